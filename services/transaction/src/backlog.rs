//! How many accepted requests are still on their way, and whether there is room for more.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use remit_runtime::{
    Database, Process,
    settings::{self, SettingError},
};

use crate::store;

const RECOUNT_EVERY: Duration = Duration::from_secs(1);
/// A long backlog takes long to count, just when there is no time to spare.
const REST_PER_COUNT: u32 = 50;
const LONGEST_REST: Duration = Duration::from_secs(5);

/// An estimate: this replica's own work is added at once, and the others' at the next recount.
/// Holds and parked sagas cost nothing while they wait, so they don't count.
#[derive(Clone)]
pub struct Backlog {
    moving: Arc<AtomicI64>,
    limit: i64,
}

impl Backlog {
    pub fn start(process: &Process, database: &Database) -> Result<Self, SettingError> {
        let backlog = Self {
            moving: Arc::default(),
            limit: settings::count("REMIT_BACKLOG_LIMIT", 100_000)?.into(),
        };
        let (moving, pool) = (backlog.moving.clone(), database.writes.clone());
        database.repeat(process, "counting the backlog", RECOUNT_EVERY, move || {
            let (moving, pool) = (moving.clone(), pool.clone());
            async move {
                let began = Instant::now();
                let count = store::progress::count_moving(&pool).await?;
                moving.store(count, Relaxed);
                Ok((began.elapsed() * REST_PER_COUNT).clamp(RECOUNT_EVERY, LONGEST_REST))
            }
        });
        Ok(backlog)
    }

    pub fn is_full(&self) -> bool {
        self.moving.load(Relaxed) >= self.limit
    }

    pub fn add(&self, count: usize) {
        self.moving.fetch_add(count as i64, Relaxed);
    }

    pub fn remove(&self, count: usize) {
        self.moving.fetch_sub(count as i64, Relaxed);
    }
}
