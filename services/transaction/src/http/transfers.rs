//! Transfers: from one account to another.

use axum::{extract::State, response::Response};
use remit_contracts::{AccountId, Amount, Leg, SagaType};
use remit_web::{
    Body, Caller, Description, KnownCurrency, Metadata, Problem, Wait,
    idempotency::{Key, Keyed},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::{Draft, Started, submit};
use crate::{App, handlers::accept_requests::Submission};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "from_account_id": "0193e9a4-6f00-7000-8000-00000000000a",
    "to_account_id": "0193e9a4-6f00-7000-8000-00000000000b",
    "amount": 2500,
    "currency": "EUR",
}))]
pub struct NewTransfer {
    pub from_account_id: AccountId,
    pub to_account_id: AccountId,
    pub amount: Amount,
    pub currency: KnownCurrency,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewTransfer {
    pub fn submission(self, caller: &Caller, key: &str) -> Result<Submission, Problem> {
        if self.from_account_id == self.to_account_id {
            let message = "must differ from from_account_id";
            return Err(Problem::invalid("to_account_id", message));
        }
        let keyed = Keyed::new(key, caller, "transfers", &self);
        let draft = Draft {
            kind: SagaType::Transfer,
            amount: self.amount,
            currency: self.currency.0,
            sources: vec![Leg::new(self.from_account_id, self.amount)],
            destination: Leg::new(self.to_account_id, self.amount),
            hold_for: None,
            description: self.description,
            metadata: self.metadata,
        };
        Ok(draft.submission(caller, keyed))
    }
}

/// Start a transfer
///
/// A customer may transfer only from its own accounts; from another's, the saga fails with
/// `ACCOUNT_NOT_FOUND`.
#[utoipa::path(post, path = "/transfers", tag = "Moving money", params(Key, Wait),
    request_body = NewTransfer, responses(Started))]
pub async fn start_transfer(
    State(app): State<App>,
    caller: Caller,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewTransfer>,
) -> Result<Response, Problem> {
    submit(&app, body.submission(&caller, &key)?, wait).await
}
