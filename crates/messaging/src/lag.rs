//! How many messages wait on a topic for its consumers.
//!
//! It asks the brokers, without joining the group, so it also sees the lag of a service that is
//! down.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, KafkaResult},
};
use remit_contracts::Topic;
use tokio::sync::Mutex;

use crate::kafka::{Client, Kafka, Quiet};

/// A new client's first request waits for TLS and SASL too. Callers set their own, shorter limits.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// Consumers commit their offsets once a second, so asking more often shows nothing new.
const FRESH_FOR: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct LagProbe {
    kafka: Kafka,
    topic: Topic,
    cache: Arc<Mutex<Cache>>,
}

#[derive(Default)]
struct Cache {
    client: Option<Client<BaseConsumer<Quiet>>>,
    latest: Option<(Instant, Result<i64, String>)>,
}

impl LagProbe {
    pub fn new(kafka: &Kafka, topic: Topic) -> Self {
        Self {
            kafka: kafka.clone(),
            topic,
            cache: Arc::default(),
        }
    }

    pub fn topic(&self) -> Topic {
        self.topic
    }

    /// However many callers there are, only one request to Kafka runs at a time. Safe to cancel.
    pub async fn measure(&self) -> Result<i64, String> {
        let mut cache = self.cache.clone().lock_owned().await;
        if let Some((at, lag)) = &cache.latest
            && at.elapsed() < FRESH_FOR
        {
            return lag.clone();
        }
        let probe = self.clone();
        let measured = tokio::task::spawn_blocking(move || {
            let lag = probe.ask(&mut cache).map_err(|error| error.to_string());
            cache.latest = Some((Instant::now(), lag.clone()));
            lag
        });
        measured.await.map_err(|error| error.to_string())?
    }

    /// A client that has failed is not kept: the cluster may come back as another.
    fn ask(&self, cache: &mut Cache) -> KafkaResult<i64> {
        let client = match cache.client.take() {
            Some(client) => client,
            None => {
                let group = self.topic.consumer().consumer_group(self.topic.as_str());
                let mut config = self.kafka.connection();
                config.set("group.id", self.kafka.prefixed(&group));
                config.set("enable.auto.commit", "false");
                Client::new(config.create_with_context(Quiet)?)
            }
        };
        // Its connection errors queue up until they are polled.
        while client.poll(Duration::ZERO).is_some() {}
        let lag = lag(&client, &self.kafka.prefixed(self.topic.as_str()))?;
        cache.client = Some(client);
        Ok(lag)
    }
}

fn lag(client: &BaseConsumer<Quiet>, topic: &str) -> KafkaResult<i64> {
    let cluster = client.fetch_metadata(Some(topic), REQUEST_TIMEOUT)?;
    let mut partitions = TopicPartitionList::new();
    for described in cluster.topics() {
        if let Some(error) = described.error() {
            return Err(KafkaError::MetadataFetch(error.into()));
        }
        for partition in described.partitions() {
            partitions.add_partition(topic, partition.id());
        }
    }
    // In Kafka's protocol, the times -2 and -1 stand for the two ends of a partition.
    let ends = |end: Offset| {
        let mut times = partitions.clone();
        times.set_all_offsets(end)?;
        offsets(&client.offsets_for_times(times, REQUEST_TIMEOUT)?)
    };
    let committed = offsets(&client.committed_offsets(partitions.clone(), REQUEST_TIMEOUT)?)?;
    let (first, next) = (ends(Offset::Beginning)?, ends(Offset::End)?);

    let read = (committed.into_iter().zip(first)).map(|(committed, first)| committed.max(first));
    Ok(read
        .zip(next)
        .map(|(read, next)| (next - read).max(0))
        .sum())
}

/// Zero where there is none yet.
fn offsets(partitions: &TopicPartitionList) -> KafkaResult<Vec<i64>> {
    let partitions = partitions.elements();
    let offsets = partitions.iter().map(|partition| {
        partition.error()?;
        Ok(partition.offset().to_raw().unwrap_or_default().max(0))
    });
    offsets.collect()
}
