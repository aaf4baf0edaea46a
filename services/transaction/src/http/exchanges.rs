//! Exchanges: two payments in two currencies, through the business's own accounts, as one movement.

use axum::{extract::State, response::Response};
use remit_api::{ExchangeSide, NewExchange};
use remit_contracts::{Leg, SagaType, ledger::AccountKind};
use remit_web::{
    Body, Problem, Staff, Wait,
    idempotency::{Key, Keyed},
    internal,
};

use super::intake::{Draft, Started, submit};
use crate::App;

/// Start an exchange
///
/// `from` pays its `via` account, and `to` is paid by its own. All four legs move, or none. The two
/// amounts set the rate. Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/exchanges", tag = "Moving money", params(Key, Wait),
    request_body = NewExchange, responses(Started))]
pub async fn start_exchange(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewExchange>,
) -> Result<Response, Problem> {
    let keyed = Keyed::new(&key, &caller, "exchanges", &body);
    let (from, to) = (&body.from, &body.to);
    if from.currency == to.currency {
        return Err(Problem::invalid(
            "to.currency",
            "must differ from from.currency",
        ));
    }
    let checked = tokio::join!(check_via(&app, "from", from), check_via(&app, "to", to));
    checked.0.and(checked.1)?;

    let sold = |account| Leg::new(account, from.amount);
    let bought = |account| Leg {
        currency: Some(to.currency.0),
        ..Leg::new(account, to.amount)
    };
    let draft = Draft {
        kind: SagaType::Exchange,
        amount: from.amount,
        currency: from.currency.0,
        sources: vec![sold(from.account_id), bought(to.via_account_id)],
        destinations: vec![sold(from.via_account_id), bought(to.account_id)],
        hold_for: None,
        reference: body.reference,
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}

/// An account's kind never changes, so it needs no second check when the money moves.
async fn check_via(app: &App, name: &str, side: &ExchangeSide) -> Result<(), Problem> {
    let field = format!("{name}.via_account_id");
    if side.via_account_id == side.account_id {
        return Err(Problem::invalid(
            field,
            format!("must differ from {name}.account_id"),
        ));
    }
    let via = (app.peers.call(internal::ACCOUNT, &side.via_account_id)).await?;
    match via.map(|account| account.kind) {
        Some(AccountKind::Internal) => Ok(()),
        Some(AccountKind::Customer) | None => {
            Err(Problem::invalid(field, "must name an internal account"))
        }
    }
}
