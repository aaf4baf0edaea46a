//! Checks seals and checkpoints against the postings, a page at a time. It changes nothing.

use std::time::{Duration, Instant};

use chrono::TimeDelta;
use remit_books::{PublicKey, TICK, check_link, check_signature, exact_time};
use remit_contracts::{
    Timestamp,
    inspection::{CheckedHistory, LedgerEnd, SealMark},
};
use sqlx::PgPool;

use crate::{
    App,
    store::{checkpoints, journal, seals},
};

/// A page ends with the first seal or checkpoint after this time.
const PAGE_TIME: Duration = Duration::from_millis(200);
const FAR_AHEAD: TimeDelta = TimeDelta::minutes(10);

pub async fn check_end(app: &App, known: Option<SealMark>) -> sqlx::Result<LedgerEnd> {
    let pool = &app.database.reads;
    let last_posting = match app.database.is_indexed() {
        true => Some(journal::present(pool).await?),
        false => None,
    };
    Ok(LedgerEnd {
        newest_seal: seals::newest(pool, None)
            .await?
            .as_ref()
            .map(seals::mark_of),
        lost_seal: (seals::missing(pool, known).await?).or(app.sealer.lost_seal(pool).await?),
        dated_ahead: last_posting.filter(|time| *time > remit_runtime::now() + FAR_AHEAD),
    })
}

pub async fn check_seals(
    pool: &PgPool,
    trusted: &[PublicKey],
    mut after: Timestamp,
) -> sqlx::Result<CheckedHistory> {
    let (began, mut page) = (Instant::now(), CheckedHistory::default());
    let mut previous = seals::newest(pool, Some(after + TICK)).await?;
    while let Some(seal) = seals::reaching(pool, after + TICK).await? {
        let hasher = journal::hash(pool, seal.previous_hash.as_deref(), seal.from, seal.until);
        let verdicts = [
            check_signature(&seal, trusted),
            check_link(previous.as_ref(), &seal),
            hasher.await?.check(&seal),
        ];
        let faults = verdicts.into_iter().filter_map(Result::err);
        page.faults
            .extend(faults.map(|fault| fault.describe(&seal)));
        (after, previous) = (seal.until, Some(seal));
        if began.elapsed() > PAGE_TIME {
            page.next = Some(after);
            break;
        }
    }
    Ok(page)
}

pub async fn check_checkpoints(
    pool: &PgPool,
    mut after: Timestamp,
) -> sqlx::Result<CheckedHistory> {
    let (began, mut page) = (Instant::now(), CheckedHistory::default());
    while let Some(until) = checkpoints::next(pool, after).await? {
        let previous = checkpoints::latest(pool, Some(until - TICK)).await?;
        let stored = checkpoints::sums(pool, Some(until), Some(until)).await?;
        if stored != checkpoints::sums(pool, previous, Some(until)).await? {
            page.faults.push(format!(
                "the checkpoint of {} is not the one before it plus the postings between",
                exact_time(until)
            ));
        }
        after = until;
        if began.elapsed() > PAGE_TIME {
            page.next = Some(after);
            break;
        }
    }
    Ok(page)
}
