//! What the orchestrator reads under `/internal`.

use axum::Router;
use remit_api::Transaction;
use remit_contracts::{
    SagaId,
    inspection::{IdsAfter, OpenTransactions, Vitals},
};
use remit_web::{Lookup, Problem, internal};

use crate::{App, store};

pub fn routes() -> Router<App> {
    Router::new()
        .merge(internal::TRANSACTIONS.route(transactions))
        .merge(internal::REVERSALS.route(reversals))
        .merge(internal::UNFILED_PAYOUTS.route(unfiled))
        .merge(internal::OPEN_TRANSACTIONS.route(open))
        .merge(internal::TRANSACTION_IDS.route(ids))
        .merge(internal::TRANSACTION_VITALS.route(vitals))
}

async fn transactions(app: App, lookup: Lookup) -> Result<Vec<Transaction>, Problem> {
    let records = store::transactions::find_all(&app.database.reads, &lookup.ids).await?;
    Ok(records.into_iter().map(Into::into).collect())
}

async fn reversals(app: App, lookup: Lookup) -> Result<Vec<Transaction>, Problem> {
    let records = store::transactions::linked_to(&app.database.reads, &lookup.ids).await?;
    let reversals = records.iter().filter(|it| it.request.reason.is_some());
    let standing = reversals.filter(|it| it.stands_among(&records));
    Ok(standing.cloned().map(Into::into).collect())
}

async fn unfiled(app: App, lookup: Lookup) -> Result<Vec<SagaId>, Problem> {
    Ok(store::bank::payouts::unfiled(&app.database.reads, &lookup.ids).await?)
}

async fn open(app: App, (): ()) -> Result<OpenTransactions, Problem> {
    Ok(store::inspection::open(&app.database.reads).await?)
}

async fn ids(app: App, range: IdsAfter) -> Result<Vec<SagaId>, Problem> {
    Ok(store::inspection::ids(&app.database.reads, range).await?)
}

async fn vitals(app: App, (): ()) -> Result<Vitals, Problem> {
    Ok(app.messaging.vitals().await)
}
