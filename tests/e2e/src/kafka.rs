//! Writing to and reading from the stack's topics, as an outsider.

use std::time::{Duration, Instant};

use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    message::{BorrowedMessage, Headers},
    producer::{FutureProducer, FutureRecord},
};
use serde_json::Value;

use crate::PATIENCE;

pub struct Kafka {
    config: ClientConfig,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub partition: i32,
    pub offset: i64,
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    pub headers: Vec<(String, String)>,
    /// Null unless the payload is JSON.
    pub json: Value,
}

impl Kafka {
    pub(crate) fn new(brokers: String) -> Self {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", brokers);
        Self { config }
    }

    /// Answers with the partition and the offset.
    pub async fn produce(&self, topic: &str, key: &str, payload: Option<&[u8]>) -> (i32, i64) {
        let mut record = FutureRecord::to(topic).key(key);
        record.payload = payload;
        let producer: FutureProducer = self.config.create().expect("a producer");
        match producer.send(record, PATIENCE).await {
            Ok(delivery) => (delivery.partition, delivery.offset),
            Err((error, _)) => panic!("can't produce to {topic}: {error}"),
        }
    }

    /// All that the topic holds now, each partition in order.
    pub async fn read(&self, topic: &str) -> Vec<Record> {
        let (config, topic) = (self.config.clone(), topic.to_owned());
        let read = tokio::task::spawn_blocking(move || read_to_end(config, &topic));
        read.await.expect("the topic is read")
    }
}

fn read_to_end(mut config: ClientConfig, topic: &str) -> Vec<Record> {
    let consumer: BaseConsumer = config
        .set("group.id", "remit-e2e")
        .set("enable.auto.commit", "false")
        .set("enable.partition.eof", "true")
        .set("fetch.wait.max.ms", "10")
        .create()
        .expect("a consumer");
    let cluster = consumer.fetch_metadata(Some(topic), PATIENCE);
    let mut partitions = TopicPartitionList::new();
    for partition in cluster.expect("metadata").topics()[0].partitions() {
        let added = partitions.add_partition_offset(topic, partition.id(), Offset::Beginning);
        added.expect("a valid offset");
    }
    assert!(partitions.count() > 0, "there is no topic {topic}");
    consumer.assign(&partitions).expect("an assignment");

    let mut unfinished: Vec<_> = (partitions.elements().iter())
        .map(|element| element.partition())
        .collect();
    let (mut records, deadline) = (Vec::new(), Instant::now() + PATIENCE);
    while !unfinished.is_empty() {
        assert!(Instant::now() < deadline, "can't read {topic} to its end");
        match consumer.poll(Duration::from_millis(100)) {
            Some(Ok(message)) => records.push(Record::of(&message)),
            Some(Err(KafkaError::PartitionEOF(ended))) => unfinished.retain(|&id| id != ended),
            // The client recovers by itself, or the deadline passes.
            Some(Err(_)) | None => {}
        }
    }
    records
}

impl Record {
    fn of(message: &BorrowedMessage<'_>) -> Self {
        let text = |bytes: Option<&[u8]>| String::from_utf8_lossy(bytes.unwrap_or_default()).into();
        Self {
            partition: message.partition(),
            offset: message.offset(),
            key: message.key().map(<[u8]>::to_vec),
            payload: message.payload().map(<[u8]>::to_vec),
            headers: (message.headers().iter().flat_map(|headers| headers.iter()))
                .map(|header| (header.key.to_owned(), text(header.value)))
                .collect(),
            json: serde_json::from_slice(message.payload().unwrap_or_default()).unwrap_or_default(),
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let header = self.headers.iter().find(|(key, _)| key == name);
        header.map(|(_, value)| value.as_str())
    }
}
