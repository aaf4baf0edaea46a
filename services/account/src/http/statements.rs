//! An account's entries, its holds, and its balance at a time.

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, header::VARY},
    response::{IntoResponse, Response},
};
use remit_api::{Balance, Hold, Instant, Moment, Page, Period, Statement};
use remit_books::TICK;
use remit_contracts::{AccountId, Timestamp};
use remit_web::{Caller, Id, Paging, PagingByTime, Params, Problem};

use super::{
    download::{CSV, JSON, prefers, refuse_paging},
    statement_csv, visible_account,
};
use crate::{App, store};

/// List an account's entries
///
/// With `Accept: text/csv`, the answer is the whole statement of the period, oldest first, and
/// `limit` and `cursor` are refused. The period's balances are then in the headers
/// `Remit-Opening-Balance` and `Remit-Closing-Balance`.
#[utoipa::path(get, path = "/accounts/{id}/entries", tag = "Accounts",
    params(("id" = AccountId, Path), Period, Paging), responses(
    (status = 200, description = "Entries, newest first", content(
        (Statement = "application/json"),
        (String = "text/csv"),
    )),
))]
pub async fn list_entries(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    Params(period): Params<Period>,
    PagingByTime(paging): PagingByTime,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let account = visible_account(&app, &caller, id).await?;
    let (from, to) = (period.from.map(|from| from.0), period.to.map(|to| to.0));
    let pool = app.database.reads;

    // The page ends with this entry, so that it agrees with the closing balance while others arrive.
    let last = store::entries::list(&pool, id, None, to, 1).await?.pop();
    let opening = match from {
        Some(from) => store::entries::balance_at(&pool, id, from - TICK).await?,
        None => 0,
    };
    let closing = last.as_ref().map_or(0, |entry| entry.balance_after);
    let balances = from.or(to).map(|_| [opening, closing]);
    let last = last.map(|entry| entry.created_at);

    let answer = if prefers(&headers, CSV, JSON) {
        refuse_paging(&paging)?;
        let download = app.downloads.admit(&caller)?;
        let statement = statement_csv::stream(pool, id, account.currency, from, last);
        let balances = balances.map(|[opening, closing]| {
            [
                ("remit-opening-balance", opening),
                ("remit-closing-balance", closing),
            ]
        });
        (balances, download.lasting_for(statement)).into_response()
    } else {
        let end = last.map_or(Timestamp::UNIX_EPOCH, |last| last + TICK);
        let end = paging.before_time()?.map_or(end, |cursor| cursor.min(end));
        let entries = store::entries::list(&pool, id, from, Some(end), paging.rows_to_fetch());
        let Page { data, next_cursor } = paging.page(entries.await?, |entry| entry.created_at);
        Json(Statement {
            data,
            next_cursor,
            opening_balance: balances.map(|[opening, _]| opening),
            closing_balance: balances.map(|[_, closing]| closing),
        })
        .into_response()
    };
    Ok(([(VARY, "accept")], answer).into_response())
}

/// List an account's holds
///
/// Together they make up its `reserved`.
#[utoipa::path(get, path = "/accounts/{id}/holds", tag = "Accounts",
    params(("id" = AccountId, Path), Paging), responses(
    (status = 200, description = "One hold per transaction, newest first", body = Page<Hold>),
))]
pub async fn list_holds(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    paging: Paging,
) -> Result<Json<Page<Hold>>, Problem> {
    visible_account(&app, &caller, id).await?;
    let holds = store::holds::list(&app.database.reads, id, &paging).await?;
    Ok(Json(paging.page(holds, |hold| hold.transaction_id.0)))
}

/// Read an account's balance at a time
#[utoipa::path(get, path = "/accounts/{id}/balance", tag = "Accounts",
    params(("id" = AccountId, Path), Moment), responses(
    (status = 200, description = "The balance", body = Balance),
))]
pub async fn get_balance(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    Params(moment): Params<Moment>,
) -> Result<Json<Balance>, Problem> {
    let account = visible_account(&app, &caller, id).await?;
    let pool = &app.database.reads;
    let (is_final, balance, at) = match moment.at {
        Some(Instant(at)) => (
            store::closing::is_final(pool, at).await?,
            store::entries::balance_at(pool, id, at).await?,
            at,
        ),
        None => (false, account.balance, remit_runtime::now()),
    };
    let currency = account.currency;
    Ok(Json(Balance {
        balance,
        currency,
        at,
        is_final,
    }))
}
