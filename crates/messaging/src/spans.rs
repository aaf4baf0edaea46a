//! The spans of a batch: each change gets its own, in the trace that it belongs to.

use std::time::SystemTime;

use remit_contracts::{Message, Payload, Timestamp, Topic};
use remit_runtime::traces::{KeyValue, Parent, Span, SpanKind};

use crate::Change;

/// How the message that caused a change got here.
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
    fn spans(self, parent: &Parent, what: &str, id: uuid::Uuid, arrived: SystemTime) -> Span {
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

/// For a change whose transaction, shared by `batch_size` changes, has just been committed.
pub(crate) fn committed(change: &Change, began: SystemTime, batch_size: usize) {
    let Some(parent) = &change.trace else {
        return;
    };
    let span = match change.journey {
        Some(journey) => journey.spans(parent, change.command, change.command_id, began),
        None => parent.span(change.command, SpanKind::Internal, began),
    };
    span.set([
        KeyValue::new("remit.correlation_id", change.correlation_id.to_string()),
        KeyValue::new("remit.outcome", change.outcome),
        KeyValue::new("remit.batch_size", batch_size as i64),
    ]);
    let failure = change.failure_reason.map(<&str>::from);
    span.set(failure.map(|code| KeyValue::new("remit.failure_reason", code)));
}

/// For a message that its handler has just failed on. The cause can quote it, so stays in the log.
pub(crate) fn failed<T: Payload>(message: &Message<T>) {
    if let Some(parent) = Parent::of(message.origin.traceparent.as_deref()) {
        let (what, now) = (message.data.event_type(), SystemTime::now());
        let span = Journey::of(message).spans(&parent, what, message.id.0, now);
        span.set([KeyValue::new(
            "remit.correlation_id",
            message.correlation_id.to_string(),
        )]);
        span.fail("the handler failed");
    }
}
