//! Runs reconciliations, one at a time and a page at a time.
//!
//! A page is read outside any transaction. Its discrepancies, its repairs and the cursor of the
//! next page are then committed together, so a crash or a second replica can only cause a page to
//! be read twice.

mod card_returns;
mod page;
mod provider;
pub mod requests;
mod stages;
mod transactions;

use std::{
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, Instant},
};

use chrono::TimeDelta;
use futures_util::FutureExt;
use remit_api::Scope;
use remit_contracts::Timestamp;
use remit_runtime::{LeasedWork, Process, Running, StartError, explain, settings, with_db_timeout};
use tokio::sync::Notify;

use self::page::{Page, PageError};
use crate::{
    App, dead_letters,
    handlers::batch::{Batch, caused_by_system},
    reconciliation::{
        domain::{Progress, Stage, repair},
        store::{self, runs::Run},
    },
};

const POLL_EVERY: Duration = Duration::from_secs(1);
/// After a crash, this is how long a run waits. A page that outlasts it is only read twice.
const LEASE: Duration = Duration::from_secs(8);
/// A scheduled run pauses this many times as long as each page took, so it backs off when the
/// system is busy. There is no pause while a run that an operator requested is in progress.
const REST_PER_WORK: u32 = 9;
const LONGEST_REST: Duration = Duration::from_secs(10);
const RUNS_WITH_LISTS_KEPT: i64 = 100;

#[derive(Clone)]
pub struct Reconciler {
    schedule: [(Scope, Duration); 2],
    /// How late a message may be before it counts as lost.
    grace: TimeDelta,
    /// How long a page may go on failing before its run does.
    patience: Duration,
    requested: Arc<Notify>,
}

impl Reconciler {
    pub fn from_settings() -> Result<Self, StartError> {
        let full = settings::seconds("REMIT_RECONCILE_FULL_INTERVAL_SECONDS", 7 * 86_400)?;
        let recent = settings::seconds("REMIT_RECONCILE_INTERVAL_SECONDS", 3600)?;
        Ok(Self {
            schedule: [(Scope::Full, full), (Scope::Recent, recent)],
            grace: TimeDelta::from_std(settings::seconds("REMIT_RECONCILE_GRACE_SECONDS", 300)?)?,
            patience: settings::seconds("REMIT_RECONCILE_PATIENCE_SECONDS", 120)?,
            requested: Arc::default(),
        })
    }
}

pub fn start(process: &Process, app: &App) -> Result<(), StartError> {
    let requested = app.reconciler.requested.clone();
    (app.database).run_leased(process, Pages(app.clone()), requested);
    let pool = app.database.writes.clone();
    (app.database).prune_in_steps(process, "old discrepancies", move |limit| {
        store::discrepancies::prune(pool.clone(), RUNS_WITH_LISTS_KEPT, limit)
    })?;
    Ok(())
}

struct Pages(App);

impl LeasedWork for Pages {
    type Job = Run;
    type Lane = ();
    type Outcome = ();

    const NAME: &str = "reconciliation";
    const POLL_EVERY: Duration = POLL_EVERY;
    const GRACE_WHEN_STOPPING: Duration = Duration::ZERO;

    fn lane(_: &Run) {}

    /// Leases the next page of the oldest run. If there is none, creates any scheduled run that is
    /// due.
    async fn lease(&self, running: &Running<()>) -> sqlx::Result<Vec<Run>> {
        let Self(app) = self;
        if running.total() > 0 {
            return Ok(Vec::new());
        }
        let run = store::runs::claim(&app.database.writes, LEASE).await?;
        if run.is_none() {
            for (scope, interval) in app.reconciler.schedule {
                store::runs::schedule(&app.database.writes, scope, interval).await?;
            }
        }
        Ok(Vec::from_iter(run))
    }

    /// Waits out the pause after the page too, so that the next is leased as soon as it is due.
    async fn run(&self, run: Run) {
        let Self(app) = self;
        // A panic counts as a failed page, or its run would never end, and would hold up all others.
        let checked = AssertUnwindSafe(check_page(app, &run)).catch_unwind().await;
        let error = match checked.unwrap_or(Err(PageError::Panicked)) {
            Ok(pause) => return tokio::time::sleep(pause).await,
            // An error can quote the provider, and Postgres refuses a NUL in text.
            Err(error) => explain(&error).replace('\0', "\u{fffd}"),
        };
        tracing::warn!(reconciliation_id = %run.id, error, "can't check a page");
        let (pool, patience) = (&app.database.writes, app.reconciler.patience);
        let put_off = store::runs::put_off(pool, &run, &error, POLL_EVERY, patience);
        if let Err(error) = with_db_timeout(put_off).await {
            tracing::warn!(error = explain(&error), "can't reconcile");
        }
    }
}

/// Returns how long to pause before the next page.
async fn check_page(app: &App, run: &Run) -> Result<Duration, PageError> {
    let Some(progress) = &run.progress else {
        with_db_timeout(begin(app, run)).await?;
        return Ok(Duration::ZERO);
    };
    let began = Instant::now();
    let mut progress = progress.0.clone();
    let page = stages::read(app, run.id, &mut progress).await?;
    Ok(with_db_timeout(record(app, run, &progress, page, began.elapsed())).await?)
}

async fn begin(app: &App, run: &Run) -> sqlx::Result<()> {
    let previous = store::runs::latest_with_a_verdict(&app.database.reads).await?;
    let is_clean = previous
        .as_ref()
        .is_some_and(|run| run.unrepaired_count == 0);
    let previous = previous.and_then(|run| run.progress);
    let since = (previous.as_ref().filter(|_| run.scope == Scope::Recent))
        .map(|previous| previous.covered_until(is_clean, app.reconciler.grace));
    let progress = Progress {
        known_seal: previous.and_then(|previous| previous.seal_to_remember(is_clean)),
        ..Progress::begin(since.unwrap_or(Timestamp::UNIX_EPOCH), remit_runtime::now())
    };

    let mut work = app.messaging.begin().await?;
    if store::runs::advance(work.connection(), run, &progress, Duration::ZERO).await? {
        store::rechecks::forget_before(work.connection(), progress.since).await?;
    }
    work.commit().await
}

async fn record(
    app: &App,
    run: &Run,
    progress: &Progress,
    page: Page,
    took: Duration,
) -> sqlx::Result<Duration> {
    let pause = match store::runs::is_anyone_waiting(&app.database.reads).await? {
        true => Duration::ZERO,
        false => (took * REST_PER_WORK).min(LONGEST_REST),
    };
    let mut work = app.messaging.begin().await?;
    let connection = work.connection();
    if !store::runs::advance(connection, run, progress, pause).await? {
        return Ok(POLL_EVERY);
    }
    store::discrepancies::insert(connection, run.id, &page.found).await?;
    if progress.stage == Stage::Done {
        store::acknowledgements::end_those_gone(connection, run.id, progress, None).await?;
    }
    store::rechecks::add(connection, &page.open, progress.started_at).await?;
    dead_letters::store::supersede(connection, &page.settled).await?;
    store::records::mark_listed(connection, run.id, &page.listed).await?;

    let repairable = page.found.iter().filter(|found| found.kind.is_repairable());
    let repairs = Vec::from_iter(repairable.filter_map(|found| Some((found.saga_id?, found.kind))));
    let mut batch = Batch::lock(app, work, repairs.iter().map(|(id, _)| *id).collect()).await?;
    for (id, kind) in repairs {
        if let Some(saga) = batch.take(id) {
            batch.record(repair(saga, kind), caused_by_system("Repair", id))?;
        }
    }
    batch.commit().await?;

    if !page.found.is_empty() {
        let found = page.found.len();
        tracing::warn!(reconciliation_id = %run.id, found, "found discrepancies");
    }
    if progress.stage == Stage::Done {
        tracing::info!(reconciliation_id = %run.id, "reconciled");
    }
    Ok(pause)
}
