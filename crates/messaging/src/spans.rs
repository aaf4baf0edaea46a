//! The spans of a batch: each change gets its own, in the trace that it belongs to.

use std::time::SystemTime;

use remit_contracts::{Message, Payload};
use remit_runtime::traces::{KeyValue, Parent, SpanKind};

use crate::{Change, Journey};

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

/// For a message that its handler has just failed on. The error is left out of the span, since it
/// can quote the message.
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
