//! Stores the requests that have arrived, each with its key and its announcement, in one commit.

use std::collections::HashMap;

use remit_contracts::{Payload, SagaId};
use remit_messaging::{Change, Messaging, Work};
use remit_web::{
    Problem,
    idempotency::{self, Claim, KeyReused, Keyed, Replayed},
};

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

/// The new transaction, or that of an earlier request with the same key, as it stands now.
pub type Admission = Result<(Record, Replayed), Refusal>;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error(transparent)]
    NoRoom(#[from] NoRoom),
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::KeyReused(cause) => cause.into(),
            Refusal::NoRoom(cause) => Self::overloaded(&cause.to_string()),
        }
    }
}

pub async fn accept_requests(
    messaging: Messaging,
    backlog: Backlog,
    batch: Vec<Submission>,
) -> sqlx::Result<Vec<Admission>> {
    let mut work = messaging.begin().await?;
    let claims = claim_keys(&mut work, &backlog, &batch).await?;
    let records: Vec<_> = (batch.into_iter())
        .map(|submission| Record::accepted(submission.request))
        .collect();
    let resolve = |(claim, record): (Result<Claim, NoRoom>, &Record)| -> Result<_, Refusal> {
        let (id, replayed) = claim?.resolve(record.request.id.0)?;
        Ok((SagaId(id), replayed))
    };
    let answers: Vec<_> = claims.into_iter().zip(&records).map(resolve).collect();

    let fresh: Vec<_> = (records.iter().zip(&answers))
        .filter_map(|(record, answer)| matches!(answer, Ok((_, Replayed(false)))).then_some(record))
        .collect();
    let repeated: Vec<_> = (answers.iter().flatten())
        .filter_map(|(id, replayed)| replayed.0.then_some(*id))
        .collect();
    let stored = store::transactions::find_all(work.connection(), &repeated).await?;
    store_and_commit(work, &fresh).await?;
    backlog.apply(&open_work(&fresh));

    // A repeat may be in the same batch as the first request.
    let first_here = fresh
        .into_iter()
        .filter(|it| repeated.contains(&it.request.id));
    let earlier: HashMap<_, _> = (stored.into_iter().chain(first_here.cloned()))
        .map(|record| (record.request.id, record))
        .collect();
    let admissions = records.into_iter().zip(answers).map(|(new, answer)| {
        let record = match answer {
            Ok((id, Replayed(true))) => earlier.get(&id).ok_or(sqlx::Error::RowNotFound)?.clone(),
            Ok((_, Replayed(false))) | Err(_) => new,
        };
        Ok(answer.map(|(_, replayed)| (record, replayed)))
    });
    admissions.collect()
}

/// A request that the backlog has no room for does not use up its key. A repeat needs no room: its
/// client must learn that the first request was accepted.
async fn claim_keys(
    work: &mut Work,
    backlog: &Backlog,
    batch: &[Submission],
) -> sqlx::Result<Vec<Result<Claim, NoRoom>>> {
    let customer = |place: usize| batch[place].request.movement.customer.as_deref();
    let room_for_all = backlog.room_for((0..batch.len()).map(customer));
    let mut claims = vec![Ok(Claim::Fresh); batch.len()];
    if room_for_all.iter().any(Result::is_err) {
        let keys: Vec<_> = batch.iter().map(|submission| &submission.keyed).collect();
        let known = idempotency::look_up(work.connection(), &keys).await?;
        claims = known.into_iter().map(Ok).collect();

        let new = places_of_fresh(&claims);
        let room = backlog.room_for(new.iter().copied().map(customer));
        for (place, room) in new.into_iter().zip(room) {
            claims[place] = room.map(|()| Claim::Fresh);
        }
    }

    let admitted = places_of_fresh(&claims);
    let keys: Vec<_> = (admitted.iter())
        .map(|place| (&batch[*place].keyed, batch[*place].request.id.0))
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

/// Stores the transactions with their announcements.
pub(super) async fn store_and_commit(mut work: Work, records: &[&Record]) -> sqlx::Result<()> {
    let now = remit_runtime::now();
    for record @ Record { request, .. } in records {
        let announcement = record.announcement(now);
        work.publish(&announcement)?;
        let command = request.movement.event_type();
        work.log(Change {
            command_id: announcement.id.0,
            idempotency_key: Some(request.idempotency_key.clone()),
            outcome: "accepted",
            ..Change::new(command, &request.origin.actor, aggregate(request.id))
        });
    }
    let insert = (!records.is_empty()).then(|| store::transactions::insert(records));
    work.commit_with(insert.transpose()?).await
}
