//! What an administrator can see and do in Kafka: lag, members, offsets and deleting records.
//!
//! The client's calls block. Tests make them on their own thread, which holds up nothing else.

use std::time::Duration;

use rdkafka::{
    ClientConfig, Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions},
    consumer::{BaseConsumer, CommitMode, Consumer},
    error::KafkaResult,
    message::{Header, OwnedHeaders},
    producer::{FutureProducer, FutureRecord},
};
use remit_contracts::Topic;
use remit_e2e::{PATIENCE, eventually, signature};
use serde_json::Value;
use strum::VariantArray;

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Broker {
    config: ClientConfig,
    internal_secret: String,
}

impl Broker {
    pub(crate) fn new(brokers: String, internal_secret: &str) -> Self {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", brokers);
        Self {
            config,
            internal_secret: internal_secret.to_owned(),
        }
    }

    /// How many of the topic's records its consumer group has not committed.
    pub async fn lag(&self, topic: Topic) -> i64 {
        let group = self.as_group(topic);
        eventually("Kafka to tell the lag", async || lag(&group, topic)).await
    }

    pub async fn wait_until_consumed(&self) {
        for &topic in Topic::VARIANTS {
            let group = self.as_group(topic);
            let what = format!("the lag on {topic} to return to zero");
            eventually(&what, async || match lag(&group, topic) {
                Ok(0) => Ok(()),
                other => Err(other),
            })
            .await;
        }
    }

    /// Stalls the topic's consumer group, with no error, until the result is dropped: a second
    /// member starts a rebalance, and the first never gives up its partitions.
    pub async fn hold_up_group(&self, topic: Topic) -> [BaseConsumer; 2] {
        let [first, second] = [self.as_group(topic), self.as_group(topic)];
        first.subscribe(&[topic.as_str()]).expect("a subscription");
        eventually("a share of the group", async || {
            first.poll(Duration::ZERO);
            match first.assignment().map(|share| share.count()) {
                Ok(1..) => Ok(()),
                other => Err(other),
            }
        })
        .await;
        second.subscribe(&[topic.as_str()]).expect("a subscription");
        [first, second]
    }

    /// Waits until each topic's partitions are shared out between that many consumers.
    pub async fn wait_for_members(&self, count: usize) {
        for &topic in Topic::VARIANTS {
            self.wait_for_members_of(topic, count).await;
        }
    }

    async fn wait_for_members_of(&self, topic: Topic, count: usize) {
        let client = self.as_group(topic);
        let what = format!("{count} consumers of {topic}");
        eventually(&what, async || {
            let list = client.fetch_group_list(Some(&group_of(topic)), TIMEOUT);
            let list = list.map_err(|error| error.to_string())?;
            let group = list.groups().first().ok_or("no such group")?;
            match (group.state(), group.members().len()) {
                ("Stable", members) if members == count => Ok(()),
                (state, members) => Err(format!("{state}, with {members}")),
            }
        })
        .await;
    }

    pub async fn dead_letters(&self) -> i64 {
        let client = self.as_group(Topic::SagaEvents);
        eventually("Kafka to tell the dead letters", async || {
            let topics = Topic::VARIANTS.iter().map(|topic| topic.dead_letters());
            let ends = topics.map(|name| Ok(client.fetch_watermarks(name, 0, TIMEOUT)?.1));
            ends.sum::<KafkaResult<i64>>()
        })
        .await
    }

    /// Sets the topic's group back to offset zero. Kafka allows that once its members have gone.
    pub async fn rewind(&self, topic: Topic) {
        let group = self.as_group(topic);
        eventually("the group to be rewound", async || {
            let start = partitions(&group, topic, Offset::Offset(0))?;
            group.commit(&start, CommitMode::Sync)
        })
        .await;
    }

    /// Deletes all that the topic holds, whether it has been read or not.
    pub async fn lose_records(&self, topic: Topic) {
        let all = partitions(&self.as_group(topic), topic, Offset::End).expect("the partitions");
        let admin: AdminClient<_> = self.config.create().expect("an admin client");
        let options = AdminOptions::new().operation_timeout(Some(PATIENCE));
        let deleted = admin.delete_records(&all, &options).await;
        for partition in deleted.expect("an answer").elements() {
            partition.error().expect("the records are deleted");
        }
    }

    pub async fn produce_to_every_partition(&self, topic: Topic, message: impl Fn() -> Value) {
        let all = partitions(&self.as_group(topic), topic, Offset::End).expect("the partitions");
        let producer: FutureProducer = self.config.create().expect("a producer");
        for partition in all.elements() {
            let record = FutureRecord::<(), _>::to(topic.as_str()).partition(partition.partition());
            let payload = message().to_string();
            let signed = signature(
                &self.internal_secret,
                topic.as_str(),
                Some(payload.as_bytes()),
            );
            let header = Header {
                key: "remit-signature",
                value: Some(&signed),
            };
            let record = record.headers(OwnedHeaders::new().insert(header));
            let sent = producer.send(record.payload(&payload), PATIENCE).await;
            sent.expect("the record is produced");
        }
    }

    /// The fewest brokers that hold a partition of the topic, and the fewest that are in sync.
    pub fn copies(&self, topic: Topic) -> KafkaResult<(usize, usize)> {
        let cluster = (self.as_group(topic)).fetch_metadata(Some(topic.as_str()), TIMEOUT)?;
        let partitions = cluster.topics().iter().flat_map(|topic| topic.partitions());
        let copies = partitions.map(|it| (it.replicas().len(), it.isr().len()));
        Ok(copies.min().unwrap_or_default())
    }

    /// A client that has the group's name, and does not join it.
    fn as_group(&self, topic: Topic) -> BaseConsumer {
        (self.config.clone())
            .set("group.id", group_of(topic))
            .set("enable.auto.commit", "false")
            .create()
            .expect("a consumer")
    }
}

fn group_of(topic: Topic) -> String {
    topic.consumer().consumer_group(topic.as_str())
}

fn partitions(client: &BaseConsumer, topic: Topic, at: Offset) -> KafkaResult<TopicPartitionList> {
    let cluster = client.fetch_metadata(Some(topic.as_str()), TIMEOUT)?;
    let mut list = TopicPartitionList::new();
    for partition in cluster.topics().iter().flat_map(|topic| topic.partitions()) {
        list.add_partition_offset(topic.as_str(), partition.id(), at)?;
    }
    Ok(list)
}

fn lag(group: &BaseConsumer, topic: Topic) -> KafkaResult<i64> {
    let committed = group.committed_offsets(partitions(group, topic, Offset::Invalid)?, TIMEOUT)?;
    let mut lag = 0;
    for partition in committed.elements() {
        let (start, end) =
            group.fetch_watermarks(topic.as_str(), partition.partition(), TIMEOUT)?;
        // An offset past the end would skip records, so it must not count as no lag.
        lag += (end - partition.offset().to_raw().unwrap_or(start).max(start)).abs();
    }
    Ok(lag)
}
