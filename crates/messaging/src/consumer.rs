//! Feeds a handler with batches, and decides what a failure means.
//!
//! An outage pauses the consumer for as long as it lasts. A failure that is about the data is
//! narrowed down to the message that causes it, which is tried again on the side and then
//! dead-lettered, while everything else goes on.

use std::{collections::VecDeque, time::Duration};

use remit_contracts::{Message, Payload};
use remit_runtime::{
    Gathering,
    metrics::{self, Batches},
};
use tokio::time::{Instant, sleep_until};

use crate::{
    Messaging,
    dead_letter::DeadLetter,
    metrics::{DEAD_LETTERS, MESSAGE_DELAY},
    record::Record,
    retry::{retry_forever, retry_through_outages},
    signature::Provenance,
    spans,
    subscription::Subscription,
    upgrade_window::UpgradeWindow,
};

const RETRIES: u32 = 3;
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// With this many messages set aside, the consumer reads no more until some are dealt with.
const MOST_SET_ASIDE: usize = 1000;
/// The messages of one commit arrive in a fetch for each partition. Waiting briefly keeps them in
/// one batch, which would otherwise split further at every service.
const BATCH_GATHERING: Gathering = Gathering::new(Duration::from_micros(500), 1);

pub trait Handles<T>: Send + Sync + 'static {
    /// Handles a whole batch in one transaction: all of it, or on an error none.
    fn handle(&self, batch: &[&Message<T>]) -> impl Future<Output = sqlx::Result<()>> + Send;
}

struct Delivery<T> {
    record: Record,
    message: Message<T>,
    failures: u32,
}

struct Consumer<T, H> {
    messaging: Messaging,
    handler: H,
    set_aside: VecDeque<(Instant, Delivery<T>)>,
    batches: Batches,
}

pub(crate) fn run<T: Payload>(
    messaging: Messaging,
    handler: impl Handles<T>,
) -> impl Future<Output = ()> + Send {
    let (topic, process) = (T::TOPIC.as_str(), messaging.process.clone());
    let mut subscription = Subscription::new(&messaging, topic, vec![topic]);
    let mut window = UpgradeWindow::new(&messaging, Some(T::TOPIC));
    let mut consumer = Consumer {
        messaging,
        handler,
        set_aside: VecDeque::new(),
        batches: Batches::of(topic),
    };
    let mut gathering = BATCH_GATHERING;
    DEAD_LETTERS.expect([topic]);
    async move {
        tokio::select! {
            () = consumer.messaging.database.migrated() => {}
            () = process.stopping() => return,
        }
        loop {
            let next_retry = consumer.set_aside.front().map(|(due, _)| *due);
            let has_room = consumer.set_aside.len() < MOST_SET_ASIDE;
            tokio::select! {
                biased;
                () = process.stopping() => break,
                () = sleep_until(next_retry.unwrap_or_else(Instant::now)), if next_retry.is_some() => {
                    consumer.retry_next().await;
                }
                mut records = subscription.next_batch(), if has_room => {
                    if subscription.has_read_several_partitions() {
                        gathering.gather(&mut records, |records| subscription.top_up(records)).await;
                    }
                    window.admit_unsigned(&mut records).await;
                    consumer.accept(records).await;
                }
            }
            let unfinished = consumer.set_aside.iter();
            subscription.finish(unfinished.map(|(_, delivery)| delivery.record.position));
        }
        subscription.close().await;
    }
}

impl<T: Payload, H: Handles<T>> Consumer<T, H> {
    async fn accept(&mut self, records: Vec<Record>) {
        let (size, began) = (records.len(), std::time::Instant::now());
        let mut batch = Vec::with_capacity(records.len());
        let mut undecodable = Vec::new();
        for record in records {
            let decoded = match &record.payload {
                Some(bytes) => Message::decode(bytes).map_err(|error| error.to_string()),
                None => Err("the message has no value".to_owned()),
            };
            match (record.provenance, decoded) {
                (Provenance::ThisInstallation, Ok(message)) => batch.push(Delivery {
                    record,
                    message,
                    failures: 0,
                }),
                (Provenance::OtherInstallation, _) | (_, Ok(_)) => {
                    self.messaging.kafka.report_refused(&record)
                }
                (_, Err(error)) => undecodable.push(DeadLetter::new(T::TOPIC, record, &error, 1)),
            }
        }
        if let Some(oldest) = batch.iter().map(|delivery| delivery.message.time).min() {
            MESSAGE_DELAY.observe([T::TOPIC.as_str()], metrics::age(Some(oldest)));
        }
        self.handle(batch).await;
        self.dead_letter(&undecodable).await;
        self.batches.record(size, began);
    }

    async fn retry_next(&mut self) {
        if let Some((_, delivery)) = self.set_aside.pop_front() {
            self.handle(vec![delivery]).await;
        }
    }

    /// If a batch fails, handles each half of it, and so on, until the failing messages are isolated.
    async fn handle(&mut self, batch: Vec<Delivery<T>>) {
        let mut parts = vec![batch];
        while let Some(mut part) = parts.pop() {
            if part.is_empty() {
                continue;
            }
            let messages: Vec<_> = part.iter().map(|delivery| &delivery.message).collect();
            let Err(error) = retry_through_outages(|| self.handler.handle(&messages)).await else {
                continue;
            };
            if part.len() > 1 {
                let second_half = part.split_off(part.len() / 2);
                parts.extend([second_half, part]);
            } else if let Some(delivery) = part.pop() {
                self.retry_or_dead_letter(delivery, &error).await;
            }
        }
    }

    async fn retry_or_dead_letter(&mut self, mut delivery: Delivery<T>, error: &str) {
        delivery.failures += 1;
        let Delivery {
            message, failures, ..
        } = &delivery;
        tracing::warn!(
            command = message.data.event_type(),
            command_id = %message.id,
            correlation_id = %message.correlation_id,
            failures,
            error,
            "can't handle a message"
        );
        spans::failed(message);
        if *failures <= RETRIES {
            metrics::RETRIES.add(["handler"], 1);
            let due = Instant::now() + RETRY_DELAY;
            return self.set_aside.push_back((due, delivery));
        }
        let letter = DeadLetter {
            saga_id: Some(message.saga_id()),
            leg: message.data.leg(),
            ..DeadLetter::new(T::TOPIC, delivery.record, error, delivery.failures)
        };
        self.dead_letter(&[letter]).await;
    }

    async fn dead_letter(&self, letters: &[DeadLetter]) {
        if !letters.is_empty() {
            retry_forever(|| crate::dead_letter::publish(&self.messaging, letters)).await;
        }
    }
}
