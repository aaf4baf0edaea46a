//! The one way in for every request that starts a saga.

use axum::response::Response;
use chrono::TimeDelta;
use remit_api::{Description, Metadata, Name, Transaction};
use remit_contracts::{Amount, Currency, Leg, Movement, SagaId, SagaType};
use remit_web::{
    Caller, Problem, Wait, answer_with_transaction,
    idempotency::{self, Claim, Keyed, Replayed},
};
use utoipa::IntoResponses;

use super::saga_legs::add_saga_legs;
use crate::{
    App,
    domain::{Record, Request, intake::check_leg, time_of},
    handlers::accept_requests::Submission,
    store,
};

/// The answers of such a route, for its OpenAPI text.
#[derive(IntoResponses)]
#[expect(dead_code, reason = "only its description is used")]
pub enum Started {
    /// Stored, and it will end. The money may not have moved yet: poll `status_url`.
    #[response(status = 202, headers(("Location" = String, description = "The saga")))]
    Accepted(Transaction),
    /// With `Prefer: wait`: it has ended, `completed` or `failed` alike.
    #[response(status = 200)]
    Ended(Transaction),
}

/// A validated request to move money, before it gets an id.
pub struct Draft {
    pub kind: SagaType,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    /// For a manual capture: how long the sources stay on hold.
    pub hold_for: Option<TimeDelta>,
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl Draft {
    pub fn submission(self, caller: &Caller, keyed: Keyed) -> Submission {
        let id = SagaId::generate();
        let created_at = time_of(id);
        let movement = Movement {
            kind: self.kind,
            amount: self.amount,
            currency: self.currency,
            sources: self.sources,
            destinations: self.destinations,
            expires_at: self.hold_for.map(|hold| created_at + hold),
            description: self.description.map(String::from),
            customer: caller.customer().map(String::from),
            force: None,
            bank_outcome: None,
            created_at,
        };
        let request = Request {
            id,
            movement,
            reference: self.reference.map(String::from),
            metadata: self.metadata.unwrap_or_default().0,
            idempotency_key: keyed.key.clone(),
            origin: caller.origin(),
            original_id: None,
            reason: None,
        };
        Submission { request, keyed }
    }
}

/// So that leaving a flag out and spelling out `false` are the same request under one key.
pub fn omit_if_off<const N: usize>(flags: [&mut Option<bool>; N]) {
    for flag in flags {
        flag.take_if(|is_on| !*is_on);
    }
}

pub async fn submit(app: &App, submission: Submission, wait: Wait) -> Result<Response, Problem> {
    answer(app, app.intake.submit(submission).await??, wait).await
}

pub async fn answer(
    app: &App,
    (record, replayed): (Record, Replayed),
    wait: Wait,
) -> Result<Response, Problem> {
    let mut transaction = Transaction::from(record);
    if !transaction.is_at_rest()
        && let Some(snapshot) = app.watch.until_at_rest(transaction.id, wait).await
    {
        transaction = transaction.with_snapshot(&snapshot);
    }
    if transaction.is_at_rest() {
        add_saga_legs(app, std::slice::from_mut(&mut transaction)).await;
    }
    Ok(answer_with_transaction(transaction, wait, replayed))
}

/// For a refusal that depends on what else is stored: a repeat of an accepted request still replays.
pub async fn replay_or_refuse(
    app: &App,
    keyed: &Keyed,
    refusal: Problem,
    wait: Wait,
) -> Result<Response, Problem> {
    let mut connection = app.database.reads.acquire().await?;
    let [Claim::Repeat(id)] = idempotency::look_up(&mut connection, &[keyed]).await?[..] else {
        return Err(refusal);
    };
    let record = store::transactions::find(&mut *connection, id.into()).await?;
    drop(connection);
    answer(app, (record.ok_or(refusal)?, Replayed(true)), wait).await
}

/// Refuses a leg that the provider would have to move and can't. `field` is where it was asked for.
pub fn check_provider(
    app: &App,
    field: &str,
    leg: &Leg,
    currency: Currency,
) -> Result<(), Problem> {
    check_leg(leg, currency, app.has_provider).map_err(|refusal| Problem::invalid(field, refusal))
}
