//! Reading transactions.

use axum::{Json, extract::State};
use remit_contracts::{AccountId, SagaId, SagaType, Status, Transaction};
use remit_web::{Caller, Id, Instant, Lookup, Page, Paging, Params, Problem};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::{
    App,
    store::{self, transactions::Filter},
};

/// Read a transaction
///
/// Its status follows the saga's, usually within milliseconds, and never moves backwards.
#[utoipa::path(get, path = "/transactions/{id}", tag = "Transactions", params(("id" = SagaId, Path)), responses(
    (status = 200, description = "The transaction", body = Transaction),
))]
pub async fn get_transaction(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<SagaId>,
) -> Result<Json<Transaction>, Problem> {
    let record = store::transactions::find(&app.database.reads, id).await?;
    (record.map(Transaction::from))
        .filter(|transaction| caller.may_see(transaction.customer.as_deref()))
        .map(Json)
        .ok_or_else(|| Problem::not_found("transaction", id))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct TransactionFilter {
    /// Among its sources or destinations.
    account_id: Option<AccountId>,
    #[serde(rename = "type")]
    kind: Option<SagaType>,
    status: Option<Status>,
    idempotency_key: Option<String>,
    /// Created at or after this.
    #[param(inline)]
    from: Option<Instant>,
    /// Created before this.
    #[param(inline)]
    to: Option<Instant>,
}

/// List transactions
///
/// A customer sees those that it started.
#[utoipa::path(get, path = "/transactions", tag = "Transactions", params(TransactionFilter, Paging), responses(
    (status = 200, description = "Transactions, newest first", body = Page<Transaction>),
))]
pub async fn list_transactions(
    State(app): State<App>,
    caller: Caller,
    Params(asked): Params<TransactionFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Transaction>>, Problem> {
    let filter = Filter {
        account_id: asked.account_id,
        idempotency_key: asked.idempotency_key.as_deref(),
        kind: asked.kind,
        status: asked.status,
        customer: caller.customer(),
        from: asked.from.map(|from| from.0),
        to: asked.to.map(|to| to.0),
    };
    let records = store::transactions::list(&app.database.reads, &filter, &paging).await?;
    let transactions = records.into_iter().map(Transaction::from).collect();
    Ok(Json(
        paging.page(transactions, |row: &Transaction| row.id.0),
    ))
}

pub async fn look_up_transactions(
    State(app): State<App>,
    Json(lookup): Json<Lookup>,
) -> Result<Json<Vec<Transaction>>, Problem> {
    let records = store::transactions::find_all(&app.database.reads, &lookup.ids).await?;
    Ok(Json(records.into_iter().map(Transaction::from).collect()))
}
