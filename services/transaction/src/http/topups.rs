//! Topups: from outside money or a card to an account.

use axum::{extract::State, response::Response};
use remit_contracts::{AccountId, Amount, Leg, Party, SagaType};
use remit_web::{
    Body, Description, KnownCurrency, Metadata, Name, Problem, Staff, Wait,
    idempotency::{Key, Keyed},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::{Draft, Started, check_provider, submit};
use crate::App;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "account_id": "0193e9a4-6f00-7000-8000-00000000000a", "amount": 10000, "currency": "EUR",
}))]
pub struct NewTopup {
    account_id: AccountId,
    amount: Amount,
    currency: KnownCurrency,
    /// Leave it out for money that has arrived outside Remit.
    source: Option<TopupSource>,
    description: Option<Description>,
    metadata: Option<Metadata>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum TopupSource {
    Card { payment_method: Name },
}

/// Start a topup
///
/// Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/topups", tag = "Moving money", params(Key, Wait),
    request_body = NewTopup, responses(Started))]
pub async fn start_topup(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewTopup>,
) -> Result<Response, Problem> {
    let keyed = Keyed::new(&key, &caller, "topups", &body);
    let payer = match body.source {
        None => Party::External,
        Some(TopupSource::Card { payment_method }) => Party::Card {
            payment_method: payment_method.into(),
            payment_id: None,
        },
    };
    let source = Leg::new(payer, body.amount);
    check_provider(&app, "source", &source, body.currency.0)?;

    let draft = Draft {
        kind: SagaType::Topup,
        amount: body.amount,
        currency: body.currency.0,
        sources: vec![source],
        destination: Leg::new(body.account_id, body.amount),
        hold_for: None,
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}
