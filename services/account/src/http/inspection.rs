//! What the orchestrator reads under `/internal`, to reconcile and to report our status.

use axum::{Json, Router, extract::State, routing::post};
use remit_contracts::{
    SagaId,
    inspection::{CheckAccounts, CheckedAccounts, IdsAfter, Imbalance, LegRecord},
};
use remit_messaging::Vitals;
use remit_web::{Lookup, Problem};

use crate::{App, handlers::check_accounts::check_accounts, store};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/vitals", post(read_vitals))
        .route("/ids", post(list_saga_ids))
        .route("/legs", post(look_up_legs))
        .route("/imbalances", post(list_imbalances))
        .route("/flaws", post(list_mismatches))
}

async fn read_vitals(State(app): State<App>) -> Json<Vitals> {
    Json(app.messaging.vitals().await)
}

async fn list_saga_ids(
    State(app): State<App>,
    Json(range): Json<IdsAfter>,
) -> Result<Json<Vec<SagaId>>, Problem> {
    let ids = store::inspection::saga_ids(&app.database.reads, range).await?;
    Ok(Json(ids))
}

async fn look_up_legs(
    State(app): State<App>,
    Json(lookup): Json<Lookup>,
) -> Result<Json<Vec<LegRecord>>, Problem> {
    let legs = store::inspection::legs(&app.database.reads, &lookup.ids).await?;
    Ok(Json(legs))
}

async fn list_imbalances(State(app): State<App>) -> Result<Json<Vec<Imbalance>>, Problem> {
    let books = store::trial_balance::read(&app.database.reads).await?;
    let sums = books.into_iter().map(|books| Imbalance {
        currency: books.currency,
        sum: books.customers + books.in_transit + books.settlement,
    });
    Ok(Json(sums.filter(|books| books.sum != 0).collect()))
}

async fn list_mismatches(
    State(app): State<App>,
    Json(asked): Json<CheckAccounts>,
) -> Result<Json<CheckedAccounts>, Problem> {
    Ok(Json(check_accounts(&app.database.reads, asked).await?))
}
