//! A message's time in the outbox and in Kafka, as part of a trace.

use std::time::SystemTime;

use remit_contracts::{Message, Payload, Timestamp, Topic};
use remit_runtime::traces::{KeyValue, Parent, Span, SpanKind};

/// The topic and the sending time of the message that caused a change.
#[derive(Clone, Copy, Debug)]
pub struct Journey {
    topic: Topic,
    sent_at: Timestamp,
}

impl Journey {
    pub(crate) fn of<T: Payload>(message: &Message<T>) -> Self {
        Self {
            topic: T::TOPIC,
            sent_at: message.time,
        }
    }

    /// A span for the time in the outbox and in Kafka, and under it the one that handles `what`.
    pub(crate) fn spans(
        self,
        parent: &Parent,
        what: &str,
        id: uuid::Uuid,
        arrived: SystemTime,
    ) -> Span {
        let attributes = [
            KeyValue::new("messaging.system", "kafka"),
            KeyValue::new("messaging.destination.name", self.topic.as_str()),
            KeyValue::new("messaging.message.id", id.to_string()),
        ];
        // The sender's clock may be ahead of ours.
        let sent_at = arrived.min(self.sent_at.into());
        let queue = parent.span(format!("queue {}", self.topic), SpanKind::Internal, sent_at);
        queue.set(attributes.clone());
        let queued = queue.end_at(arrived);
        let process = queued.span(format!("process {what}"), SpanKind::Consumer, arrived);
        process.set(attributes);
        process
    }
}
