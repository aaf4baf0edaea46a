//! Adds up postings that are final, so that a trial balance of any moment reads only a few thousand.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use remit_runtime::{Database, Process};

use crate::store::{self, checkpoints};

const POSTINGS_PER_CHECKPOINT: i64 = 10_000;
const LOOK_EVERY: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub struct Checkpoints {
    have_caught_up: Arc<AtomicBool>,
}

impl Checkpoints {
    pub fn start(process: &Process, database: &Database) -> Self {
        let checkpoints = Self::default();
        let each_round = (checkpoints.clone(), database.clone());
        database.repeat(process, "checkpoints", LOOK_EVERY, move || {
            let (checkpoints, database) = each_round.clone();
            checkpoints.keep_up(database)
        });
        checkpoints
    }

    /// False after an upgrade, until they cover the history.
    pub fn have_caught_up(&self) -> bool {
        self.have_caught_up.load(Relaxed)
    }

    /// Returns how long to pause. While it catches up, it leaves half of its time to other work.
    async fn keep_up(self, database: Database) -> sqlx::Result<Duration> {
        let began = Instant::now();
        if database.is_indexed() {
            if make_checkpoint(&database).await? {
                return Ok(began.elapsed());
            }
            self.have_caught_up.store(true, Relaxed);
        }
        Ok(LOOK_EVERY)
    }
}

async fn make_checkpoint(database: &Database) -> sqlx::Result<bool> {
    let pool = &database.reads;
    let final_before = store::closing::read(pool).await?.final_before;
    let since = checkpoints::latest(pool, None).await?;
    let until = store::journal::cut_after(pool, POSTINGS_PER_CHECKPOINT, since, final_before);
    let Some(until) = until.await? else {
        return Ok(false);
    };
    let sums = checkpoints::sums(pool, since, Some(until)).await?;
    checkpoints::insert(&database.writes, since, until, &sums).await?;
    Ok(true)
}
