//! A whole statement as CSV that a spreadsheet can open safely.

use std::io;

use axum::response::Response;
use remit_api::Entry;
use remit_books::{TICK, exact_time, table};
use remit_contracts::{AccountId, Currency, Timestamp, spreadsheet_text};
use sqlx::PgPool;

use super::download::{CSV, File, ROWS_PER_CHUNK, last_if_full};
use crate::store::entries;

/// The description comes first so that its quotes count even where a spreadsheet splits on
/// semicolons. Further along a line they would not, and `;=1+1;` would become a cell of its own.
#[rustfmt::skip]
const COLUMNS: [&str; 11] = [
    "description", "created_at", "kind", "amount_major", "balance_after_major", "currency", "amount",
    "balance_after", "transaction_id", "counterparty_account_id", "id",
];

/// The entries from `from` up to and including `last`, oldest first. It needs no snapshot, since an
/// account's entries only ever grow at the end.
pub fn stream(
    pool: PgPool,
    account: AccountId,
    currency: Currency,
    from: Option<Timestamp>,
    last: Option<Timestamp>,
) -> Response {
    let file = File {
        name: format!("statement-{account}.csv"),
        media_type: CSV,
        heading: table::heading(&COLUMNS),
    };
    file.stream(last.map(|last| (from, last)), move |(from, last)| {
        let pool = pool.clone();
        async move {
            let chunk = entries::oldest_first(&pool, account, from, last, ROWS_PER_CHUNK);
            let chunk = chunk.await.map_err(io::Error::other)?;
            let rest = last_if_full(&chunk).map(|entry| (Some(entry.created_at + TICK), last));
            Ok((
                table::lines(chunk.iter().map(|entry| fields(entry, currency)))?,
                rest,
            ))
        }
    })
}

fn fields(entry: &Entry, currency: Currency) -> [String; 11] {
    let counterparty = entry.counterparty_account_id.map(|id| id.to_string());
    [
        spreadsheet_text(entry.description.as_deref().unwrap_or_default()),
        exact_time(entry.created_at),
        entry.kind.as_str().to_owned(),
        currency.major_units(entry.amount),
        currency.major_units(entry.balance_after),
        currency.to_string(),
        entry.amount.to_string(),
        entry.balance_after.to_string(),
        entry.transaction_id.to_string(),
        counterparty.unwrap_or_default(),
        entry.id.to_string(),
    ]
}
