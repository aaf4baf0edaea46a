//! A whole statement as CSV that a spreadsheet can open safely.

use std::io;

use axum::{
    body::Body,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use chrono::{SecondsFormat, TimeDelta};
use csv::{QuoteStyle, Terminator, WriterBuilder};
use futures_util::{StreamExt, TryStreamExt, stream};
use remit_api::Entry;
use remit_contracts::{AccountId, Currency, Timestamp, spreadsheet_text};
use remit_runtime::explain;
use sqlx::PgPool;

use crate::store::entries;

/// Without the byte-order mark, Excel reads UTF-8 as the local code page.
///
/// The description comes first so that its quotes count even where a spreadsheet splits on
/// semicolons. Further along a line they would not, and `;=1+1;` would become a cell of its own.
const HEADING: &str = "\u{feff}description,created_at,kind,amount_major,balance_after_major,\
    currency,amount,balance_after,transaction_id,counterparty_account_id,id\r\n";

const ENTRIES_PER_CHUNK: i64 = 2000;
/// The least time between two entries of one account.
const TICK: TimeDelta = TimeDelta::microseconds(1);

/// Whether `Accept` ranks CSV above JSON.
pub fn is_preferred(headers: &HeaderMap) -> bool {
    let values = headers.get_all(header::ACCEPT).iter();
    let ranges = values.flat_map(|value| value.to_str().unwrap_or_default().split(','));
    let ranges: Vec<_> = ranges.map(str::to_ascii_lowercase).collect();
    let quality = |wanted: &str| {
        ranges.iter().find_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            (parts.next() == Some(wanted)).then(|| {
                let stated = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok());
                stated.unwrap_or(1.0_f32)
            })
        })
    };
    quality("text/csv").unwrap_or_default() > quality("application/json").unwrap_or_default()
}

/// The entries from `from` up to `to` that exist now, oldest first.
///
/// Each chunk is a query of its own, made when the reader is ready for it, so a slow reader holds
/// no connection or snapshot. None is needed: an account's entries only ever grow at the end.
pub async fn stream(
    pool: PgPool,
    account: AccountId,
    currency: Currency,
    from: Option<Timestamp>,
    to: Option<Timestamp>,
) -> sqlx::Result<Response> {
    let newest = entries::list(&pool, account, from, to, 1).await?;
    let rest = newest.first().map(|last| (from, last.created_at));
    let chunks = stream::try_unfold(rest, move |rest| {
        let pool = pool.clone();
        async move {
            let Some((from, last)) = rest else {
                return io::Result::Ok(None);
            };
            let chunk = entries::oldest_first(&pool, account, from, last, ENTRIES_PER_CHUNK);
            let chunk = chunk.await.map_err(io::Error::other)?;
            let reached = chunk.last().map(|entry| entry.created_at);
            let rest = (reached.filter(|reached| *reached < last))
                .map(|reached| (Some(reached + TICK), last));
            Ok(Some((lines(&chunk, currency)?, rest)))
        }
    });
    // An error makes the server hang up without the last chunk, which every client reports.
    let chunks = chunks.inspect_err(move |error| {
        tracing::warn!(%account, error = explain(error), "a statement broke off");
    });

    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"statement-{account}.csv\""),
        ),
    ];
    let body = stream::iter([Ok(HEADING.into())]).chain(chunks);
    Ok((headers, Body::from_stream(body)).into_response())
}

fn lines(entries: &[Entry], currency: Currency) -> io::Result<Vec<u8>> {
    let mut writer = WriterBuilder::new()
        .terminator(Terminator::CRLF)
        .quote_style(QuoteStyle::NonNumeric)
        .from_writer(Vec::new());
    for entry in entries {
        let counterparty = entry.counterparty_account_id.map(|id| id.to_string());
        writer.write_record([
            spreadsheet_text(entry.description.as_deref().unwrap_or_default()),
            (entry.created_at).to_rfc3339_opts(SecondsFormat::Micros, true),
            entry.kind.as_str().to_owned(),
            currency.major_units(entry.amount),
            currency.major_units(entry.balance_after),
            currency.to_string(),
            entry.amount.to_string(),
            entry.balance_after.to_string(),
            entry.transaction_id.to_string(),
            counterparty.unwrap_or_default(),
            entry.id.to_string(),
        ])?;
    }
    writer.into_inner().map_err(|error| error.into_error())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn csv_is_sent_only_to_those_who_rank_it_above_json() {
        for (accept, is_csv) in [
            ("text/csv", true),
            ("Text/CSV; charset=utf-8", true),
            ("text/csv, */*", true),
            ("application/json;q=0.5, text/csv", true),
            ("application/json, text/csv", false),
            ("text/csv;q=0", false),
            ("*/*", false),
        ] {
            let headers = HeaderMap::from_iter([(header::ACCEPT, accept.parse().unwrap())]);
            assert_eq!(is_preferred(&headers), is_csv, "{accept}");
        }
        assert!(!is_preferred(&HeaderMap::new()));
    }
}
