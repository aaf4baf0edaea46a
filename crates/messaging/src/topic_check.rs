//! Checks that a new consumer can reach Kafka, and that its topics exist.

use std::time::{Duration, Instant};

use futures_util::StreamExt;
use rdkafka::{
    consumer::{Consumer, StreamConsumer},
    types::RDKafkaRespErr::{
        RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED, RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART,
    },
};

use crate::membership::Membership;

/// A refused connection or login is reported after this long.
const FIRST_WAIT: Duration = Duration::from_secs(2);
/// A distant cluster needs many round trips for TLS and SASL before its first answer.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const DRAIN_EVENTS_FOR: Duration = Duration::from_millis(50);

/// Blocks. It asks for each topic by name, since a shared cluster can have very many.
pub(crate) fn check(
    consumer: &StreamConsumer<Membership>,
    topics: &[String],
) -> Result<(), String> {
    for topic in topics {
        if !exists(consumer, topic).map_err(|cause| format!("can't reach Kafka: {cause}"))? {
            return Err(format!(
                "the topic {topic} is missing, or hidden by an ACL; \
                 infra/kafka/init-topics.sh creates it"
            ));
        }
    }
    Ok(())
}

fn exists(consumer: &StreamConsumer<Membership>, topic: &str) -> Result<bool, String> {
    let (began, mut wait) = (Instant::now(), FIRST_WAIT);
    let metadata = loop {
        let error = match consumer.fetch_metadata(Some(topic), wait) {
            Ok(metadata) => break metadata,
            Err(error) => error,
        };
        if let Some(cause) = reported_cause(consumer) {
            return Err(cause);
        }
        wait *= 2;
        if began.elapsed() + wait > LONGEST_WAIT + FIRST_WAIT {
            return Err(error.to_string());
        }
    };
    Ok(metadata.topics().iter().any(|found| {
        !matches!(
            found.error(),
            Some(
                RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART
                    | RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED
            )
        )
    }))
}

/// `None` if nothing has failed, and the cluster is only slow.
fn reported_cause(consumer: &StreamConsumer<Membership>) -> Option<String> {
    // The causes are queued as events, which the context sees as they are read. The stream has no
    // end, and yields after each event that is only a log line.
    let drain = tokio::time::timeout(DRAIN_EVENTS_FOR, consumer.stream().count());
    let _ = tokio::runtime::Handle::current().block_on(drain);
    consumer.context().take_cause()
}
