//! Makes the past final, a few seconds behind the clock, without holding up a writer.
//!
//! A posting is dated before it is committed, so a slow commit can appear among older postings.
//! Closing therefore has two steps. First the database is told to refuse any earlier date. Then the
//! transactions that were already writing postings are waited for, since they may have passed that
//! check. Only then is the time declared final.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use remit_contracts::Timestamp;
use remit_runtime::{Database, Process};

use crate::{domain::closing::next_closing, store};

const CLOSE_EVERY: Duration = Duration::from_secs(1);
const LOOK_FOR_WRITERS_EVERY: Duration = Duration::from_millis(20);
const WAIT_FOR_WRITERS: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Closing {
    database: Database,
    closed_before: Arc<Mutex<Timestamp>>,
}

impl Closing {
    pub fn start(process: &Process, database: &Database) -> Self {
        let closing = Self {
            database: database.clone(),
            closed_before: Arc::default(),
        };
        let (each_round, started) = (closing.clone(), Instant::now());
        database.every(process, "closing the ledger", CLOSE_EVERY, move || {
            each_round.clone().keep_up(started.elapsed())
        });
        closing
    }

    /// As this process last heard. If it has moved on, the database refuses the batch, which is
    /// then repeated.
    pub fn closed_before(&self) -> Timestamp {
        *self.closed_before.lock()
    }

    /// Returns false if a writer is still open, so that `before` is not final yet.
    pub async fn close(&self, before: Timestamp) -> sqlx::Result<bool> {
        // Not the pool for reads, which may lead to a standby that knows nothing of these locks.
        let pool = &self.database.writes;
        store::closing::close(pool, before).await?;
        self.note(before);

        let (mut earlier, began) = (store::closing::writers(pool).await?, Instant::now());
        while !earlier.is_empty() {
            if began.elapsed() > WAIT_FOR_WRITERS {
                return Ok(false);
            }
            tokio::time::sleep(LOOK_FOR_WRITERS_EVERY).await;
            let open = store::closing::writers(pool).await?;
            earlier.retain(|writer| open.contains(writer));
        }
        store::closing::declare_final(pool, before).await?;
        Ok(true)
    }

    async fn keep_up(self, uptime: Duration) -> sqlx::Result<()> {
        let bounds = store::closing::read(&self.database.reads).await?;
        self.note(bounds.closed_before);
        let before = next_closing(bounds.closed_before, remit_runtime::now(), uptime);
        if before > bounds.final_before && !self.close(before).await? {
            tracing::warn!("the books wait for an open transaction that has written postings");
        }
        Ok(())
    }

    fn note(&self, closed_before: Timestamp) {
        let mut known = self.closed_before.lock();
        *known = closed_before.max(*known);
    }
}
