//! What the transaction service reads under `/internal`.

use axum::Router;
use remit_api::SagaLegs;
use remit_contracts::{SagaSnapshot, inspection::Resting};
use remit_web::{Lookup, Problem, internal};

use super::saga_legs;
use crate::{App, domain::Saga, store};

pub fn routes() -> Router<App> {
    Router::new()
        .merge(internal::SNAPSHOTS.route(snapshots))
        .merge(internal::SAGA_LEGS.route(legs))
        .merge(internal::RESTING.route(resting))
}

async fn snapshots(app: App, lookup: Lookup) -> Result<Vec<SagaSnapshot>, Problem> {
    let sagas = store::sagas::find_all(&app.database.reads, &lookup.ids).await?;
    Ok(sagas.iter().map(Saga::snapshot).collect())
}

async fn legs(app: App, lookup: Lookup) -> Result<Vec<SagaLegs>, Problem> {
    let sagas = store::sagas::find_all(&app.database.reads, &lookup.ids).await?;
    Ok(saga_legs::read(&app, &sagas).await?)
}

async fn resting(app: App, (): ()) -> Result<Resting, Problem> {
    Ok(store::sagas::resting(&app.database.reads).await?)
}
