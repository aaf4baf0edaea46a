//! Stores the requests that have arrived, each with its key and its announcement, in one commit.

use std::collections::HashMap;

use remit_contracts::{Payload, SagaId};
use remit_messaging::{Change, Messaging, Work};
use remit_web::idempotency::{self, Claim, Keyed};

use super::aggregate;
use crate::{
    backlog::Backlog,
    domain::{Record, Request},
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
    BacklogFull,
}

pub async fn accept_requests(
    messaging: Messaging,
    backlog: Backlog,
    batch: Vec<Submission>,
) -> sqlx::Result<Vec<Admission>> {
    let mut work = messaging.begin().await?;
    let uses: Vec<_> = (batch.iter())
        .map(|submission| (&submission.keyed, submission.request.id.0))
        .collect();
    let has_room = !backlog.is_full();
    let claims = claim_keys(&mut work, &uses, has_room).await?;

    let records: Vec<_> = (batch.into_iter())
        .map(|submission| Record::accepted(submission.request))
        .collect();
    let fresh: Vec<_> = (records.iter().zip(&claims))
        .filter_map(|(record, claim)| (has_room && *claim == Claim::Fresh).then_some(record))
        .collect();
    store_and_announce(&mut work, &fresh).await?;

    // After the insert, since a request's twin may be in the same batch.
    let repeated = claims.iter().filter_map(|claim| match claim {
        Claim::Repeat(id) => Some(SagaId(*id)),
        _ => None,
    });
    let repeated: Vec<_> = repeated.collect();
    let earlier = store::transactions::find_all(work.connection(), &repeated).await?;
    work.commit().await?;
    backlog.add(fresh.len());

    let earlier: HashMap<_, _> = (earlier.into_iter())
        .map(|record| (record.request.id.0, record))
        .collect();
    let admissions = records.into_iter().zip(claims).map(|(record, claim)| {
        Ok(match claim {
            Claim::Fresh if has_room => Admission::New(record),
            Claim::Fresh => Admission::BacklogFull,
            Claim::Reused => Admission::KeyReused,
            Claim::Repeat(id) => {
                Admission::Before(earlier.get(&id).ok_or(sqlx::Error::RowNotFound)?.clone())
            }
        })
    });
    admissions.collect()
}

/// With no room, no key is taken, but a repeat is still recognized: its client must learn that it
/// was accepted.
pub(super) async fn claim_keys(
    work: &mut Work,
    uses: &[(&Keyed, uuid::Uuid)],
    has_room: bool,
) -> sqlx::Result<Vec<Claim>> {
    if has_room {
        return idempotency::claim_all(work.connection(), uses).await;
    }
    let keys: Vec<_> = uses.iter().map(|(keyed, _)| *keyed).collect();
    idempotency::look_up(work.connection(), &keys).await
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
