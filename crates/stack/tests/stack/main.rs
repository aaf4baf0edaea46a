//! The stack's own promises, on real Postgres and Kafka. Those that need the services are tested
//! through the `remit` command.
#![allow(clippy::unwrap_used)]

mod cluster;
mod scripts;
mod single_node;

use std::time::{Duration, Instant};

use rdkafka::ClientConfig;
use rdkafka::producer::{FutureProducer, FutureRecord};
use sqlx::{Connection, PgConnection};

const PATIENCE: Duration = Duration::from_secs(120);

async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds().await {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// The first column of the first row, which must be text.
async fn ask(url: &str, sql: &'static str) -> sqlx::Result<Option<String>> {
    let mut connection = PgConnection::connect(url).await?;
    sqlx::query_scalar(sql)
        .fetch_optional(&mut connection)
        .await
}

/// Sends one record to a partition of `saga.events`, and answers with its offset.
async fn produce(brokers: &str) -> i64 {
    let producer: FutureProducer = ClientConfig::new()
        .set("bootstrap.servers", brokers)
        .set("enable.idempotence", "true")
        .set("message.timeout.ms", PATIENCE.as_millis().to_string())
        .create()
        .unwrap();
    let record = FutureRecord::to("saga.events").partition(0).key("k");
    let sent = producer.send(record.payload("v"), PATIENCE).await;
    sent.unwrap().offset
}
