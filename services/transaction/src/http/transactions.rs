//! Reading transactions.

use axum::{Json, extract::State};
use remit_api::{Page, Transaction, TransactionFilter};
use remit_contracts::SagaId;
use remit_web::{Caller, Id, Paging, Params, Problem};

use super::saga_legs::add_saga_legs;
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
    let mut transaction = (record.map(Transaction::from))
        .filter(|transaction| caller.may_see(transaction.customer.as_deref()))
        .ok_or_else(|| Problem::not_found("transaction", id))?;
    add_saga_legs(&app, std::slice::from_mut(&mut transaction)).await;
    Ok(Json(transaction))
}

/// List transactions
///
/// A customer sees those that it started. With `idempotency_key`, the one under staff's key comes
/// before those under customers' keys of the same name.
#[utoipa::path(get, path = "/transactions", tag = "Transactions", params(TransactionFilter, Paging), responses(
    (status = 200, description = "Transactions, newest first", body = Page<Transaction>),
))]
pub async fn list_transactions(
    State(app): State<App>,
    caller: Caller,
    Params(asked): Params<TransactionFilter>,
    paging: Paging,
) -> Result<Json<Page<Transaction>>, Problem> {
    let filter = Filter {
        account_id: asked.account_id,
        idempotency_key: asked.idempotency_key.as_deref(),
        by_customer: None,
        kind: asked.kind,
        status: asked.status,
        phase: asked.phase,
        original_id: asked.original_transaction_id,
        customer: caller.customer(),
        from: asked.from.map(|from| from.0),
        to: asked.to.map(|to| to.0),
    };
    let (pool, id) = (&app.database.reads, |row: &Transaction| row.id.0);
    let fetch = |by_customer, paging: Paging| async move {
        let filter = Filter {
            by_customer,
            ..filter
        };
        let records = store::transactions::list(pool, &filter, &paging).await;
        records.map(|records| Vec::from_iter(records.into_iter().map(Transaction::from)))
    };
    let mut page = match filter.idempotency_key {
        Some(_) => paging.page_with_staff_first(fetch, id).await?,
        None => paging.page(fetch(None, paging).await?, id),
    };
    add_saga_legs(&app, &mut page.data).await;
    Ok(Json(page))
}
