//! Keeps what arrives on the dead-letter topics, and replays or discards it when told to.

use remit_api::DeadLetterStatus;
use remit_contracts::{AggregateType, Topic};
use remit_messaging::{Change, DeadLetter, RecordsDeadLetters};
use remit_web::{
    Caller,
    idempotency::{self, Claim, KeyReused, Keyed, Replayed},
};
use serde::Deserialize;
use uuid::Uuid;

use super::store::{self, StoredLetter};
use crate::App;

/// A little under what a topic takes. Anything larger would stay in the outbox for good.
const MOST_BYTES_TO_REPLAY: usize = 1_000_000;
const LONGEST_MESSAGE_TYPE: usize = 100;

impl RecordsDeadLetters for App {
    async fn record(&self, letters: &[DeadLetter]) -> sqlx::Result<()> {
        let letters = letters.iter().cloned().map(|mut letter| {
            // Such a message is about an account's status, and its id is the account's.
            if letter.topic == Topic::AccountEvents && letter.leg.is_none() {
                letter.saga_id = None;
            }
            let message_type = letter.payload.as_deref().and_then(declared_type);
            (letter, message_type)
        });
        store::insert(&self.database.writes, &Vec::from_iter(letters)).await
    }
}

fn declared_type(payload: &[u8]) -> Option<String> {
    #[derive(Deserialize)]
    struct Declared {
        r#type: String,
    }
    let name = serde_json::from_slice::<Declared>(payload).ok()?.r#type;
    (name.len() <= LONGEST_MESSAGE_TYPE && !name.contains(char::is_control)).then_some(name)
}

#[derive(Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
pub enum Verdict {
    #[strum(serialize = "ReplayDeadLetter")]
    Replay,
    #[strum(serialize = "DiscardDeadLetter")]
    Discard,
}

pub struct Request {
    pub id: Uuid,
    pub verdict: Verdict,
    pub reason: Option<String>,
    pub keyed: Option<Keyed>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no dead letter {0}")]
    NotFound(Uuid),
    #[error("the dead letter is already {0}")]
    Closed(DeadLetterStatus),
    #[error("the message is over {MOST_BYTES_TO_REPLAY} bytes, so it can only be discarded")]
    TooLarge,
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// A replay sends the same bytes, and so the same message id: it takes effect at most once.
pub async fn close(
    app: &App,
    caller: &Caller,
    request: Request,
) -> Result<(StoredLetter, Replayed), Error> {
    let Request { id, verdict, .. } = request;
    let status = match verdict {
        Verdict::Replay => DeadLetterStatus::Replayed,
        Verdict::Discard => DeadLetterStatus::Discarded,
    };
    let mut work = app.messaging.begin().await?;
    let claim = idempotency::claim(work.connection(), request.keyed.as_ref(), id).await?;
    let (by, reason) = (&caller.subject, request.reason.as_deref());
    let was_open = store::close(work.connection(), id, status, by, reason).await?;
    let letter = store::find(work.connection(), id).await?;
    let letter = letter.ok_or(Error::NotFound(id))?;
    match claim {
        Claim::Fresh if was_open => {}
        Claim::Fresh => return Err(Error::Closed(letter.status)),
        Claim::Repeat(_) => return Ok((letter, Replayed(true))),
        Claim::Reused => return Err(KeyReused.into()),
    }

    if verdict == Verdict::Replay {
        let parts = letter.key.iter().chain(&letter.payload);
        if parts.map(Vec::len).sum::<usize>() > MOST_BYTES_TO_REPLAY {
            return Err(Error::TooLarge);
        }
        let (key, payload) = (letter.key.clone(), letter.payload.clone());
        match letter.is_verified {
            true => work.publish_bytes(letter.topic, key, payload),
            false => work.publish_unverified(letter.topic, key, payload),
        }
    }
    let aggregate = (AggregateType::DeadLetter, id);
    work.log(Change {
        correlation_id: letter.saga_id.map_or(id, |saga_id| saga_id.0),
        idempotency_key: request.keyed.map(|keyed| keyed.key),
        version_before: 1,
        version_after: 2,
        outcome: status.as_str(),
        ..Change::new(verdict.into(), &caller.actor(), aggregate)
    });
    work.commit().await?;
    Ok((letter, Replayed(false)))
}
