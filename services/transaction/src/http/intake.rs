//! The one way in for every request that starts a saga.

use axum::response::Response;
use chrono::TimeDelta;
use remit_api::{Description, Metadata, Transaction};
use remit_contracts::{Amount, Currency, Leg, Movement, Party, SagaId, SagaType};
use remit_web::{
    Caller, Problem, Wait, answer_with_transaction,
    idempotency::{KeyReused, Keyed, Replayed},
};
use utoipa::IntoResponses;

use super::saga_legs::add_saga_legs;
use crate::{
    App,
    domain::{Request, time_of},
    handlers::accept_requests::{Admission, Submission},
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

/// What a route has made of its body.
pub struct Draft {
    pub kind: SagaType,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destination: Leg,
    /// For a manual capture: how long the sources stay on hold.
    pub hold_for: Option<TimeDelta>,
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
            destinations: vec![self.destination],
            expires_at: self.hold_for.map(|hold| created_at + hold),
            description: self.description.map(String::from),
            customer: caller.customer().map(String::from),
            created_at,
        };
        let request = Request {
            id,
            movement,
            metadata: self.metadata.unwrap_or_default().0,
            idempotency_key: keyed.key.clone(),
            origin: caller.origin(),
            original_id: None,
        };
        Submission { request, keyed }
    }
}

pub async fn submit(app: &App, submission: Submission, wait: Wait) -> Result<Response, Problem> {
    answer(app, app.intake.submit(submission).await?, wait).await
}

pub async fn answer(app: &App, admission: Admission, wait: Wait) -> Result<Response, Problem> {
    let (mut transaction, replayed) = admitted(admission)?;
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

pub fn admitted(admission: Admission) -> Result<(Transaction, Replayed), Problem> {
    match admission {
        Admission::New(record) => Ok((record.into(), Replayed(false))),
        Admission::Before(record) => Ok((record.into(), Replayed(true))),
        Admission::KeyReused => Err(KeyReused.into()),
        Admission::NoRoom(cause) => Err(Problem::overloaded(&cause.to_string())),
    }
}

/// Refuses a leg that the provider would have to move and can't. `field` is where it was asked for.
pub fn check_provider(
    app: &App,
    field: &str,
    leg: &Leg,
    currency: Currency,
) -> Result<(), Problem> {
    if !leg.party.is_at_provider() {
        return Ok(());
    }
    if !app.has_provider {
        let message = "needs a payment provider, and none is set (REMIT_PROVIDER_URL)";
        return Err(Problem::invalid(field, message));
    }
    if matches!(&leg.party, Party::Card { payment_method, .. } if is_card_number(payment_method)) {
        let message = "must name a card by the provider's id, such as pm_…, never by its number";
        return Err(Problem::invalid(field, message));
    }
    remit_provider::check_amount(leg.amount, currency)
        .map_err(|error| Problem::invalid(field, format!("can't be moved. {error}")))
}

/// One that is sent by mistake must not reach the database, Kafka or a log.
fn is_card_number(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    digits >= 12 && !text.contains(char::is_alphabetic)
}
