//! Telling a saga what to do: capture and cancel for the business, retry and resolve for operators.

use std::time::Duration;

use axum::{
    Json,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use remit_api::{
    CancelPayment, CapturePayment, Metadata, Portion, ResolveSaga, RetrySaga, Transaction,
};
use remit_contracts::{
    AccountId, Currency, Phase, SagaId, SagaSnapshot, SagaType, Status, ledger::AccountStatus,
};
use remit_web::{
    Body, Caller, Id, Operator, Problem, Staff, Wait, answer_with_transaction,
    idempotency::{self, Claim, Keyed, OptionalKey, Replayed},
    internal,
};

use super::{saga_legs, sagas::visible_saga};
use crate::{
    App,
    domain::{Instruction, Note, Rejection},
    handlers::instruct::{Error, InstructionRequest, instruct},
    store,
};

/// An instruction can arrive before its saga has started or has its sources on hold. It then waits
/// up to this long, rather than be refused.
const CATCH_UP: Wait = Wait(Duration::from_secs(4));

/// Capture a payment
///
/// Takes from the sources in their order, and releases the rest. Several payees share an `amount`
/// pro rata.
#[utoipa::path(post, path = "/payments/{id}/capture", tag = "Moving money",
    params(("id" = SagaId, Path), OptionalKey, Wait), request_body = Option<CapturePayment>, responses(
    (status = 202, description = "The capture is stored, and the payment will end", body = Transaction),
    (status = 200, description = "The payment ended while you waited", body = Transaction),
    (status = 409, description = "`INVALID_STATE`: the payment is not awaiting capture"),
))]
pub async fn capture_payment(
    State(app): State<App>,
    Staff(caller): Staff,
    Id(id): Id<SagaId>,
    key: OptionalKey,
    wait: Wait,
    Body(body): Body<CapturePayment>,
) -> Result<Response, Problem> {
    let request = InstructionRequest {
        keyed: key.with(&caller, &format!("payments/{id}/capture"), &body),
        id,
        instruction: Instruction::Capture(
            Portion::new(body.amount, body.destinations)
                .map_err(|it| Error::Rejected(it.into()))?,
        ),
        note: note(&caller, body.description, body.metadata),
    };
    instruct_payment(&app, &caller, request, wait).await
}

/// Cancel a payment
///
/// Releases everything. The payment ends `failed`, with the code `CANCELED`. This also cancels a
/// topup whose card has `authenticate`.
#[utoipa::path(post, path = "/payments/{id}/cancel", tag = "Moving money",
    params(("id" = SagaId, Path), OptionalKey, Wait), request_body = Option<CancelPayment>, responses(
    (status = 202, description = "The cancel is stored, and the payment will end", body = Transaction),
    (status = 200, description = "The payment ended while you waited", body = Transaction),
    (status = 409, description = "`INVALID_STATE`: the payment is captured, or has failed"),
))]
pub async fn cancel_payment(
    State(app): State<App>,
    Staff(caller): Staff,
    Id(id): Id<SagaId>,
    key: OptionalKey,
    wait: Wait,
    Body(body): Body<CancelPayment>,
) -> Result<Response, Problem> {
    let request = InstructionRequest {
        keyed: key.with(&caller, &format!("payments/{id}/cancel"), &body),
        id,
        instruction: Instruction::Cancel,
        note: note(&caller, body.description, body.metadata),
    };
    instruct_payment(&app, &caller, request, wait).await
}

async fn instruct_payment(
    app: &App,
    caller: &Caller,
    request: InstructionRequest,
    wait: Wait,
) -> Result<Response, Problem> {
    // Looked up first, so that nothing has changed if the transaction service is unreachable.
    let id = request.id;
    let transaction = app
        .peers
        .look_up(internal::TRANSACTIONS, vec![id])
        .await?
        .pop();
    let transaction = transaction.ok_or_else(|| Problem::not_found("payment", id))?;
    match transaction.kind.known() {
        Some(SagaType::Payment) => {}
        Some(_) if transaction.legs().any(|leg| leg.provider.authenticate) => {}
        Some(kind) => return Err(Error::from(Rejection::NotAPayment(kind)).into()),
        None => return Err(Problem::invalid_state("this is not a payment")),
    }
    let (snapshot, replayed) = instruct_and_wait(app, caller, request, wait).await?;
    let mut transaction = transaction.with_snapshot(&snapshot);
    if transaction.saga_may_know_more() {
        let sagas = store::sagas::find_all(&app.database.reads, &[id]).await?;
        for legs in saga_legs::read(app, &sagas).await? {
            transaction.take_legs_from(legs);
        }
    }
    Ok(answer_with_transaction(transaction, wait, replayed))
}

/// Retry a saga
///
/// Sends every open step again now. It can't make money move twice.
#[utoipa::path(post, path = "/sagas/{id}/retry", tag = "Operations",
    params(("id" = SagaId, Path), OptionalKey, Wait), request_body = Option<RetrySaga>, responses(
    (status = 202, description = "The saga, which is still in progress", body = remit_api::Saga),
    (status = 200, description = "The saga, which has ended since", body = remit_api::Saga),
    (status = 409, description = "`INVALID_STATE`: the saga has no open step"),
))]
pub async fn retry_saga(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<SagaId>,
    key: OptionalKey,
    wait: Wait,
    Body(body): Body<RetrySaga>,
) -> Result<Response, Problem> {
    visible_saga(&app, &caller, id).await?;
    let request = InstructionRequest {
        keyed: key.with(&caller, &format!("sagas/{id}/retry"), &body),
        id,
        instruction: Instruction::Retry,
        note: note(&caller, body.reason, None),
    };
    instruct_saga(&app, &caller, request, wait).await
}

/// Resolve a saga
///
/// Pays a parked leg to another account. If the leg's own account takes it first, the step shows
/// no `resolution`. The saga ends `failed` if it was compensating, and else `completed`.
#[utoipa::path(post, path = "/sagas/{id}/resolve", tag = "Operations",
    params(("id" = SagaId, Path), OptionalKey, Wait), request_body = ResolveSaga, responses(
    (status = 202, description = "The saga, which is still in progress", body = remit_api::Saga),
    (status = 200, description = "The saga, which has ended since", body = remit_api::Saga),
    (status = 409, description = "`INVALID_STATE`: no such leg is parked"),
))]
pub async fn resolve_saga(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<SagaId>,
    key: OptionalKey,
    wait: Wait,
    Body(body): Body<ResolveSaga>,
) -> Result<Response, Problem> {
    let saga = visible_saga(&app, &caller, id).await?;
    let keyed = key.with(&caller, &format!("sagas/{id}/resolve"), &body);
    if saga.phase == Phase::NeedsAttention && is_new(&app, keyed.as_ref()).await? {
        check_can_receive(&app, body.account_id, parked_currency(&saga, body.leg)).await?;
    }
    let request = InstructionRequest {
        keyed,
        id,
        instruction: Instruction::Resolve {
            account_id: body.account_id,
            leg: body.leg,
        },
        note: note(&caller, Some(body.reason), None),
    };
    instruct_saga(&app, &caller, request, wait).await
}

/// Whether the key is unused. A repeat skips validation, since the account may have changed since
/// the first request was accepted.
async fn is_new(app: &App, keyed: Option<&Keyed>) -> sqlx::Result<bool> {
    let mut connection = app.database.reads.acquire().await?;
    let claims = idempotency::look_up(&mut connection, keyed.as_slice()).await?;
    Ok(claims.iter().all(|claim| *claim == Claim::Fresh))
}

/// The legs of an exchange differ in currency.
fn parked_currency(saga: &remit_api::Saga, leg: Option<u8>) -> Currency {
    let parked = || Some(saga.steps.iter().find(|step| step.resolvable)?.leg);
    let leg = (leg.or_else(parked)).and_then(|leg| saga.legs().nth(leg.into()));
    leg.and_then(|leg| leg.currency).unwrap_or(saga.currency)
}

/// Only so that a mistake is reported at once. The ledger checks again when it pays.
async fn check_can_receive(app: &App, id: AccountId, currency: Currency) -> Result<(), Problem> {
    let account = app.peers.call(internal::ACCOUNT, &id).await?;
    let problem = match account.map(|account| account.summary) {
        None => "names no account".to_owned(),
        Some(account) if account.currency != currency => {
            let found = account.currency;
            format!("names an account in {found}, and the leg is in {currency}")
        }
        Some(account) if account.status != AccountStatus::Active => {
            format!("names an account that is {}", account.status)
        }
        Some(_) => return Ok(()),
    };
    Err(Problem::invalid("account_id", problem))
}

async fn instruct_saga(
    app: &App,
    caller: &Caller,
    request: InstructionRequest,
    wait: Wait,
) -> Result<Response, Problem> {
    let id = request.id;
    let (_, replayed) = instruct_and_wait(app, caller, request, wait).await?;
    let saga = visible_saga(app, caller, id).await?;
    let status = match saga.status {
        Status::InProgress => StatusCode::ACCEPTED,
        Status::Completed | Status::Failed => StatusCode::OK,
    };
    Ok((status, replayed, Json(saga)).into_response())
}

async fn instruct_and_wait(
    app: &App,
    caller: &Caller,
    request: InstructionRequest,
    wait: Wait,
) -> Result<(SagaSnapshot, Replayed), Error> {
    let id = request.id;
    let (snapshot, replayed) = match instruct(app, caller, request.clone()).await {
        Err(Error::NotStarted | Error::Rejected(Rejection::NotAuthorized)) => {
            app.watch.until_at_rest(id, CATCH_UP).await;
            instruct(app, caller, request).await?
        }
        outcome => outcome?,
    };
    if snapshot.phase.is_at_rest() {
        return Ok((snapshot, replayed));
    }
    Ok((
        app.watch.until_at_rest(id, wait).await.unwrap_or(snapshot),
        replayed,
    ))
}

fn note(caller: &Caller, reason: Option<impl Into<String>>, metadata: Option<Metadata>) -> Note {
    Note {
        by: caller.subject.clone(),
        reason: reason.map(Into::into),
        metadata: metadata.unwrap_or_default().0,
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::NotStarted => Self::unavailable(&error.to_string()),
            Error::KeyReused(error) => error.into(),
            Error::Rejected(rule @ (Rejection::MoreThanHeld(_) | Rejection::UnpayableShare(_))) => {
                Self::invalid("amount", rule)
            }
            Error::Rejected(Rejection::Destinations(error)) => {
                Self::invalid(error.field("destinations"), error)
            }
            Error::Rejected(rule @ Rejection::WhichLeg) => Self::invalid("leg", rule),
            Error::Rejected(rule) => Self::invalid_state(rule),
            Error::Database(error) => error.into(),
        }
    }
}
