//! Reading transactions.

use std::time::{Duration, Instant};

use axum::{Json, extract::State};
use remit_api::{Page, Transaction, TransactionFilter};
use remit_contracts::SagaId;
use remit_web::{Caller, Id, Paging, Params, Problem, wait_for_indexes};
use sqlx::PgPool;
use uuid::Uuid;

use super::saga_legs::add_saga_legs_for;
use crate::{
    App,
    domain::first_id_at,
    store::{self, lists::Filter},
};

/// How long one request reads through a period, for filters that have no index.
const LONGEST_SCAN: Duration = Duration::from_secs(1);
const ROWS_PER_SCAN: i64 = 50_000;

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
    add_saga_legs_for(&caller, &app, std::slice::from_mut(&mut transaction)).await;
    Ok(Json(transaction))
}

/// List transactions
///
/// A customer sees those that it started. With `idempotency_key`, the one under staff's key comes
/// before those under customers' keys of the same name.
///
/// With a filter that has no index, a page may be short or empty although `next_cursor` is set.
#[utoipa::path(get, path = "/transactions", tag = "Transactions", params(TransactionFilter, Paging), responses(
    (status = 200, description = "Transactions, newest first", body = Page<Transaction>),
))]
pub async fn list_transactions(
    State(app): State<App>,
    caller: Caller,
    Params(asked): Params<TransactionFilter>,
    paging: Paging,
) -> Result<Json<Page<Transaction>>, Problem> {
    let mut filter = Filter {
        account_id: asked.account_id,
        idempotency_key: asked.idempotency_key.as_deref(),
        by_customer: None,
        kind: asked.kind,
        status: asked.status,
        phase: asked.phase,
        original_id: asked.original_transaction_id,
        customer: caller.customer(),
        reference: asked.reference.as_deref(),
        metadata: Some(&asked.metadata.0).filter(|entries| !entries.is_empty()),
        entry: None,
        short_id: asked.short_id,
        created_by: asked.created_by.as_deref(),
        currency: asked.currency,
        amount_min: asked.amount_min.map(|amount| amount.get()),
        amount_max: asked.amount_max.map(|amount| amount.get()),
        words: asked.q.as_deref(),
        first: asked.from.map_or(Uuid::nil(), |from| first_id_at(from.0)),
        to: asked.to.map(|to| to.0),
    };
    let unindexed = filter.without_an_index().filter(|_| !filter.is_narrow());
    if let Some(name) = unindexed.filter(|_| asked.from.is_none()) {
        return Err(Problem::invalid(
            name,
            "has no index, so it needs account_id or from",
        ));
    }
    if filter.reference.is_some() || filter.metadata.is_some() || filter.short_id.is_some() {
        wait_for_indexes(&app.database).await?;
    }
    let (pool, id) = (&app.database.reads, |row: &Transaction| row.id.0);
    let entry = match filter.metadata {
        Some(entries) => Some(store::lists::rarest(pool, entries).await?),
        None => None,
    };
    filter.entry = entry.as_ref();
    let fetch = |by_customer, paging: Paging| async move {
        let filter = Filter {
            by_customer,
            ..filter
        };
        let records = store::lists::list(pool, &filter, &paging).await;
        records.map(|records| Vec::from_iter(records.into_iter().map(Transaction::from)))
    };
    let mut page = match filter.idempotency_key {
        Some(_) => paging.page_with_staff_first(fetch, id).await?,
        None if filter.needs_a_scan() => scan(pool, filter, paging).await?,
        None => paging.page(fetch(None, paging).await?, id),
    };
    add_saga_legs_for(&caller, &app, &mut page.data).await;
    Ok(Json(page))
}

/// Reads the period a part at a time, until the page is full or the time is up.
async fn scan(
    pool: &PgPool,
    filter: Filter<'_>,
    paging: Paging,
) -> sqlx::Result<Page<Transaction>> {
    let (began, mut rest, mut found) = (Instant::now(), paging, Vec::new());
    loop {
        let end = store::lists::end_of_next(pool, &filter, &rest, ROWS_PER_SCAN).await?;
        let part = Filter {
            first: end.unwrap_or(filter.first),
            ..filter
        };
        let records = store::lists::list(pool, &part, &rest).await?;
        found.extend(records.into_iter().map(Transaction::from));
        match end.filter(|_| (found.len() as i64) < paging.rows_to_fetch()) {
            None => return Ok(paging.page(found, |row| row.id.0)),
            Some(end) if began.elapsed() > LONGEST_SCAN => return Ok(paging.short_page(found, end)),
            Some(end) => rest = rest.before(end),
        }
    }
}
