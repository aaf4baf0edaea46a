//! Stores the requests that have arrived, each with its key and its announcement, in one commit.

use std::collections::HashMap;

use remit_contracts::{Payload, SagaId};
use remit_messaging::{Change, Messaging, Work};
use remit_web::idempotency::{self, Claim, Keyed};

use super::aggregate;
use crate::{
    backlog::Backlog,
    domain::{NoRoom, OpenWork, Record, Request},
    store,
};

#[derive(Clone)]
pub struct Submission {
    pub request: Request,
    pub keyed: Keyed,
}

pub enum Admission {
    New(Record),
    /// The transaction of an earlier request with the same key, as it stands now.
    Before(Record),
    KeyReused,
    NoRoom(NoRoom),
}

pub async fn accept_requests(
    messaging: Messaging,
    backlog: Backlog,
    batch: Vec<Submission>,
) -> sqlx::Result<Vec<Admission>> {
    let mut work = messaging.begin().await?;
    let uses: Vec<_> = (batch.iter())
        .map(|Submission { request, keyed }| KeyUse {
            keyed,
            id: request.id,
            customer: request.movement.customer.as_deref(),
        })
        .collect();
    let claims = claim_keys(&mut work, &backlog, &uses).await?;

    let records: Vec<_> = (batch.into_iter())
        .map(|submission| Record::accepted(submission.request))
        .collect();
    let fresh: Vec<_> = (records.iter().zip(&claims))
        .filter_map(|(record, claim)| (*claim == Ok(Claim::Fresh)).then_some(record))
        .collect();
    store_and_announce(&mut work, &fresh).await?;

    // After the insert, since a request's twin may be in the same batch.
    let repeated = claims.iter().filter_map(|claim| match claim {
        Ok(Claim::Repeat(id)) => Some(SagaId(*id)),
        _ => None,
    });
    let repeated: Vec<_> = repeated.collect();
    let earlier = store::transactions::find_all(work.connection(), &repeated).await?;
    work.commit().await?;
    backlog.apply(&open_work(&fresh));

    let earlier: HashMap<_, _> = (earlier.into_iter())
        .map(|record| (record.request.id.0, record))
        .collect();
    let admissions = records.into_iter().zip(claims).map(|(record, claim)| {
        Ok(match claim {
            Err(no_room) => Admission::NoRoom(no_room),
            Ok(Claim::Fresh) => Admission::New(record),
            Ok(Claim::Reused) => Admission::KeyReused,
            Ok(Claim::Repeat(id)) => {
                Admission::Before(earlier.get(&id).ok_or(sqlx::Error::RowNotFound)?.clone())
            }
        })
    });
    admissions.collect()
}

pub(super) struct KeyUse<'a> {
    pub keyed: &'a Keyed,
    pub id: SagaId,
    pub customer: Option<&'a str>,
}

/// A request that finds no room takes no key. A repeat needs no room: its client must learn that it
/// was accepted.
pub(super) async fn claim_keys(
    work: &mut Work,
    backlog: &Backlog,
    uses: &[KeyUse<'_>],
) -> sqlx::Result<Vec<Result<Claim, NoRoom>>> {
    let room_for_all = backlog.room_for(uses.iter().map(|used| used.customer));
    let mut claims = vec![Ok(Claim::Fresh); uses.len()];
    if room_for_all.iter().any(Result::is_err) {
        let keys: Vec<_> = uses.iter().map(|used| used.keyed).collect();
        let known = idempotency::look_up(work.connection(), &keys).await?;
        claims = known.into_iter().map(Ok).collect();

        let new = places_of_fresh(&claims);
        let room = backlog.room_for(new.iter().map(|place| uses[*place].customer));
        for (place, room) in new.into_iter().zip(room) {
            claims[place] = room.map(|()| Claim::Fresh);
        }
    }

    let admitted = places_of_fresh(&claims);
    let keys: Vec<_> = (admitted.iter())
        .map(|place| (uses[*place].keyed, uses[*place].id.0))
        .collect();
    let taken = idempotency::claim_all(work.connection(), &keys).await?;
    for (place, claim) in admitted.into_iter().zip(taken) {
        claims[place] = Ok(claim);
    }
    Ok(claims)
}

fn places_of_fresh(claims: &[Result<Claim, NoRoom>]) -> Vec<usize> {
    let places = 0..claims.len();
    places
        .filter(|place| claims[*place] == Ok(Claim::Fresh))
        .collect()
}

pub(super) fn open_work(accepted: &[&Record]) -> OpenWork {
    let mut added = OpenWork::default();
    for record in accepted {
        added.add(record.request.movement.customer.as_deref(), 1);
    }
    added
}

pub(super) async fn store_and_announce(work: &mut Work, records: &[&Record]) -> sqlx::Result<()> {
    store::transactions::insert(work.connection(), records).await?;
    let now = remit_runtime::now();
    for Record { request, .. } in records {
        let announcement = request.announcement(now);
        work.publish(&announcement)?;
        let command = request.movement.event_type();
        work.log(Change {
            command_id: announcement.id.0,
            idempotency_key: Some(request.idempotency_key.clone()),
            outcome: "accepted",
            ..Change::new(command, &request.origin.actor, aggregate(request.id))
        });
    }
    Ok(())
}
