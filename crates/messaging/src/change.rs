//! What a handler reports of each command that it has handled.

use std::time::Duration;

use remit_contracts::{AggregateType, FailureCode, Message, Payload};
use remit_runtime::traces::Parent;
use serde::Serialize;
use uuid::Uuid;

use crate::Journey;

/// What one command did to one aggregate: a line of the log, and a span.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    pub command: &'static str,
    pub command_id: Uuid,
    pub correlation_id: Uuid,
    pub actor: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idempotency_key: Option<String>,
    pub aggregate_type: AggregateType,
    pub aggregate_id: Uuid,
    pub version_before: i64,
    pub version_after: i64,
    pub outcome: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure_reason: Option<FailureCode>,
    /// Without one, it belongs to the trace of the messages that it published.
    #[serde(skip)]
    pub trace: Option<Parent>,
    #[serde(skip)]
    pub journey: Option<Journey>,
}

impl Change {
    /// The part that is known before the command runs.
    pub fn new(command: &'static str, actor: &str, aggregate: (AggregateType, Uuid)) -> Self {
        Self {
            command,
            command_id: remit_contracts::new_id(),
            correlation_id: aggregate.1,
            actor: actor.to_owned(),
            idempotency_key: None,
            aggregate_type: aggregate.0,
            aggregate_id: aggregate.1,
            version_before: 0,
            version_after: 0,
            outcome: "unchanged",
            failure_reason: None,
            trace: None,
            journey: None,
        }
    }

    pub fn caused_by<T: Payload>(message: &Message<T>, aggregate: (AggregateType, Uuid)) -> Self {
        Self {
            command_id: message.id.0,
            correlation_id: message.correlation_id,
            trace: Parent::of(message.origin.traceparent.as_deref()),
            journey: Some(Journey::of(message)),
            ..Self::new(message.data.event_type(), &message.origin.actor, aggregate)
        }
    }

    pub(crate) fn log_line(&self, outbox_messages: usize, latency: Duration) -> impl Serialize {
        #[derive(Serialize)]
        struct Line<'a> {
            #[serde(flatten)]
            change: &'a Change,
            outbox_messages: usize,
            latency_us: u64,
            #[serde(skip_serializing_if = "Option::is_none")]
            trace_id: Option<String>,
        }
        Line {
            change: self,
            outbox_messages,
            latency_us: latency.as_micros() as u64,
            trace_id: self.trace.as_ref().map(Parent::trace_id),
        }
    }
}
