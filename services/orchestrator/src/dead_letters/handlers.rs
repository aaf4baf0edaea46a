//! Keeps what arrives on the dead-letter topics, and replays or discards it when told to.

use remit_api::DeadLetterStatus;
use remit_contracts::{AggregateType, Topic};
use remit_messaging::{Change, DeadLetter, RecordsDeadLetters, Work};
use remit_web::{
    Caller,
    idempotency::{KeyReused, Keyed, Replayed, write_once},
};
use serde::Deserialize;
use uuid::Uuid;

use super::store::{self, StoredLetter};
use crate::App;

/// A little under Kafka's limit on a message. Anything larger would stay in the outbox for good.
const MOST_BYTES_TO_REPLAY: usize = 1_000_000;
const LONGEST_MESSAGE_TYPE: usize = 100;

impl RecordsDeadLetters for App {
    async fn record(&self, letters: &[DeadLetter]) -> sqlx::Result<()> {
        let letters = letters.iter().cloned().map(|mut letter| {
            // An account event with no leg is a status change, whose id is an account's, not a
            // saga's.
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
pub enum CloseAction {
    #[strum(serialize = "ReplayDeadLetter")]
    Replay,
    #[strum(serialize = "DiscardDeadLetter")]
    Discard,
}

pub struct CloseRequest {
    pub id: Uuid,
    pub action: CloseAction,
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
    request: CloseRequest,
) -> Result<(StoredLetter, Replayed), Error> {
    // Before the key is looked at, so that an unknown letter is 404 even with a used key.
    let letter = store::find(&app.database.reads, request.id).await?;
    letter.ok_or(Error::NotFound(request.id))?;
    let write = |work| close_letter(work, caller, &request);
    let replay = async |id| {
        store::find(&app.database.reads, id)
            .await?
            .ok_or(Error::NotFound(id))
    };
    let work = app.messaging.begin().await?;
    write_once(work, request.keyed.as_ref(), request.id, write, replay).await
}

async fn close_letter(
    mut work: Work,
    caller: &Caller,
    request: &CloseRequest,
) -> Result<StoredLetter, Error> {
    let CloseRequest { id, action, .. } = *request;
    let status = match action {
        CloseAction::Replay => DeadLetterStatus::Replayed,
        CloseAction::Discard => DeadLetterStatus::Discarded,
    };
    let (by, reason) = (&caller.subject, request.reason.as_deref());
    let was_open = store::close(work.connection(), id, status, by, reason).await?;
    let letter = store::find(work.connection(), id).await?;
    let letter = letter.ok_or(Error::NotFound(id))?;
    if !was_open {
        return Err(Error::Closed(letter.status));
    }

    if action == CloseAction::Replay {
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
        idempotency_key: request.keyed.as_ref().map(|keyed| keyed.key.clone()),
        version_before: 1,
        version_after: 2,
        outcome: status.as_str(),
        ..Change::new(action.into(), &caller.actor(), aggregate)
    });
    work.commit().await?;
    Ok(letter)
}
