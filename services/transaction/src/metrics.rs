//! What webhooks and the bank rail report to Prometheus. Endpoints come and go, so they are not a
//! label.

use std::time::Duration;

use remit_contracts::time_of_id;
use remit_runtime::{
    Database,
    metrics::{Counter, Gauge, Histogram, RETRIES, SECONDS, age, on_scrape},
};
use sqlx::PgPool;

use crate::store;

static WEBHOOK_CALLS: Counter<1> = Counter::new(
    "remit_webhook_calls_total",
    "Attempts to deliver a webhook.",
    ["outcome"],
);
static WEBHOOK_DURATION: Histogram<0> = Histogram::new(
    "remit_webhook_call_duration_seconds",
    "Time that one attempt at a webhook took.",
    [],
    SECONDS,
);
static WEBHOOK_AGE: Gauge<0> = Gauge::new(
    "remit_webhook_oldest_pending_age_seconds",
    "Age of the oldest webhook that is still to be delivered.",
    [],
);
static PAYOUT_AGE: Gauge<1> = Gauge::new(
    "remit_bank_oldest_payout_age_seconds",
    "How long the oldest withdrawal has waited for a payment file, or for the bank's answer.",
    ["status"],
);
static UNMATCHED_AGE: Gauge<0> = Gauge::new(
    "remit_bank_oldest_unmatched_age_seconds",
    "Age of the oldest bank entry that needs a person.",
    [],
);
static MISSING_STATEMENTS: Gauge<0> = Gauge::new(
    "remit_bank_missing_statements",
    "Gaps between the balances of a bank account's statements.",
    [],
);

pub fn start(database: &Database) {
    RETRIES.expect(["announcement"]);
    WEBHOOK_CALLS.expect(["delivered"]);
    WEBHOOK_CALLS.expect(["failed"]);
    WEBHOOK_DURATION.series([]);
    let reads = database.reads.clone();
    on_scrape("webhooks", move || read_webhooks(reads.clone()));
    let reads = database.reads.clone();
    on_scrape("bank", move || read_bank(reads.clone()));
}

pub fn webhook_called(was_delivered: bool, took: Duration) {
    WEBHOOK_CALLS.add([if was_delivered { "delivered" } else { "failed" }], 1);
    WEBHOOK_DURATION.observe([], took.as_secs_f64());
}

async fn read_webhooks(reads: PgPool) -> sqlx::Result<()> {
    let oldest = store::webhook_deliveries::oldest_pending(&reads).await?;
    WEBHOOK_AGE.set([], age(oldest));
    Ok(())
}

async fn read_bank(reads: PgPool) -> sqlx::Result<()> {
    let oldest = store::bank::accounts::oldest(&reads).await?;
    PAYOUT_AGE.set(["waiting"], age(oldest.waiting_payout.map(time_of_id)));
    PAYOUT_AGE.set(["outstanding"], age(oldest.outstanding_since));
    UNMATCHED_AGE.set([], age(oldest.unmatched_entry.map(time_of_id)));
    MISSING_STATEMENTS.set([], oldest.missing_statements as f64);
    Ok(())
}
