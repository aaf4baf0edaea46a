//! Withdrawals: from an account to outside, or to its owner's account at the provider.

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
    "account_id": "0193e9a4-6f00-7000-8000-00000000000a",
    "amount": 2500,
    "currency": "EUR",
    "destination": {"type": "connected_account", "connected_account": "acct_1Ada"},
}))]
pub struct NewWithdrawal {
    account_id: AccountId,
    amount: Amount,
    currency: KnownCurrency,
    /// Leave it out for money that you pay outside Remit.
    destination: Option<WithdrawalDestination>,
    description: Option<Description>,
    metadata: Option<Metadata>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum WithdrawalDestination {
    /// The owner's account at the provider, which pays the money on to their bank.
    ConnectedAccount { connected_account: Name },
}

/// Start a withdrawal
///
/// Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/withdrawals", tag = "Moving money", params(Key, Wait),
    request_body = NewWithdrawal, responses(Started))]
pub async fn start_withdrawal(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewWithdrawal>,
) -> Result<Response, Problem> {
    let keyed = Keyed::new(&key, &caller, "withdrawals", &body);
    let payee = match body.destination {
        None => Party::External,
        Some(WithdrawalDestination::ConnectedAccount { connected_account }) => {
            Party::ConnectedAccount {
                connected_account: connected_account.into(),
            }
        }
    };
    let destination = Leg::new(payee, body.amount);
    check_provider(&app, "destination", &destination, body.currency.0)?;

    let draft = Draft {
        kind: SagaType::Withdrawal,
        amount: body.amount,
        currency: body.currency.0,
        sources: vec![Leg::new(body.account_id, body.amount)],
        destination,
        hold_for: None,
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}
