//! Checks that a new consumer can reach Kafka, and that its topics exist.

use std::time::Duration;

use futures_util::StreamExt;
use rdkafka::{
    consumer::{Consumer, StreamConsumer},
    error::RDKafkaErrorCode::{AllBrokersDown, Authentication, SSL},
    types::RDKafkaRespErr::{
        RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED, RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART,
    },
};
use tokio::time::timeout;

use crate::membership::Membership;

/// A refused connection or login is reported after this long.
const FIRST_WAIT: Duration = Duration::from_secs(2);
/// Each wait is twice the last. A distant cluster needs many round trips for TLS and SASL before its first answer.
const LONGEST_WAIT: Duration = Duration::from_secs(16);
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
    let mut wait = FIRST_WAIT;
    let metadata = loop {
        let error = match consumer.fetch_metadata(Some(topic), wait) {
            Ok(metadata) => break metadata,
            Err(error) => error,
        };
        wait *= 2;
        if is_refused(consumer) || wait > LONGEST_WAIT {
            return Err(consumer.context().explain(&error));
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

/// False while a broker may only be slow.
fn is_refused(consumer: &StreamConsumer<Membership>) -> bool {
    let mut is_refused = false;
    // The causes are queued as events, which the context sees as they are read. The stream has no
    // end, and yields after each event that is only a log line.
    let drain = consumer.stream().for_each(|event| {
        let code = event.err().and_then(|error| error.rdkafka_error_code());
        is_refused |= matches!(code, Some(AllBrokersDown | Authentication | SSL));
        std::future::ready(())
    });
    let _ = tokio::runtime::Handle::current().block_on(timeout(DRAIN_EVENTS_FOR, drain));
    is_refused
}
