//! What the orchestrator reads under `/internal`, to reconcile and to report our status.

use axum::{Json, Router, extract::State, routing::post};
use remit_contracts::{
    SagaId,
    inspection::{IdsAfter, OpenTransactions},
};
use remit_web::Problem;

use crate::{App, store};

pub fn routes() -> Router<App> {
    let vitals = async |State(app): State<App>| Json(app.messaging.vitals().await);
    Router::new()
        .route("/vitals", post(vitals))
        .route("/ids", post(list_ids))
        .route("/open", post(list_open))
}

async fn list_ids(
    State(app): State<App>,
    Json(range): Json<IdsAfter>,
) -> Result<Json<Vec<SagaId>>, Problem> {
    let ids = store::inspection::ids(&app.database.reads, range).await?;
    Ok(Json(ids))
}

async fn list_open(State(app): State<App>) -> Result<Json<OpenTransactions>, Problem> {
    Ok(Json(store::inspection::open(&app.database.reads).await?))
}
