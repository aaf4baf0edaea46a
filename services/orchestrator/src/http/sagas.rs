//! Reading sagas.

use axum::{Json, extract::State};
use remit_api::{Page, SagaAction, SagaFilter};
use remit_contracts::{Phase, SagaId};
use remit_web::{Caller, Id, Paging, Params, Problem, Role, Wait, internal};

use super::{saga_legs, saga_view};
use crate::{
    App,
    domain::Saga,
    store::{self, sagas::Filter},
};

/// Read a saga
///
/// Poll this until `status` is no longer `in_progress`. It is exact at once: `completed` means
/// that any later read of the accounts shows the money.
#[utoipa::path(get, path = "/sagas/{id}", tag = "Sagas", params(("id" = SagaId, Path), Wait), responses(
    (status = 200, description = "The saga", body = remit_api::Saga),
))]
pub async fn get_saga(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<SagaId>,
    wait: Wait,
) -> Result<Json<remit_api::Saga>, Problem> {
    let saga = visible_saga(&app, &caller, id).await?;
    if saga.is_at_rest() || wait == Wait::default() {
        return Ok(Json(saga));
    }
    app.watch.until_at_rest(id, wait).await;
    let latest = store::sagas::find(&app.database.reads, id).await?;
    // It was open when the request came, so it had no refunds to look up.
    let latest = show(&app, &caller, Vec::from_iter(latest)).await?.pop();
    Ok(Json(latest.unwrap_or(saga)))
}

/// An unknown id may be a request that is still queued, so the transaction service is asked.
pub async fn visible_saga(
    app: &App,
    caller: &Caller,
    id: SagaId,
) -> Result<remit_api::Saga, Problem> {
    let not_found = || Problem::not_found("saga", id);
    let Some(saga) = store::sagas::find(&app.database.reads, id).await? else {
        let request = app
            .peers
            .look_up(internal::TRANSACTIONS, vec![id])
            .await?
            .pop();
        let request = request.filter(|request| caller.may_see(request.customer.as_deref()));
        return request.map(saga_view::accepted).ok_or_else(not_found);
    };
    if !caller.may_see(saga.movement().customer.as_deref()) {
        return Err(not_found());
    }
    let mut views = show(app, caller, vec![saga]).await?;
    saga_legs::add_refunds(app, &mut views).await;
    views.pop().ok_or_else(not_found)
}

async fn show(app: &App, caller: &Caller, sagas: Vec<Saga>) -> sqlx::Result<Vec<remit_api::Saga>> {
    let legs = saga_legs::read(app, &sagas).await?;
    let views =
        (sagas.into_iter().zip(legs)).map(|(saga, it)| saga_view::show(saga, it.legs, caller));
    let mut views = Vec::from_iter(views);
    if caller.role.acts_as(Role::Service) {
        allow_canceling_unfiled(app, &mut views).await;
    }
    Ok(views)
}

/// Only the transaction service knows whether a withdrawal is in a payment file.
async fn allow_canceling_unfiled(app: &App, sagas: &mut [remit_api::Saga]) {
    let waiting = sagas
        .iter()
        .filter(|saga| saga.phase == Phase::AwaitingBank);
    let ids = waiting.map(|saga| saga.id).collect();
    let unfiled = app.peers.try_look_up(internal::UNFILED_PAYOUTS, ids).await;
    for saga in sagas.iter_mut().filter(|saga| unfiled.contains(&saga.id)) {
        saga.allowed_actions.push(SagaAction::Cancel.into());
    }
}

/// List sagas
///
/// A customer sees those that it started. A saga is listed once it has left the phase `accepted`;
/// until then, it is only among the transactions.
#[utoipa::path(get, path = "/sagas", tag = "Sagas", params(SagaFilter, Paging), responses(
    (status = 200, description = "Sagas, newest first", body = Page<remit_api::Saga>),
))]
pub async fn list_sagas(
    State(app): State<App>,
    caller: Caller,
    Params(SagaFilter {
        status,
        phase,
        kind,
    }): Params<SagaFilter>,
    paging: Paging,
) -> Result<Json<Page<remit_api::Saga>>, Problem> {
    let filter = Filter {
        status,
        phase,
        kind,
        customer: caller.customer(),
    };
    let sagas = store::sagas::list(&app.database.reads, &filter, &paging).await?;
    let mut sagas = show(&app, &caller, sagas).await?;
    saga_legs::add_refunds(&app, &mut sagas).await;
    Ok(Json(paging.page(sagas, |saga: &remit_api::Saga| saga.id.0)))
}
