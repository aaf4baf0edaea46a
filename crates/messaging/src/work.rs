//! One database transaction, with the messages that it publishes and the log lines that it earns.

use std::time::{Instant, SystemTime};

use remit_contracts::{AggregateType, CONTENT_TYPE, FailureCode, Message, Payload, Topic};
use remit_runtime::{Database, traces::Parent};
use sqlx::{PgConnection, Postgres, Transaction};
use uuid::Uuid;

use crate::{
    outbox::{self, Bytes, Headers, Parcel},
    processed,
    relay::Relay,
    spans::{self, Journey},
};

/// Keeps an outbox row, and so the relay's unit of memory, small.
const MOST_MESSAGES_PER_PARCEL: usize = 1000;

/// Dropping it without [`Work::commit`] undoes everything, and publishes and logs nothing.
pub struct Work {
    transaction: Transaction<'static, Postgres>,
    relay: Relay,
    began: Instant,
    parcels: Vec<Parcel>,
    changes: Vec<(Change, usize)>,
    published_since_last_change: usize,
    /// The trace of the last of those messages.
    published_in: Option<Parent>,
}

/// What one command did to one aggregate: a line of the log, and a span.
#[derive(Clone, Debug)]
pub struct Change {
    pub command: &'static str,
    pub command_id: Uuid,
    pub correlation_id: Uuid,
    pub actor: String,
    pub idempotency_key: Option<String>,
    pub aggregate_type: AggregateType,
    pub aggregate_id: Uuid,
    pub version_before: i64,
    pub version_after: i64,
    pub outcome: &'static str,
    pub failure_reason: Option<FailureCode>,
    /// Without one, it belongs to the trace of the messages that it published.
    pub trace: Option<Parent>,
    pub journey: Option<Journey>,
}

impl Change {
    /// The part that is known before the command runs.
    pub fn new(command: &'static str, actor: &str, aggregate: (AggregateType, Uuid)) -> Self {
        Self {
            command,
            command_id: Uuid::now_v7(),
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
}

impl Work {
    pub(crate) async fn begin(database: &Database, relay: &Relay) -> sqlx::Result<Self> {
        let began = Instant::now();
        Ok(Self {
            transaction: database.writes.begin().await?,
            relay: relay.clone(),
            began,
            parcels: Vec::new(),
            changes: Vec::new(),
            published_since_last_change: 0,
            published_in: None,
        })
    }

    pub fn connection(&mut self) -> &mut PgConnection {
        &mut self.transaction
    }

    /// Marks the batch as processed, and returns the messages that weren't already, in order.
    pub async fn skip_processed<'m, T>(
        &mut self,
        batch: &[&'m Message<T>],
    ) -> sqlx::Result<Vec<&'m Message<T>>> {
        let ids = batch.iter().map(|message| message.id).collect();
        let mut fresh = processed::claim(self.connection(), ids).await?;
        let messages = batch.iter().copied();
        Ok(messages
            .filter(|message| fresh.remove(&message.id))
            .collect())
    }

    pub fn publish<T: Payload>(&mut self, message: &Message<T>) -> sqlx::Result<()> {
        let payload = message
            .encode()
            .map_err(|error| sqlx::Error::Encode(error.into()))?;
        let key = message.key().to_string().into_bytes();
        self.published_in = Parent::of(message.origin.traceparent.as_deref());
        self.publish_bytes(T::TOPIC, Some(key), Some(payload));
        Ok(())
    }

    /// Publishes a message that is already encoded, such as a dead letter that is replayed.
    pub fn publish_bytes(&mut self, topic: Topic, key: Bytes, payload: Bytes) {
        self.published_since_last_change += 1;
        let open = self.parcels.iter_mut().find(|parcel| {
            parcel.topic == topic.as_str() && parcel.keys.len() < MOST_MESSAGES_PER_PARCEL
        });
        match open {
            Some(parcel) => {
                parcel.keys.push(key);
                parcel.payloads.push(payload);
            }
            None => self.publish_parcel(Parcel {
                topic: topic.to_string(),
                headers: Headers::from([("content-type".to_owned(), CONTENT_TYPE.to_owned())]),
                keys: vec![key],
                payloads: vec![payload],
            }),
        }
    }

    pub(crate) fn publish_parcel(&mut self, parcel: Parcel) {
        self.parcels.push(parcel);
    }

    /// Logs `change` once it is committed, counting the messages published since the last one.
    pub fn log(&mut self, mut change: Change) {
        change.trace = change.trace.or(self.published_in.take());
        let published = std::mem::take(&mut self.published_since_last_change);
        self.changes.push((change, published));
    }

    pub async fn commit(mut self) -> sqlx::Result<()> {
        let mut rows = Vec::with_capacity(self.parcels.len());
        for parcel in self.parcels {
            rows.push((
                outbox::insert(&mut self.transaction, &parcel).await?,
                parcel,
            ));
        }
        self.transaction.commit().await?;

        // Nothing below is needed for correctness: the relay finds the rows by itself, later.
        for (id, parcel) in rows {
            self.relay.hand_over(id, parcel);
        }
        let latency = self.began.elapsed();
        let latency_us = latency.as_micros() as u64;
        let (began, batch_size) = (SystemTime::now() - latency, self.changes.len());
        for (change, outbox_messages) in self.changes {
            spans::committed(&change, began, batch_size);
            tracing::info!(
                command = change.command,
                command_id = %change.command_id,
                correlation_id = %change.correlation_id,
                actor = change.actor,
                idempotency_key = change.idempotency_key,
                aggregate_type = <&str>::from(change.aggregate_type),
                aggregate_id = %change.aggregate_id,
                version_before = change.version_before,
                version_after = change.version_after,
                outcome = change.outcome,
                failure_reason = change.failure_reason.map(<&str>::from),
                outbox_messages,
                latency_us,
                trace_id = change.trace.as_ref().map(Parent::trace_id),
                "handled"
            );
        }
        Ok(())
    }
}
