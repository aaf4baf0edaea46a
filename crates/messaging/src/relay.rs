//! Carries outbox rows to Kafka, at least once and in no promised order.
//!
//! A commit hands its rows over in memory, so the usual path never reads the table. The sweeper
//! picks up the rest: what a crash left behind, what failed, and what didn't fit in memory.

use std::{collections::HashSet, sync::Arc, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use parking_lot::Mutex;
use rdkafka::{
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    message::{Header, OwnedHeaders},
    producer::{FutureProducer, FutureRecord},
};
use remit_runtime::{Database, Process, explain, metrics::RETRIES, with_db_timeout};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::timeout,
};

use crate::{
    kafka::{Client, Kafka, Sending},
    outbox::{self, OutboxRow},
    signature::{self, Signed},
};

/// The most that waits in memory for Kafka. Anything more waits in Postgres.
const MEMORY_BUDGET: usize = 8 << 20;
const SWEEP_EVERY: Duration = Duration::from_secs(1);
/// This many messages are usually queued before the producer's thread wakes, and leave together.
const A_FEW: usize = 4;
/// How long a delivery may outlast the producer's own timeout. If the machine's clock was set back,
/// the producer's timers stand still, and a message to a topic that it has not looked up yet would
/// wait for them.
const DELIVERY_GRACE: Duration = Duration::from_secs(2);
const TIMED_OUT: KafkaError = KafkaError::MessageProduction(RDKafkaErrorCode::MessageTimedOut);
const ROWS_PER_SWEEP: usize = 16;
/// Delivered rows gather for this long, so that one statement deletes many.
const RECORD_DELAY: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(crate) struct Relay {
    to_sender: mpsc::UnboundedSender<QueuedRow>,
    budget: Arc<Semaphore>,
    /// The rows that this process is sending and has no recorded result for. The sweeper skips them.
    in_flight: Arc<Mutex<HashSet<i64>>>,
}

struct QueuedRow {
    id: i64,
    row: OutboxRow,
    _memory: OwnedSemaphorePermit,
}

type SendResult = (i64, KafkaResult<()>);

struct Producers {
    for_a_few: Client<FutureProducer>,
    for_many: Client<FutureProducer>,
}

impl Relay {
    pub fn start(process: &Process, database: &Database, kafka: &Kafka) -> KafkaResult<Self> {
        let (to_sender, queue) = mpsc::unbounded_channel();
        let (to_recorder, results) = mpsc::unbounded_channel();
        let relay = Self {
            to_sender,
            budget: Arc::new(Semaphore::new(MEMORY_BUDGET)),
            in_flight: Arc::default(),
        };
        let sender = Sender {
            producers: connect(kafka)?,
            kafka: kafka.clone(),
            to_recorder,
        };
        process.spawn_flushing("outbox sender", sender.run(process.clone(), queue));
        process.spawn_flushing(
            "outbox settler",
            relay.clone().record_results(database.clone(), results),
        );
        process.spawn("outbox sweeper", relay.clone().sweep(database.clone()));
        Ok(relay)
    }

    /// Never waits: a row that doesn't fit in the budget is left for the sweeper.
    pub fn hand_over(&self, id: i64, row: OutboxRow) {
        if let Ok(memory) = self.budget.clone().try_acquire_many_owned(weight(&row)) {
            self.enqueue(id, row, memory);
        }
    }

    fn enqueue(&self, id: i64, row: OutboxRow, memory: OwnedSemaphorePermit) {
        self.in_flight.lock().insert(id);
        // The sender is gone only when the process is stopping, and the row is still in the table.
        let _ = self.to_sender.send(QueuedRow {
            id,
            row,
            _memory: memory,
        });
    }

    async fn sweep(self, database: Database) {
        database.migrated().await;
        // Rows that this process had leased before a crash are sent at once. A row that another
        // replica is sending goes twice, which is harmless. If this fails, the leases expire anyway.
        let _ = with_db_timeout(outbox::end_leases(&database.writes)).await;
        loop {
            let in_flight: Vec<i64> = self.in_flight.lock().iter().copied().collect();
            let due = with_db_timeout(outbox::claim_due(
                &database.writes,
                &in_flight,
                ROWS_PER_SWEEP,
            ))
            .await
            .inspect_err(|error| tracing::warn!(error = explain(error), "can't read the outbox"))
            .unwrap_or_default();
            let is_last = due.len() < ROWS_PER_SWEEP;
            for (id, row) in due {
                if let Ok(memory) = self.budget.clone().acquire_many_owned(weight(&row)).await {
                    self.enqueue(id, row, memory);
                }
            }
            if is_last {
                tokio::time::sleep(SWEEP_EVERY).await;
            }
        }
    }

    /// Deletes delivered rows and backs failed ones off. If that fails, they are only sent again.
    async fn record_results(
        self,
        database: Database,
        mut results: mpsc::UnboundedReceiver<SendResult>,
    ) {
        while let Some(first) = results.recv().await {
            tokio::time::sleep(RECORD_DELAY).await;
            let (mut delivered, mut failed, mut errors) = (Vec::new(), Vec::new(), Vec::new());
            let waiting = std::iter::from_fn(|| results.try_recv().ok());
            for (id, result) in std::iter::once(first).chain(waiting) {
                match result {
                    Ok(()) => delivered.push(id),
                    Err(error) => {
                        failed.push(id);
                        errors.push(error.to_string());
                    }
                }
            }

            let mut recorded = with_db_timeout(outbox::delete(&database.writes, &delivered)).await;
            if let Some(error) = errors.first() {
                tracing::warn!(rows = failed.len(), error, "can't publish");
                RETRIES.add(["publish"], failed.len());
                let backed_off = outbox::back_off(&database.writes, &failed, &errors);
                recorded = recorded.and(with_db_timeout(backed_off).await);
            }
            if let Err(error) = recorded {
                tracing::warn!(error = explain(&error), "can't settle outbox rows");
            }
            let mut in_flight = self.in_flight.lock();
            for id in delivered.iter().chain(&failed) {
                in_flight.remove(id);
            }
        }
    }
}

fn weight(row: &OutboxRow) -> u32 {
    row.size().clamp(1, MEMORY_BUDGET) as u32
}

struct Sender {
    kafka: Kafka,
    producers: Arc<Producers>,
    to_recorder: mpsc::UnboundedSender<SendResult>,
}

impl Sender {
    async fn run(mut self, process: Process, mut queue: mpsc::UnboundedReceiver<QueuedRow>) {
        let mut in_flight = FuturesUnordered::new();
        loop {
            tokio::select! {
                biased;
                Some((producers, result)) = in_flight.next() => self.report(&producers, result),
                Some(queued) = queue.recv() => {
                    let (producers, kafka) = (self.producers.clone(), self.kafka.clone());
                    in_flight.push(async move {
                        let delivery = deliver(&kafka, &producers, &queued.row);
                        let delivered = timeout(kafka.delivery_timeout() + DELIVERY_GRACE, delivery).await;
                        let delivered = delivered.unwrap_or(Err(TIMED_OUT));
                        let result = (queued.id, delivered);
                        drop(queued);
                        (producers, result)
                    });
                }
                () = process.drained(), if in_flight.is_empty() => return,
            }
        }
    }

    /// A failure has both producers replaced. After a broker returns without its data, an old
    /// one can be stuck for good, on its sequence numbers or on leader epochs that went backwards.
    fn report(&mut self, sent_by: &Arc<Producers>, result: SendResult) {
        if result.1.is_err() && Arc::ptr_eq(sent_by, &self.producers) {
            match connect(&self.kafka) {
                Ok(producers) => self.producers = producers,
                Err(error) => tracing::warn!(%error, "can't make a new producer"),
            }
        }
        // The task that records results outlives the sender, so this can't fail.
        let _ = self.to_recorder.send(result);
    }
}

fn connect(kafka: &Kafka) -> KafkaResult<Arc<Producers>> {
    let create = |sending| kafka.producer(sending).create().map(Client::new);
    Ok(Arc::new(Producers {
        for_a_few: create(Sending::AFew)?,
        for_many: create(Sending::Many)?,
    }))
}

/// Messages are signed as they leave, not as they are stored, so that a row which waits through an
/// upgrade or a rotation gets the key that is current by then.
fn signed_headers(kafka: &Kafka, row: &OutboxRow, payload: Option<&[u8]>) -> OwnedHeaders {
    let message = Signed {
        topic: &row.topic,
        headers: &row.headers,
        payload,
    };
    // `Work::publish_unverified` stores a signature that verifies nowhere, and that must stay.
    let is_unverified = row.headers.contains_key(signature::HEADER);
    let signature = (!is_unverified).then(|| kafka.keys.sign(message));
    let stored = (row.headers.iter()).map(|(name, value)| (name.as_str(), value));
    let all = stored.chain(signature.as_ref().map(|value| (signature::HEADER, value)));
    let empty = OwnedHeaders::new_with_capacity(row.headers.len() + 1);
    all.fold(empty, |headers, (key, value)| {
        let value = Some(value);
        headers.insert(Header { key, value })
    })
}

async fn deliver(kafka: &Kafka, producers: &Producers, row: &OutboxRow) -> KafkaResult<()> {
    let producer = match row.keys.len() {
        ..=A_FEW => &producers.for_a_few,
        _ => &producers.for_many,
    };
    let topic = kafka.prefixed(&row.topic);
    let records = row
        .keys
        .iter()
        .zip(&row.payloads)
        .map(|(key, payload)| FutureRecord::<[u8], [u8]> {
            key: key.as_deref(),
            payload: payload.as_deref(),
            // A broker refuses a record from the future, and deletes one from the past early.
            timestamp: Some(remit_runtime::now().timestamp_millis()),
            ..FutureRecord::to(&topic).headers(signed_headers(kafka, row, payload.as_deref()))
        });
    // All are signed before the first is queued, so that they follow each other closely.
    let acknowledgements: Vec<_> = (Vec::from_iter(records).into_iter())
        .map(|record| producer.send_result(record).map_err(|(error, _)| error))
        .collect::<Result<_, _>>()?;
    // Awaits the last acknowledgement first: by then most others are in, which saves wake-ups.
    for acknowledgement in acknowledgements.into_iter().rev() {
        let outcome = acknowledgement.await.map_err(|_| KafkaError::Canceled)?;
        outcome.map_err(|(error, _)| error)?;
    }
    Ok(())
}
