//! Membership of a consumer group: batches of raw records in, offsets out.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

use futures_util::{FutureExt, StreamExt};
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{Consumer, StreamConsumer},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    message::{BorrowedMessage, Headers as _},
};
use remit_contracts::Topic;
use remit_runtime::{Backoff, Condition, MOST_PER_BATCH};
use strum::VariantArray;
use tokio::sync::Notify;

use crate::{
    Messaging, group_watch,
    kafka::{Client, Kafka},
    membership::Membership,
    metrics::{REFUSED_MESSAGES, UNSIGNED_ACCEPTED},
    outbox::Headers,
    record::{Position, Record},
    signature::{self, Provenance, Signed},
    timer_waker::TimerWaker,
    topic_check,
};

const MOST_BYTES_PER_BATCH: usize = 4 << 20;
/// We write ten at most. The rest is room for what a proxy or a tracer adds.
const MOST_HEADERS: usize = 64;
/// After an outage, a client can be left with no broker to ask, and report no error. So it gets this
/// long to join its group, beyond the session timeout for which a dead member can hold a group up.
const TIME_TO_JOIN: Duration = Duration::from_secs(14);
const CHECK_MEMBERSHIP_EVERY: Duration = Duration::from_secs(2);

pub(crate) struct Subscription {
    kafka: Kafka,
    group: String,
    topics: Vec<&'static str>,
    joined: Condition,
    rebalanced: Arc<Notify>,
    consumer: Option<Arc<Client<StreamConsumer<Membership>>>>,
    connection: u64,
    next_offsets: HashMap<(&'static str, i32), i64>,
    waker: TimerWaker,
}

impl Subscription {
    pub fn new(messaging: &Messaging, name: &str, topics: Vec<&'static str>) -> Self {
        let Messaging { kafka, process, .. } = messaging;
        let group = kafka.prefixed(&kafka.service.consumer_group(name));
        let rebalanced = Arc::new(Notify::new());
        let watch = group_watch::run(messaging.clone(), group.clone(), rebalanced.clone());
        process.spawn("consumer group watch", watch);
        for topic in &topics {
            UNSIGNED_ACCEPTED.expect([topic]);
            for provenance in Provenance::REFUSED {
                REFUSED_MESSAGES.expect([topic, provenance.into()]);
            }
        }
        Self {
            kafka: kafka.clone(),
            joined: process.health().condition(format!("kafka {name}")),
            group,
            topics,
            rebalanced,
            consumer: None,
            connection: 0,
            next_offsets: HashMap::new(),
            waker: TimerWaker::default(),
        }
    }

    /// Waits for at least one record, through any outage. Safe to cancel.
    pub async fn next_batch(&mut self) -> Vec<Record> {
        let mut backoff = Backoff::default();
        loop {
            let consumer = match &self.consumer {
                Some(consumer) => consumer.clone(),
                None => match self.connect().await {
                    Ok(consumer) => self.consumer.insert(consumer).clone(),
                    Err(problem) => {
                        self.joined.unmet(problem);
                        backoff.pause().await;
                        continue;
                    }
                },
            };

            self.waker.wake_if_due(&consumer);
            let first = tokio::time::timeout(CHECK_MEMBERSHIP_EVERY, consumer.recv());
            let Ok(first) = first.await else {
                if consumer.context().outside_for() > self.kafka.session_timeout() + TIME_TO_JOIN {
                    self.joined.unmet("can't join the consumer group");
                    self.disconnect();
                }
                continue;
            };
            let mut batch = Vec::new();
            self.receive(&consumer, first, &mut batch);
            self.top_up(&mut batch);
            if !batch.is_empty() {
                return batch;
            }
        }
    }

    /// Adds what has arrived meanwhile, and waits for nothing.
    pub fn top_up(&mut self, batch: &mut Vec<Record>) {
        let Some(consumer) = self.consumer.clone() else {
            return;
        };
        let mut stream = consumer.stream();
        let mut bytes: usize = batch.iter().map(Record::size).sum();
        while self.consumer.is_some()
            && batch.len() < MOST_PER_BATCH
            && bytes < MOST_BYTES_PER_BATCH
            && let Some(Some(received)) = stream.next().now_or_never()
        {
            let before = batch.len();
            self.receive(&consumer, received, batch);
            bytes += batch[before..].iter().map(Record::size).sum::<usize>();
        }
    }

    pub fn has_read_several_partitions(&self) -> bool {
        self.next_offsets.len() > 1
    }

    fn receive(
        &mut self,
        consumer: &StreamConsumer<Membership>,
        received: KafkaResult<BorrowedMessage<'_>>,
        batch: &mut Vec<Record>,
    ) {
        match received {
            Ok(message) => batch.extend(self.record(&message)),
            Err(error) if needs_new_client(&error) => {
                if let Some((RDKafkaErrorCode::FencedInstanceId, _)) =
                    consumer.client().fatal_error()
                {
                    self.kafka.clashes.report_fenced(&self.group);
                }
                self.joined.unmet(consumer.context().explain(&error));
                self.disconnect();
            }
            Err(error) => {
                let error = consumer.context().explain(&error);
                tracing::warn!(group = self.group, error, "can't consume");
            }
        }
    }

    /// Stores each partition's offset: past all that was read, but not past an `unfinished` record.
    pub fn finish(&self, unfinished: impl Iterator<Item = Position>) {
        let Some(consumer) = &self.consumer else {
            return;
        };
        let mut offsets = self.next_offsets.clone();
        for held in unfinished.filter(|held| held.connection == self.connection) {
            if let Some(offset) = offsets.get_mut(&(held.topic, held.partition)) {
                *offset = held.offset.min(*offset);
            }
        }
        let mut list = TopicPartitionList::with_capacity(offsets.len());
        let stored = offsets
            .into_iter()
            .try_for_each(|((topic, partition), offset)| {
                list.add_partition_offset(
                    &self.kafka.prefixed(topic),
                    partition,
                    Offset::Offset(offset),
                )
            })
            .and_then(|()| consumer.store_offsets(&list));
        if let Err(error) = stored {
            // The partitions have moved to another replica, which will skip what we handled.
            tracing::debug!(group = self.group, %error, "offsets not stored");
        }
    }

    /// Commits the stored offsets and leaves the group.
    pub async fn close(self) {
        if let Some(consumer) = self.consumer.and_then(Arc::into_inner) {
            consumer.close().await;
        }
    }

    fn disconnect(&mut self) {
        self.consumer = None;
        self.connection += 1;
        self.next_offsets.clear();
    }

    fn record(&mut self, message: &BorrowedMessage<'_>) -> Option<Record> {
        let name = self.kafka.without_prefix(message.topic())?;
        let topic = *self.topics.iter().find(|topic| **topic == name)?;
        let (partition, offset) = (message.partition(), message.offset());
        self.next_offsets.insert((topic, partition), offset + 1);

        // An empty signature is a bad one.
        let unreadable = (Headers::new(), Some(&[][..]));
        let (headers, signature) = read_headers(message).unwrap_or(unreadable);
        let signed = Signed {
            topic,
            headers: &headers,
            payload: message.payload(),
        };
        let provenance = self.kafka.keys.verify(signed, signature);
        Some(Record {
            position: Position {
                topic,
                partition,
                offset,
                connection: self.connection,
            },
            timestamp_ms: message.timestamp().to_millis().unwrap_or_default(),
            key: message.key().map(<[u8]>::to_vec),
            payload: message.payload().map(<[u8]>::to_vec),
            headers,
            provenance,
        })
    }

    async fn connect(&self) -> Result<Arc<Client<StreamConsumer<Membership>>>, String> {
        let config = self.kafka.consumer(&self.group);
        let membership = Membership::new(self.joined.clone(), self.rebalanced.clone());
        let consumer = config.create_with_context(membership);
        let consumer: Client<StreamConsumer<Membership>> =
            Client::new(consumer.map_err(|error| error.to_string())?);

        let prefixed =
            |names: &[&str]| Vec::from_iter(names.iter().map(|it| self.kafka.prefixed(it)));
        let (needed, topics) = (prefixed(&self.needed_topics()), prefixed(&self.topics));
        let subscribe = move || {
            topic_check::check(&consumer, &needed)?;
            consumer.context().note_subscribed();
            let topics = Vec::from_iter(topics.iter().map(String::as_str));
            (consumer.subscribe(&topics)).map_err(|error| error.to_string())?;
            Ok(Arc::new(consumer))
        };
        let subscribed = tokio::task::spawn_blocking(subscribe).await;
        subscribed.map_err(|error| error.to_string())?
    }

    /// The subscribed topics, and those that handling them may publish to.
    fn needed_topics(&self) -> Vec<&'static str> {
        let mut needed = self.topics.clone();
        for topic in Topic::VARIANTS {
            if topic.publisher() == self.kafka.service {
                needed.push(topic.as_str());
            }
            if topic.consumer() == self.kafka.service {
                needed.push(topic.dead_letters());
            }
        }
        needed
    }
}

/// The headers that a signature covers, and the signature. `None` if they can't all be read.
fn read_headers<'m>(message: &'m BorrowedMessage<'_>) -> Option<(Headers, Option<&'m [u8]>)> {
    let (mut covered, mut signature) = (Headers::new(), None);
    let Some(headers) = message.headers() else {
        return Some((covered, signature));
    };
    if headers.count() > MOST_HEADERS {
        return None;
    }
    for index in 0..headers.count() {
        // rdkafka panics on a name that isn't UTF-8, and any producer can write one.
        let header = catch_unwind(AssertUnwindSafe(|| headers.try_get(index))).ok()??;
        let value = header.value.unwrap_or_default();
        if header.key == signature::HEADER {
            signature = Some(value);
        } else if header.key.starts_with(signature::SIGNED_HEADERS) {
            covered.insert(header.key.to_owned(), String::from_utf8_lossy(value).into());
        }
    }
    Some((covered, signature))
}

/// A cluster that was away may return without its data, and a client that lived through that can
/// stall or skip records: it keeps its offsets and leader epochs. A new client has neither.
fn needs_new_client(error: &KafkaError) -> bool {
    use RDKafkaErrorCode::{AllBrokersDown, UnknownPartition, UnknownTopicOrPartition};
    matches!(
        error,
        KafkaError::MessageConsumptionFatal(_)
            | KafkaError::MessageConsumption(
                AllBrokersDown | UnknownTopicOrPartition | UnknownPartition
            )
    )
}
