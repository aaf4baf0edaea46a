//! Refunds and reversals: from a transaction's payees back to its sources.

use axum::{Json, extract::State, response::Response};
use remit_api::{NewRefund, NewReversal, Portion, Preview, RefundQuery, ReversalQuery};
use remit_contracts::{Force, Leg, Movement, SagaId};
use remit_web::{
    Body, Id, Params, Problem, Role, Staff, Wait,
    idempotency::{Key, Keyed},
};

use super::intake::{Started, answer, check_provider, omit_if_off};
use crate::{
    App,
    domain::{RefundRefusal, RefundTerms, Reversal},
    handlers::{
        self,
        accept_refund::{RefundAsked, accept_refund},
    },
};

/// Start a refund
///
/// Takes from the payees, all or none, and pays the sources back, last first. Refunds and reversals
/// that are still open count against what is left. Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/refunds", tag = "Moving money", params(Key, Wait), request_body = NewRefund, responses(
    Started,
    (status = 404, description = "`NOT_FOUND`: there is no such transaction"),
    (status = 409, description = "`REFUND_EXCEEDS_PAYMENT`, or `INVALID_STATE`: it is not a completed payment, transfer or card topup"),
))]
pub async fn start_refund(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(mut body): Body<NewRefund>,
) -> Result<Response, Problem> {
    omit_if_off([&mut body.force]);
    let asked = RefundAsked {
        keyed: Keyed::new(&key, &caller, "refunds", &body),
        original_id: body.transaction_id,
        terms: RefundTerms {
            portion: Portion::new(body.amount, body.from).map_err(RefundRefusal::From)?,
            force: (body.force == Some(true)).then_some(Force::EvenIfShort),
            reversal: None,
        },
        reference: body.reference.map(String::from),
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
    (status = 409, description = "`REFUND_EXCEEDS_PAYMENT`, or `INVALID_STATE`: it is not a completed payment, transfer or card topup"),
))]
pub async fn preview_refund(
    State(app): State<App>,
    _: Staff,
    Id(id): Id<SagaId>,
    Params(query): Params<RefundQuery>,
) -> Result<Json<Preview>, Problem> {
    let terms = Portion::from(query.amount).into();
    let refund = handlers::preview_refund::preview_refund(&app, id, &terms).await?;
    check_payable(&app, &refund)?;
    Ok(Json(preview_of(&refund)))
}

/// Start a reversal
///
/// Books a completed transaction backwards, in the ledger alone: the provider is not asked. Refunds
/// and reversals together never pass the original. Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/reversals", tag = "Moving money", params(Key, Wait), request_body = NewReversal, responses(
    Started,
    (status = 404, description = "`NOT_FOUND`: there is no such transaction"),
    (status = 409, description = "`REFUND_EXCEEDS_PAYMENT`, or `INVALID_STATE`: it can't be reversed for this reason, or has not completed"),
))]
pub async fn start_reversal(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(mut body): Body<NewReversal>,
) -> Result<Response, Problem> {
    omit_if_off([&mut body.force]);
    let force = match caller.role >= Role::Operator {
        true => Force::EvenIfShortOrFrozen,
        false => Force::EvenIfShort,
    };
    let asked = RefundAsked {
        keyed: Keyed::new(&key, &caller, "reversals", &body),
        original_id: body.transaction_id,
        terms: RefundTerms {
            portion: Portion::new(body.amount, body.from).map_err(RefundRefusal::From)?,
            force: (body.force == Some(true)).then_some(force),
            reversal: Some(Reversal {
                reason: body.reason,
                to_leg: body.to_leg,
            }),
        },
        reference: body.reference.map(String::from),
        description: body.description.map(String::from),
        metadata: body.metadata.unwrap_or_default().0,
        origin: caller.origin(),
    };
    answer(&app, accept_refund(&app, &asked, |_| Ok(())).await?, wait).await
}

/// Preview a reversal
///
/// Shows what each party would pay or receive, or refuses as the reversal would. It changes nothing.
/// Without `amount`, it tells how much is left. Needs the role `service` or `operator`.
#[utoipa::path(get, path = "/transactions/{id}/reversal-preview", tag = "Moving money",
    params(("id" = SagaId, Path), ReversalQuery), responses(
    (status = 200, description = "The legs that the reversal would have", body = Preview),
    (status = 409, description = "`REFUND_EXCEEDS_PAYMENT`, or `INVALID_STATE`: it can't be reversed for this reason, or has not completed"),
))]
pub async fn preview_reversal(
    State(app): State<App>,
    _: Staff,
    Id(id): Id<SagaId>,
    Params(ReversalQuery {
        reason,
        amount,
        to_leg,
    }): Params<ReversalQuery>,
) -> Result<Json<Preview>, Problem> {
    let terms = RefundTerms {
        reversal: Some(Reversal { reason, to_leg }),
        ..Portion::from(amount).into()
    };
    let reversal = handlers::preview_refund::preview_refund(&app, id, &terms).await?;
    Ok(Json(preview_of(&reversal)))
}

fn preview_of(planned: &Movement) -> Preview {
    let in_full =
        |leg: &Leg| remit_api::Leg::new(leg.clone(), planned.currency, leg.amount.minor_units());
    Preview {
        amount: planned.amount,
        currency: planned.currency,
        sources: planned.sources.iter().map(in_full).collect(),
        destinations: planned.destinations.iter().map(in_full).collect(),
    }
}

fn check_payable(app: &App, refund: &Movement) -> Result<(), Problem> {
    (refund.destinations.iter())
        .try_for_each(|leg| check_provider(app, "amount", leg, refund.currency))
}
