//! One database transaction, with the messages that it publishes and the lines that it logs.

use std::time::{Instant, SystemTime};

use remit_contracts::{CONTENT_TYPE, Message, Payload, Topic};
use remit_runtime::{Database, WriteTransaction, logs, traces::Parent};
use sqlx::PgConnection;

use crate::{
    Change, LastWrite,
    outbox::{self, Bytes, Headers, OutboxRow},
    relay::Relay,
    signature, spans,
};

/// Keeps an outbox row, and so the relay's unit of memory, small.
const MOST_MESSAGES_PER_ROW: usize = 1000;

/// Dropping it without [`Work::commit`] undoes everything, and publishes and logs nothing.
pub struct Work {
    transaction: WriteTransaction,
    relay: Relay,
    began: Instant,
    rows: Vec<OutboxRow>,
    changes: Vec<(Change, usize)>,
    published_since_last_change: usize,
    /// The trace of the last of those messages.
    published_in: Option<Parent>,
}

impl AsMut<PgConnection> for Work {
    fn as_mut(&mut self) -> &mut PgConnection {
        self.connection()
    }
}

impl Work {
    pub(crate) async fn begin(database: &Database, relay: &Relay) -> sqlx::Result<Self> {
        let began = Instant::now();
        Ok(Self {
            transaction: database.begin().await?,
            relay: relay.clone(),
            began,
            rows: Vec::new(),
            changes: Vec::new(),
            published_since_last_change: 0,
            published_in: None,
        })
    }

    pub fn connection(&mut self) -> &mut PgConnection {
        &mut self.transaction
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
        let open = self.rows.iter_mut().find(|row| {
            row.topic == topic.as_str()
                && !row.headers.contains_key(signature::HEADER)
                && row.keys.len() < MOST_MESSAGES_PER_ROW
        });
        match open {
            Some(row) => {
                row.keys.push(key);
                row.payloads.push(payload);
            }
            None => self.publish_row(OutboxRow {
                topic: topic.to_string(),
                headers: Headers::from([("content-type".to_owned(), CONTENT_TYPE.to_owned())]),
                keys: vec![key],
                payloads: vec![payload],
            }),
        }
    }

    /// Publishes bytes of unknown origin, with a signature that no consumer accepts.
    pub fn publish_unverified(&mut self, topic: Topic, key: Bytes, payload: Bytes) {
        self.published_since_last_change += 1;
        self.publish_row(OutboxRow {
            topic: topic.to_string(),
            headers: Headers::from([(signature::HEADER.to_owned(), "none".to_owned())]),
            keys: vec![key],
            payloads: vec![payload],
        });
    }

    pub(crate) fn publish_row(&mut self, row: OutboxRow) {
        self.rows.push(row);
    }

    /// Logs `change` once it is committed, counting the messages published since the last one.
    pub fn log(&mut self, mut change: Change) {
        change.trace = change.trace.or(self.published_in.take());
        let published = std::mem::take(&mut self.published_since_last_change);
        self.changes.push((change, published));
    }

    pub async fn commit(self) -> sqlx::Result<()> {
        self.commit_with(None).await
    }

    /// Commits after one more write, which shares a statement and so a round trip with the outbox.
    pub async fn commit_with(mut self, mut last: Option<LastWrite>) -> sqlx::Result<()> {
        let mut rows = Vec::with_capacity(self.rows.len());
        for row in self.rows {
            let id = outbox::insert(&mut self.transaction, &row, last.take()).await?;
            rows.push((id, row));
        }
        if let Some(alone) = last {
            alone.execute(&mut self.transaction).await?;
        }
        self.transaction.commit().await?;

        // Nothing below is needed for correctness: the relay finds the rows by itself, later.
        for (id, row) in rows {
            self.relay.hand_over(id, row);
        }
        let latency = self.began.elapsed();
        let began = SystemTime::now() - latency;
        for (change, _) in &self.changes {
            spans::committed(change, began, self.changes.len());
        }
        let lines = self.changes.iter();
        logs::info_each(
            "handled",
            lines.map(|(change, published)| change.log_line(*published, latency)),
        );
        Ok(())
    }
}
