//! Connections that go silent without closing, as they do when Postgres fails over to another host.
//!
//! sqlx has neither keepalives nor read timeouts, so whatever uses such a connection would wait
//! until the kernel gives up, a quarter of an hour later or never.

use std::{
    io,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use sqlx::{Connection, PgConnection};
use tokio::time::timeout;

use crate::note_database_error;

/// Longer than `statement_timeout`, so that it only ever fires on a connection that went silent.
const WORK_TIMEOUT: Duration = Duration::from_secs(30);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
/// How long released connections are pinged after a ping has timed out. By then, all work that
/// began on a silent connection has timed out too.
const DOUBT_LASTS: Duration = WORK_TIMEOUT.saturating_mul(2);

/// Gives up on database work that gets no answer, with an error that counts as an outage. All
/// batches and background work pass through here, so their errors are noted for the service's health.
pub async fn with_db_timeout<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    let outcome = (timeout(WORK_TIMEOUT, work).await).unwrap_or_else(|_| Err(no_answer()));
    outcome.inspect_err(note_database_error)
}

pub(crate) fn no_answer() -> sqlx::Error {
    io::Error::new(io::ErrorKind::TimedOut, "Postgres did not answer").into()
}

/// Remembers when a ping last went unanswered.
#[derive(Default)]
pub(crate) struct Pinger {
    last_silence: Mutex<Option<Instant>>,
}

impl Pinger {
    pub async fn ping(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        self.with_ping_timeout(connection.ping()).await
    }

    /// Runs a trivial query with a ping's timeout, and records a timeout as an unanswered ping.
    pub async fn with_ping_timeout<T>(
        &self,
        query: impl Future<Output = sqlx::Result<T>>,
    ) -> sqlx::Result<T> {
        let answer = timeout(PING_TIMEOUT, query).await;
        answer.unwrap_or_else(|_| {
            *self.last_silence.lock() = Some(Instant::now());
            Err(no_answer())
        })
    }

    /// sqlx pings a released connection with no timeout, so a silent one would hold its pool slot
    /// for ever. This pings it first, with a timeout, but only if a ping has recently gone
    /// unanswered.
    pub async fn ping_if_in_doubt(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let is_in_doubt = self
            .last_silence
            .lock()
            .is_some_and(|at| at.elapsed() < DOUBT_LASTS);
        if is_in_doubt {
            self.ping(connection).await?;
        }
        Ok(())
    }
}
