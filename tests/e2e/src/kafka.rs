//! Writing to and reading from the stack's topics, with none of the services' code.

use std::time::{Duration, Instant};

use openssl::{hash::MessageDigest, pkey::PKey, sha::sha256, sign::Signer};
use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    message::{BorrowedMessage, Header, Headers, OwnedHeaders},
    producer::{FutureProducer, FutureRecord},
};
use serde_json::Value;

use crate::PATIENCE;

pub struct Kafka {
    config: ClientConfig,
    internal_secret: String,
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
    pub(crate) fn new(brokers: String, internal_secret: &str) -> Self {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", brokers);
        Self {
            config,
            internal_secret: internal_secret.to_owned(),
        }
    }

    /// Signs the message as the stack's services do. Answers with the partition and the offset.
    pub async fn produce(&self, topic: &str, key: &str, payload: Option<&[u8]>) -> (i32, i64) {
        let signature = signature(&self.internal_secret, topic, payload);
        (self.produce_with(topic, key, payload, &[("remit-signature", &signature)])).await
    }

    /// Sends these headers and no others.
    pub async fn produce_with(
        &self,
        topic: &str,
        key: &str,
        payload: Option<&[u8]>,
        headers: &[(&str, &str)],
    ) -> (i32, i64) {
        let headers = headers
            .iter()
            .fold(OwnedHeaders::new(), |all, &(key, value)| {
                all.insert(Header {
                    key,
                    value: Some(value),
                })
            });
        let mut record = FutureRecord::to(topic).key(key).headers(headers);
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

/// The `remit-signature` of a message with no other header of Remit's, as docs/events.md has it.
pub fn signature(internal_secret: &str, topic: &str, payload: Option<&[u8]>) -> String {
    let key = hmac(internal_secret.as_bytes(), b"remit message signature v1");
    let mut signed = Vec::new();
    for part in [topic.as_bytes()].into_iter().chain(payload) {
        signed.extend((part.len() as u64).to_be_bytes());
        signed.extend(part);
    }
    let (id, tag) = (hex::encode(sha256(&key)), hex::encode(hmac(&key, &signed)));
    format!("v1.{}.{}", &id[..8], &tag[..32])
}

fn hmac(key: &[u8], bytes: &[u8]) -> Vec<u8> {
    let key = PKey::hmac(key).expect("a key");
    let mut signer = Signer::new(MessageDigest::sha256(), &key).expect("a signer");
    signer.sign_oneshot_to_vec(bytes).expect("an HMAC")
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
