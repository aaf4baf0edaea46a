//! Compares the three services' records, id by id.

use std::collections::{BTreeSet, HashMap};

use chrono::TimeDelta;
use remit_contracts::SagaId;
use remit_web::internal;

use super::page::{Page, PageError, SAGAS_PER_PAGE, page_after};
use crate::{
    App,
    reconciliation::{
        domain::{Progress, Records, Stage},
        store,
    },
    store::sagas,
};

/// No replica's clock is further ahead than this, so a later id was not made by Remit.
const CLOCK_ERROR: TimeDelta = TimeDelta::hours(1);

/// Compares the next ids that any of the three services has, so a record missing from one is found.
pub async fn next(app: &App, progress: &Progress, after: SagaId) -> Result<Page, PageError> {
    let range = page_after(after);
    let mut known =
        BTreeSet::from_iter(store::records::saga_ids(&app.database.reads, range).await?);
    for call in [internal::TRANSACTION_IDS, internal::LEDGER_IDS] {
        known.extend(app.peers.call(call, &range).await?);
    }
    // Each service returns at most a page, so the union is complete only up to that many ids.
    let ids = Vec::from_iter(known.into_iter().take(SAGAS_PER_PAGE.into()));

    // Ids created since the run began are left to the next run, or this one might never end.
    let newcomers = SagaId::first_at(progress.started_at + TimeDelta::seconds(1))
        ..SagaId::first_at(remit_runtime::now() + CLOCK_ERROR);
    let next = last_of_full(&ids).map(|last| Stage::Transactions {
        after: match newcomers.contains(&last) {
            true => newcomers.end,
            false => last,
        },
    });
    Ok(Page {
        next,
        ..compare(app, ids).await?
    })
}

pub async fn left_open(app: &App, progress: &Progress, after: SagaId) -> Result<Page, PageError> {
    let pool = &app.database.reads;
    let ids = store::rechecks::ids(pool, page_after(after), progress.first_id()).await?;
    Ok(Page {
        next: last_of_full(&ids).map(|after| Stage::Rechecks { after }),
        ..compare(app, ids).await?
    })
}

fn last_of_full(ids: &[SagaId]) -> Option<SagaId> {
    ids.get(usize::from(SAGAS_PER_PAGE) - 1).copied()
}

/// There is no snapshot across three databases. So the sagas are read before and after the rest,
/// and one that moved meanwhile is left for the next run.
async fn compare(app: &App, ids: Vec<SagaId>) -> Result<Page, PageError> {
    let mut page = Page::default();
    if ids.is_empty() {
        return Ok(page);
    }
    let pool = &app.database.reads;
    let overdue = remit_runtime::now() - app.reconciler.grace;
    let sagas = sagas::find_all(pool, &ids).await?;
    let transactions = app
        .peers
        .look_up(internal::TRANSACTIONS, ids.clone())
        .await?;
    let mut legs = app
        .peers
        .look_up(internal::LEG_RECORDS, ids.clone())
        .await?;
    let marks = store::records::marks(pool, &ids).await?;

    let sagas: HashMap<_, _> = sagas.iter().map(|saga| (saga.id, saga)).collect();
    let transactions: HashMap<_, _> = transactions.iter().map(|asked| (asked.id, asked)).collect();
    legs.sort_by_key(|record| (record.saga_id, record.leg));
    let legs = legs.chunk_by(|one, next| one.saga_id == next.saga_id);
    let legs: HashMap<_, _> = legs.map(|legs| (legs[0].saga_id, legs)).collect();

    for id in ids {
        let marks = marks.get(&id);
        let records = Records {
            id,
            transaction: transactions.get(&id).copied(),
            saga: sagas.get(&id).copied(),
            legs: legs.get(&id).copied().unwrap_or_default(),
            resend_timer: marks.and_then(|marks| marks.resend_at),
        };
        if records.saga.map(|saga| saga.version) != marks.map(|marks| marks.version) {
            page.open.push(id);
            continue;
        }
        let found = records.compare(overdue);
        if !records.have_ended() {
            page.open.push(id);
        } else if found.is_empty() && records.saga.is_some() {
            page.settled.push(id);
        }
        page.found.extend(found);
        page.checked += 1;
    }
    Ok(page)
}
