//! What the outbox and the consumers report to Prometheus.

use remit_runtime::{
    Database,
    metrics::{Counter, Gauge, Histogram, RETRIES, SECONDS, age, on_scrape},
};

use crate::outbox;

pub(crate) static MESSAGE_DELAY: Histogram<1> = Histogram::new(
    "remit_message_delay_seconds",
    "How long the oldest message of a batch spent in the outbox and in Kafka.",
    ["topic"],
    SECONDS,
);
pub(crate) static DEAD_LETTERS: Counter<1> = Counter::new(
    "remit_dead_letters_total",
    "Messages that a consumer gave up on.",
    ["topic"],
);
pub(crate) static REFUSED_MESSAGES: Counter<2> = Counter::new(
    "remit_refused_messages_total",
    "Messages that were ignored because this installation has not signed them.",
    ["topic", "reason"],
);
pub(crate) static UNSIGNED_ACCEPTED: Counter<1> = Counter::new(
    "remit_unsigned_messages_accepted_total",
    "Unsigned messages that were acted on during an upgrade.",
    ["topic"],
);
pub(crate) static FOREIGN_CONSUMERS: Gauge<1> = Gauge::new(
    "remit_foreign_consumers",
    "Members of a consumer group that belong to another installation.",
    ["group"],
);
static OUTBOX_MESSAGES: Gauge<0> = Gauge::new(
    "remit_outbox_messages",
    "Committed messages that Kafka has not acknowledged.",
    [],
);
static OUTBOX_AGE: Gauge<0> = Gauge::new(
    "remit_outbox_oldest_age_seconds",
    "Age of the oldest message in the outbox.",
    [],
);

pub(crate) fn start(database: &Database) {
    for kind in ["database", "handler", "publish"] {
        RETRIES.expect([kind]);
    }
    let reads = database.reads.clone();
    on_scrape("outbox", move || read_outbox(reads.clone()));
}

async fn read_outbox(reads: sqlx::PgPool) -> sqlx::Result<()> {
    let backlog = outbox::backlog(&reads).await?;
    OUTBOX_MESSAGES.set([], backlog.messages as f64);
    OUTBOX_AGE.set([], age(backlog.oldest_at));
    Ok(())
}
