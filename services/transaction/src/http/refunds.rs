//! Refunds: from the payee of a payment or transfer back to its sources.

use axum::{Json, extract::State, response::Response};
use remit_api::{NewRefund, Preview, RefundQuery};
use remit_contracts::{Leg, Movement, SagaId};
use remit_web::{
    Body, Id, Params, Problem, Staff, Wait,
    idempotency::{Key, Keyed},
};

use super::intake::{Started, answer, check_provider};
use crate::{
    App,
    handlers::{
        self,
        accept_refund::{RefundAsked, accept_refund},
    },
};

/// Start a refund
///
/// Takes from the payee and pays the sources back, last first. Refunds that are still open count
/// against what is left. Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/refunds", tag = "Moving money", params(Key, Wait), request_body = NewRefund, responses(
    Started,
    (status = 404, description = "`NOT_FOUND`: there is no such transaction"),
    (status = 409, description = "`REFUND_EXCEEDS_PAYMENT`, or `INVALID_STATE`: it is not a completed payment or transfer"),
))]
pub async fn start_refund(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewRefund>,
) -> Result<Response, Problem> {
    let asked = RefundAsked {
        keyed: Keyed::new(&key, &caller, "refunds", &body),
        original_id: body.transaction_id,
        amount: body.amount,
        description: body.description.map(String::from),
        metadata: body.metadata.unwrap_or_default().0,
        origin: caller.origin(),
    };
    let admission = accept_refund(&app, &asked, |refund| check_payable(&app, refund));
    answer(&app, admission.await?, wait).await
}

/// Preview a refund
///
/// Shows what each party would pay or receive, or refuses as the refund would. It changes nothing.
/// Without `amount`, it tells how much is left. Needs the role `service` or `operator`.
#[utoipa::path(get, path = "/transactions/{id}/refund-preview", tag = "Moving money",
    params(("id" = SagaId, Path), RefundQuery), responses(
    (status = 200, description = "The legs that the refund would have", body = Preview),
    (status = 409, description = "`REFUND_EXCEEDS_PAYMENT`, or `INVALID_STATE`: it is not a completed payment or transfer"),
))]
pub async fn preview_refund(
    State(app): State<App>,
    _: Staff,
    Id(id): Id<SagaId>,
    Params(query): Params<RefundQuery>,
) -> Result<Json<Preview>, Problem> {
    let refund = handlers::preview_refund::preview_refund(&app, id, query.amount).await?;
    check_payable(&app, &refund)?;
    let in_full =
        |leg: &Leg| remit_api::Leg::new(leg.clone(), refund.currency, leg.amount.minor_units());
    Ok(Json(Preview {
        amount: refund.amount,
        currency: refund.currency,
        sources: refund.sources.iter().map(in_full).collect(),
        destinations: refund.destinations.iter().map(in_full).collect(),
    }))
}

fn check_payable(app: &App, refund: &Movement) -> Result<(), Problem> {
    (refund.destinations.iter())
        .try_for_each(|leg| check_provider(app, "amount", leg, refund.currency))
}
