//! This replica's count of the transactions in flight, and whether there is room for more.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use remit_runtime::{
    Database, Process,
    settings::{self, SettingError},
};
use sqlx::PgPool;
use tokio::sync::{Mutex as AsyncMutex, Notify, OwnedMutexGuard};

use crate::{
    domain::{Limits, NoRoom, OpenWork},
    store,
};

const RECOUNT_EVERY: Duration = Duration::from_secs(1);
/// The pause after a recount, as a multiple of the time that it took. Counting is slowest when the
/// database is busiest.
const REST_PER_COUNT: u32 = 50;
const LONGEST_REST: Duration = Duration::from_secs(5);
pub const MOST_BULK_REQUESTS_PER_CUSTOMER: usize = 16;

/// An estimate: this replica's own work is added at once, and the others' at the next recount.
/// Holds and parked sagas cost nothing while they wait, so they don't count.
#[derive(Clone)]
pub struct Backlog {
    limits: Limits,
    counts: Arc<Mutex<Counts>>,
    emptied: Arc<Notify>,
    bulk_turns: Arc<Mutex<HashMap<String, Weak<AsyncMutex<()>>>>>,
}

#[derive(Default)]
struct Counts {
    open: OpenWork,
    /// Changes since the current recount began, which its query may miss.
    during_recount: Option<OpenWork>,
}

impl Backlog {
    pub fn start(process: &Process, database: &Database) -> Result<Self, SettingError> {
        let backlog = Self {
            limits: Limits {
                backlog: settings::count("REMIT_BACKLOG_LIMIT", 100_000)?.into(),
                per_customer: settings::count("REMIT_CUSTOMER_BACKLOG_LIMIT", 1500)?.into(),
            },
            counts: Arc::default(),
            emptied: Arc::default(),
            bulk_turns: Arc::default(),
        };
        let (counted, pool) = (backlog.clone(), database.writes.clone());
        database.repeat(process, "counting the backlog", RECOUNT_EVERY, move || {
            counted.clone().recount(pool.clone())
        });
        Ok(backlog)
    }

    /// Returns how long to pause before the next recount.
    async fn recount(self, pool: PgPool) -> sqlx::Result<Duration> {
        let began = Instant::now();
        self.counts.lock().during_recount = Some(OpenWork::default());
        let mut open = store::progress::count_moving(&pool).await?;

        let mut counts = self.counts.lock();
        open.update(&counts.during_recount.take().unwrap_or_default());
        counts.open = open;
        if counts.open.is_empty() {
            self.emptied.notify_waiters();
        }
        Ok((began.elapsed() * REST_PER_COUNT).clamp(RECOUNT_EVERY, LONGEST_REST))
    }

    /// Returns once no transaction is in flight, as far as this replica knows.
    pub async fn emptied(&self) {
        let emptied = self.emptied.notified();
        if !self.counts.lock().open.is_empty() {
            emptied.await;
        }
    }

    pub fn in_flight(&self) -> i64 {
        self.counts.lock().open.total()
    }

    /// Whether each new transaction fits, counting those before it. `None` stands for staff.
    pub fn room_for<'a>(
        &self,
        customers: impl IntoIterator<Item = Option<&'a str>>,
    ) -> Vec<Result<(), NoRoom>> {
        let (counts, mut admitted) = (self.counts.lock(), OpenWork::default());
        let verdicts = customers.into_iter().map(|customer| {
            counts.open.check(self.limits, &admitted, customer)?;
            admitted.add(customer, 1);
            Ok(())
        });
        verdicts.collect()
    }

    /// Updates the counts after a commit that accepted transactions or brought some to rest.
    pub fn apply(&self, changes: &OpenWork) {
        let mut counts = self.counts.lock();
        counts.open.update(changes);
        if counts.open.is_empty() {
            self.emptied.notify_waiters();
        }
        if let Some(unseen) = &mut counts.during_recount {
            unseen.apply(changes);
        }
    }

    /// A customer's bulk requests run one at a time. Otherwise they could fill the group commit's
    /// queue, which all callers share and which comes before the per-customer limit. `None` if the
    /// customer has too many waiting already.
    pub async fn bulk_turn(&self, customer: &str) -> Option<OwnedMutexGuard<()>> {
        let turn = {
            let mut turns = self.bulk_turns.lock();
            turns.retain(|_, turn| turn.strong_count() > 0);
            let known = turns.get(customer);
            if known.map_or(0, Weak::strong_count) >= MOST_BULK_REQUESTS_PER_CUSTOMER {
                return None;
            }
            let turn = known.and_then(Weak::upgrade).unwrap_or_default();
            turns.insert(customer.to_owned(), Arc::downgrade(&turn));
            turn
        };
        Some(turn.lock_owned().await)
    }
}
