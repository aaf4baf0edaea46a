//! The figures of `GET /status` as Prometheus gauges, so that alerts and the console agree.

use futures_util::future::try_join_all;
use remit_api::DiscrepancyKind;
use remit_messaging::LagProbe;
use remit_runtime::metrics::{Gauge, age, on_scrape};
use remit_web::Problem;
use strum::VariantArray;

use super::work;
use crate::{App, reconciliation::store};

static SAGAS: Gauge<1> = Gauge::new("remit_sagas_open", "Sagas that have not ended.", ["phase"]);
static OLDEST_SAGA: Gauge<0> = Gauge::new(
    "remit_oldest_open_saga_age_seconds",
    "Age of the oldest open saga that neither awaits capture nor needs attention.",
    [],
);
static DEAD_LETTERS: Gauge<0> = Gauge::new(
    "remit_dead_letters_open",
    "Dead letters that wait to be replayed or discarded.",
    [],
);
static DISCREPANCIES: Gauge<1> = Gauge::new(
    "remit_reconciliation_discrepancies",
    "Discrepancies of the latest completed reconciliation that need a person.",
    ["kind"],
);
static RECONCILED: Gauge<0> = Gauge::new(
    "remit_reconciliation_age_seconds",
    "Time since a reconciliation last completed or, if none has, since the first was started.",
    [],
);
static TRANSACTIONS: Gauge<0> = Gauge::new(
    "remit_transactions_open",
    "Transactions that show in_progress.",
    [],
);
static PROJECTION_LAG: Gauge<0> = Gauge::new(
    "remit_projection_lag_seconds",
    "How long a transaction has shown in_progress since its saga ended.",
    [],
);
static CONSUMER_LAG: Gauge<1> = Gauge::new(
    "remit_consumer_lag_messages",
    "Messages that wait in Kafka for their consumer.",
    ["topic"],
);

/// Each source can be down without hiding the others.
pub fn start(app: &App) {
    let (work, runs, projection, kafka) = (app.clone(), app.clone(), app.clone(), app.clone());
    on_scrape("sagas", move || read_work(work.clone()));
    on_scrape("reconciliation", move || read_reconciliation(runs.clone()));
    on_scrape("projection", move || read_projection(projection.clone()));
    on_scrape("kafka", move || read_lag(kafka.clone()));
}

async fn read_work(app: App) -> sqlx::Result<()> {
    let work = work::read(&app, remit_runtime::now()).await?;
    let sagas = work.sagas;
    let resting = sagas.awaiting_capture
        + sagas.awaiting_customer
        + sagas.awaiting_bank
        + sagas.needs_attention;
    SAGAS.set(["running"], (sagas.in_progress - resting) as f64);
    SAGAS.set(["awaiting_customer"], sagas.awaiting_customer as f64);
    SAGAS.set(["awaiting_bank"], sagas.awaiting_bank as f64);
    SAGAS.set(["awaiting_capture"], sagas.awaiting_capture as f64);
    SAGAS.set(["needs_attention"], sagas.needs_attention as f64);
    OLDEST_SAGA.set([], sagas.oldest_open.map_or(0., |saga| saga.age_seconds));
    DEAD_LETTERS.set([], work.dead_letters.open as f64);
    Ok(())
}

/// A run that failed is passed over: what it didn't get to see may still be wrong.
async fn read_reconciliation(app: App) -> sqlx::Result<()> {
    let pool = &app.database.reads;
    let (run, since) = store::runs::last_completed(pool).await?;
    let found = store::discrepancies::count_needing_a_person(pool, run).await?;
    RECONCILED.set([], age(since));
    let none = DiscrepancyKind::VARIANTS.iter().map(|kind| (*kind, 0));
    for (kind, count) in none.chain(found) {
        DISCREPANCIES.set([kind.as_str()], count as f64);
    }
    Ok(())
}

async fn read_projection(app: App) -> Result<(), Problem> {
    let (projection, _) = work::read_projection(&app, remit_runtime::now()).await?;
    TRANSACTIONS.set([], projection.open as f64);
    PROJECTION_LAG.set([], projection.lag_seconds);
    Ok(())
}

async fn read_lag(app: App) -> Result<(), String> {
    let lags = try_join_all(app.lag_probes.iter().map(LagProbe::measure)).await?;
    for (probe, lag) in app.lag_probes.iter().zip(lags) {
        CONSUMER_LAG.set([probe.topic().as_str()], lag as f64);
    }
    Ok(())
}
