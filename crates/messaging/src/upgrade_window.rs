//! The time during an upgrade in which unsigned messages are still accepted.
//!
//! The migration that brought signatures opened a window for each topic, but only in a schema that
//! was already in use. So a new installation never has one.

use std::time::Duration;

use remit_contracts::Topic;
use remit_runtime::{Backoff, explain, with_db_timeout};
use sqlx::PgPool;

use crate::{Messaging, metrics::UNSIGNED_ACCEPTED, record::Record, signature::Provenance};

pub(crate) struct UpgradeWindow {
    pool: PgPool,
    /// With `None`, it is open while the window of any of the service's topics is.
    topic: Option<Topic>,
    /// How long it stays open after the topic's publisher has begun to sign.
    length: Duration,
    has_seen_a_signature: bool,
    has_admitted: bool,
    is_closed: bool,
}

impl UpgradeWindow {
    pub fn new(messaging: &Messaging, topic: Option<Topic>) -> Self {
        Self {
            pool: messaging.database.writes.clone(),
            topic,
            length: messaging.upgrade_window,
            has_seen_a_signature: false,
            has_admitted: false,
            is_closed: false,
        }
    }

    /// Counts unsigned records as this installation's while the window is open. It waits out an
    /// outage, and asks Postgres nothing once it knows that the window has closed.
    pub async fn admit_unsigned(&mut self, records: &mut [Record]) {
        let mut backoff = Backoff::default();
        while let Err(error) = with_db_timeout(self.try_to_admit(records)).await {
            tracing::warn!(error = explain(&error), "paused");
            backoff.pause().await;
        }
    }

    async fn try_to_admit(&mut self, records: &mut [Record]) -> sqlx::Result<()> {
        let has = |provenance| records.iter().any(|record| record.provenance == provenance);
        if !self.has_seen_a_signature && has(Provenance::ThisInstallation) {
            self.start_closing().await?;
            self.has_seen_a_signature = true;
        }
        if self.is_closed || !has(Provenance::Unsigned) {
            return Ok(());
        }
        self.is_closed = !self.is_open().await?;
        let is_admitted =
            |it: &&mut Record| !self.is_closed && it.provenance == Provenance::Unsigned;
        for record in records.iter_mut().filter(is_admitted) {
            record.provenance = Provenance::ThisInstallation;
            let topic = record.position.topic;
            UNSIGNED_ACCEPTED.add([topic], 1);
            if !std::mem::replace(&mut self.has_admitted, true) {
                tracing::warn!(topic, "accepting unsigned messages during an upgrade");
            }
        }
        Ok(())
    }

    async fn start_closing(&self) -> sqlx::Result<()> {
        sqlx::query!(
            "UPDATE upgrade_windows SET first_signed_at = $2
             WHERE topic = $1 AND first_signed_at IS NULL",
            self.topic.map(Topic::as_str),
            remit_runtime::now(),
        )
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    /// If the publisher is never upgraded, the window begins to close after a week all the same.
    pub async fn is_open(&self) -> sqlx::Result<bool> {
        sqlx::query_scalar!(
            r#"SELECT EXISTS (
                   SELECT FROM upgrade_windows
                   WHERE topic = coalesce($1, topic)
                     AND $3 < least(first_signed_at, opened_at + interval '7 days')
                              + make_interval(secs => $2)
               ) AS "is_open!""#,
            self.topic.map(Topic::as_str),
            self.length.as_secs_f64(),
            remit_runtime::now(),
        )
        .fetch_one(&self.pool)
        .await
    }
}
