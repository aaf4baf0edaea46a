//! What the transaction service reads under `/internal`, to check that it has missed no news.

use axum::{Json, extract::State};
use remit_contracts::inspection::Resting;
use remit_web::Problem;

use crate::{App, store};

pub async fn get_resting(State(app): State<App>) -> Result<Json<Resting>, Problem> {
    Ok(Json(store::sagas::resting(&app.database.reads).await?))
}
