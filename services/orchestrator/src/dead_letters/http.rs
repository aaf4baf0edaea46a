//! Messages that a service gave up on.

use axum::{Json, extract::State};
use base64::{Engine, prelude::BASE64_STANDARD};
use remit_api::{CloseDeadLetter, DeadLetter, DeadLetterFilter, Page, SignOff};
use remit_contracts::Topic;
use remit_web::{
    Body, Caller, Id, Operator, Paging, Params, Problem,
    idempotency::{OptionalKey, Replayed},
};
use strum::VariantArray;
use utoipa_axum::{router::OpenApiRouter, routes};
use uuid::Uuid;

use super::{
    handlers::{self, CloseAction, CloseRequest, Error},
    store::{self, Filter, StoredLetter},
};
use crate::App;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(list_dead_letters))
        .routes(routes!(get_dead_letter))
        .routes(routes!(replay_dead_letter))
        .routes(routes!(discard_dead_letter))
}

fn in_brief(letter: StoredLetter) -> DeadLetter {
    let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
    let reason = letter.closed_reason;
    DeadLetter {
        id: letter.id,
        topic: letter.topic.to_string(),
        partition: letter.partition,
        offset: letter.offset,
        key: letter.key.map(text),
        message_type: letter.message_type,
        transaction_id: letter.saga_id,
        leg: letter.leg,
        error: letter.error,
        payload: letter.payload.map(text),
        payload_base64: None,
        payload_bytes: letter.payload_bytes,
        attempts: letter.attempts,
        status: letter.status.into(),
        created_at: letter.created_at,
        closed: (letter.closed_by.zip(letter.closed_at)).map(|(by, at)| SignOff { by, reason, at }),
    }
}

fn in_full(letter: StoredLetter) -> DeadLetter {
    DeadLetter {
        payload_base64: (letter.payload.as_ref()).map(|bytes| BASE64_STANDARD.encode(bytes)),
        ..in_brief(letter)
    }
}

/// List dead letters
///
/// A leg of a saga has at most one open dead letter, however often its step is sent again.
#[utoipa::path(get, path = "/dead-letters", tag = "Operations", params(DeadLetterFilter, Paging), responses(
    (status = 200, description = "Dead letters, newest first", body = Page<DeadLetter>),
))]
pub async fn list_dead_letters(
    State(app): State<App>,
    _: Operator,
    Params(filter): Params<DeadLetterFilter>,
    paging: Paging,
) -> Result<Json<Page<DeadLetter>>, Problem> {
    let filter = Filter {
        status: filter.status,
        topic: filter.topic.as_deref().map(parse_topic).transpose()?,
        saga_id: filter.transaction_id,
    };
    let letters = store::list(&app.database.reads, &filter, &paging).await?;
    let letters = letters.into_iter().map(in_brief).collect();
    Ok(Json(paging.page(letters, |letter: &DeadLetter| letter.id)))
}

fn parse_topic(name: &str) -> Result<Topic, Problem> {
    name.parse().map_err(|_| {
        let known = Vec::from_iter(Topic::VARIANTS.iter().map(|topic| topic.as_str()));
        Problem::invalid("topic", format!("must be one of {}", known.join(", ")))
    })
}

/// Read a dead letter
#[utoipa::path(get, path = "/dead-letters/{id}", tag = "Operations", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The dead letter, with its exact bytes", body = DeadLetter),
))]
pub async fn get_dead_letter(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<Json<DeadLetter>, Problem> {
    let letter = store::find(&app.database.reads, id).await?;
    let letter = letter.ok_or(Error::NotFound(id))?;
    Ok(Json(in_full(letter)))
}

/// Replay a dead letter
///
/// Sends its bytes to its topic again. It can't make money move twice. If it fails again, it
/// comes back as a new dead letter.
#[utoipa::path(post, path = "/dead-letters/{id}/replay", tag = "Operations",
    params(("id" = Uuid, Path), OptionalKey), request_body = Option<CloseDeadLetter>, responses(
    (status = 200, description = "The dead letter, now `replayed`", body = DeadLetter),
    (status = 409, description = "`INVALID_STATE`: it is not open, or is too large for its topic"),
))]
pub async fn replay_dead_letter(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
    key: OptionalKey,
    Body(body): Body<CloseDeadLetter>,
) -> Result<(Replayed, Json<DeadLetter>), Problem> {
    close(&app, &caller, id, CloseAction::Replay, key, body).await
}

/// Discard a dead letter
///
/// It stays on record. A saga that still needs the message goes on sending it.
#[utoipa::path(post, path = "/dead-letters/{id}/discard", tag = "Operations",
    params(("id" = Uuid, Path), OptionalKey), request_body = Option<CloseDeadLetter>, responses(
    (status = 200, description = "The dead letter, now `discarded`", body = DeadLetter),
    (status = 409, description = "`INVALID_STATE`: it is not open"),
))]
pub async fn discard_dead_letter(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
    key: OptionalKey,
    Body(body): Body<CloseDeadLetter>,
) -> Result<(Replayed, Json<DeadLetter>), Problem> {
    close(&app, &caller, id, CloseAction::Discard, key, body).await
}

async fn close(
    app: &App,
    caller: &Caller,
    id: Uuid,
    action: CloseAction,
    key: OptionalKey,
    body: CloseDeadLetter,
) -> Result<(Replayed, Json<DeadLetter>), Problem> {
    let route = format!("dead-letters/{id}/{}", <&str>::from(action));
    let request = CloseRequest {
        id,
        action,
        keyed: key.with(caller, &route, &body),
        reason: body.reason.map(Into::into),
    };
    let (letter, replayed) = handlers::close(app, caller, request).await?;
    Ok((replayed, Json(in_full(letter))))
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::NotFound(id) => Self::not_found("dead letter", id),
            Error::Closed(_) | Error::TooLarge => Self::invalid_state(error),
            Error::KeyReused(error) => error.into(),
            Error::Database(error) => error.into(),
        }
    }
}
