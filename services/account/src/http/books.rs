//! The ledger as a whole: its totals, every account's balance, and the journal.

use std::io;

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, header::VARY},
    response::{IntoResponse, Response},
};
use futures_util::{Stream, TryStreamExt, stream};
use remit_api::{
    AccountBalance, Balances, IS_FINAL_HEADER, JournalQuery, Moment, Page, TrialBalances,
};
use remit_books::{
    TICK, TimeZone, hledger,
    journal::JournalRow,
    table::{self, Row},
};
use remit_contracts::Timestamp;
use remit_web::{Operator, Paging, Params, Problem, wait_for_indexes};
use sqlx::PgPool;
use uuid::Uuid;

use super::download::{
    CSV, File, JSON, ROWS_PER_CHUNK, TEXT, last_if_full, prefers, refuse_paging,
};
use crate::{App, store};

/// Looking up each posting's account keeps one of Postgres's processes busy, so several share the work.
const CHUNKS_AT_ONCE: usize = 3;

/// From a moment, or from the beginning, to just before another.
type Span = (Option<Timestamp>, Timestamp);

/// Read the trial balance
///
/// All figures come from one snapshot, and each currency's three sum to zero.
#[utoipa::path(get, path = "/ledger/trial-balance", tag = "Books", params(Moment), responses(
    (status = 200, description = "One row per currency", body = TrialBalances),
))]
pub async fn get_trial_balance(
    State(app): State<App>,
    _: Operator,
    Params(moment): Params<Moment>,
) -> Result<Json<TrialBalances>, Problem> {
    let (pool, asked) = (&app.database.reads, moment.at.map(|at| at.0));
    if asked.is_some() {
        wait_for_indexes(&app.database).await?;
    }
    let at = asked.unwrap_or_else(remit_runtime::now);
    let is_final = asked.is_some() && store::closing::is_final(pool, at).await?;
    Ok(Json(TrialBalances {
        data: store::trial_balance::read(pool, asked, app.checkpoints.have_caught_up()).await?,
        at: Some(at),
        is_final,
    }))
}

/// List every account's balance
///
/// With `Accept: text/csv`, all are streamed, `limit` and `cursor` are refused, and the header
/// `Remit-Is-Final` takes the place of `is_final`.
#[utoipa::path(get, path = "/ledger/balances", tag = "Books", params(Moment, Paging), responses(
    (status = 200, description = "The accounts that were open or closed by then, newest first", content(
        (Balances = "application/json"),
        (String = "text/csv"),
    )),
))]
pub async fn list_balances(
    State(app): State<App>,
    Operator(caller): Operator,
    Params(moment): Params<Moment>,
    paging: Paging,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    wait_for_indexes(&app.database).await?;
    let pool = app.database.reads;
    let at = match moment.at {
        Some(at) => at.0,
        None => store::journal::present(&pool).await?,
    };
    let is_final = store::closing::is_final(&pool, at).await?;
    if prefers(&headers, CSV, JSON) {
        refuse_paging(&paging)?;
        let download = app.downloads.admit(&caller)?;
        return Ok(with_headers(
            is_final,
            download.lasting_for(balances_csv(pool, at)),
        ));
    }
    let rows = store::balances::list(&pool, at, paging.before_id(), paging.rows_to_fetch()).await?;
    let Page { data, next_cursor } = paging.page(rows, |row| row.account_id.0);
    let page = Balances {
        data,
        next_cursor,
        at,
        is_final,
    };
    Ok(with_headers(is_final, Json(page)))
}

fn balances_csv(pool: PgPool, at: Timestamp) -> Response {
    let file = File {
        name: "balances.csv".to_owned(),
        media_type: CSV,
        heading: table::heading(&AccountBalance::COLUMNS),
    };
    file.stream(Some(Uuid::max()), move |before| {
        let pool = pool.clone();
        async move {
            let rows = store::balances::list(&pool, at, before, ROWS_PER_CHUNK);
            let rows = rows.await.map_err(io::Error::other)?;
            let next = last_if_full(&rows).map(|last| last.account_id.0);
            Ok((table::lines(rows.iter().map(Row::fields))?, next))
        }
    })
}

/// Download the journal
///
/// Every posting with both its books, oldest first: as CSV, or with `Accept: text/plain` in hledger's
/// format. The header `Remit-Is-Final` is `false` if postings of the period can still appear.
#[utoipa::path(get, path = "/ledger/journal", tag = "Books", params(JournalQuery), responses(
    (status = 200, description = "The journal", content(
        (String = "text/csv", example = json!(JournalRow::COLUMNS.join(","))),
        (String = "text/plain"),
    )),
))]
pub async fn get_journal(
    State(app): State<App>,
    Operator(caller): Operator,
    Params(query): Params<JournalQuery>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let zone = query.time_zone.as_deref().map(str::parse).transpose();
    let zone = zone.map_err(|rule| Problem::invalid("time_zone", rule))?;
    wait_for_indexes(&app.database).await?;
    let pool = app.database.reads;
    // An end in the future would have the download chase new postings, and miss those that commit late.
    let present = store::journal::present(&pool).await? + TICK;
    let to = query.to.map_or(present, |to| to.0.min(present));
    let is_final = store::closing::is_final(&pool, to - TICK).await?;

    let as_hledger = prefers(&headers, TEXT, CSV).then_some(zone.unwrap_or_default());
    let download = app.downloads.admit(&caller)?;
    let journal = journal(pool, query.from.map(|from| from.0), to, as_hledger);
    Ok(with_headers(is_final, download.lasting_for(journal)))
}

fn journal(
    pool: PgPool,
    from: Option<Timestamp>,
    to: Timestamp,
    as_hledger: Option<TimeZone>,
) -> Response {
    let file = match as_hledger {
        Some(_) => File {
            name: "journal.hledger".to_owned(),
            media_type: TEXT,
            heading: hledger::HEADING.into(),
        },
        None => File {
            name: "journal.csv".to_owned(),
            media_type: CSV,
            heading: table::heading(&JournalRow::COLUMNS),
        },
    };
    // Each read is a task, which ends by itself. So a slow reader holds no connection.
    let chunks = spans(pool.clone(), from, to).map_ok(move |span| {
        let chunk = tokio::spawn(journal_chunk(pool.clone(), span, as_hledger));
        async { chunk.await? }
    });
    file.of_chunks(chunks.try_buffered(CHUNKS_AT_ONCE))
}

/// Cuts a period into spans that each have about a chunk's postings.
fn spans(
    pool: PgPool,
    from: Option<Timestamp>,
    to: Timestamp,
) -> impl Stream<Item = io::Result<Span>> {
    stream::try_unfold(from, move |from| {
        let pool = pool.clone();
        let cut = async move { store::journal::cut_after(&pool, ROWS_PER_CHUNK, from, to).await };
        async move {
            if from >= Some(to) {
                return Ok(None);
            }
            let cut = tokio::spawn(cut).await?.map_err(io::Error::other)?;
            let before = cut.unwrap_or(to);
            Ok(Some(((from, before), Some(before))))
        }
    })
}

async fn journal_chunk(
    pool: PgPool,
    (from, before): Span,
    as_hledger: Option<TimeZone>,
) -> io::Result<Vec<u8>> {
    let rows = store::journal::rows(&pool, from, before).await;
    let rows = rows.map_err(io::Error::other)?;
    Ok(match as_hledger {
        Some(zone) => String::from_iter(rows.iter().map(|row| hledger::entry(row, zone))).into(),
        None => table::lines(rows.iter().map(Row::fields))?,
    })
}

fn with_headers(is_final: bool, answer: impl IntoResponse) -> Response {
    let is_final = [(IS_FINAL_HEADER, is_final.to_string())];
    ([(VARY, "accept")], is_final, answer).into_response()
}
