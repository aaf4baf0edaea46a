//! An account's entries, its holds, and its balance at a time.

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, header::VARY},
    response::{IntoResponse, Response},
};
use remit_api::{Balance, Entry, Hold, Instant, Moment, Page, Period};
use remit_contracts::AccountId;
use remit_web::{Caller, Id, Paging, PagingByTime, Params, Problem};

use super::{statement_csv, visible_account};
use crate::{App, store};

/// List an account's entries
///
/// With `Accept: text/csv`, the answer is the whole statement of the period, oldest first, and
/// `limit` and `cursor` are refused.
#[utoipa::path(get, path = "/accounts/{id}/entries", tag = "Accounts",
    params(("id" = AccountId, Path), Period, Paging), responses(
    (status = 200, description = "Entries, newest first", content(
        (Page<Entry> = "application/json"),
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

    let answer = if statement_csv::is_preferred(&headers) {
        if let Some(parameter) = paging.given_parameter() {
            let rule = "does not apply to CSV, which is never paged; use from and to";
            return Err(Problem::invalid(parameter, rule));
        }
        let download = app.downloads.admit(&caller)?;
        download.lasting_for(statement_csv::stream(pool, id, account.currency, from, to).await?)
    } else {
        let to = to.into_iter().chain(paging.before_time()?).min();
        let entries = store::entries::list(&pool, id, from, to, paging.rows_to_fetch()).await?;
        Json(paging.page(entries, |entry| entry.created_at)).into_response()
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
    let (balance, at) = match moment.at {
        Some(Instant(at)) => (
            store::entries::balance_at(&app.database.reads, id, at).await?,
            at,
        ),
        None => (account.balance, remit_runtime::now()),
    };
    let currency = account.currency;
    Ok(Json(Balance {
        balance,
        currency,
        at,
    }))
}
