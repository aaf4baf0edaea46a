//! Write transactions that follow each other on one connection.
//!
//! A commit can begin the next transaction in the same round trip. While batches keep coming, that
//! saves each a `BEGIN` and the ping that sqlx gives a connection on its way back to the pool, and
//! finds the server's caches warm. The waiting transaction is empty: it holds no lock or snapshot.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use sqlx::{Executor, PgConnection, PgPool, Postgres, Transaction};
use tokio::time::{Instant, sleep_until};

use super::pools::PoolControl;

/// Then the connection goes back to the pool, which checks its health and its age.
const LONGEST_CHAIN: Duration = Duration::from_secs(1);
/// A smaller pool has no connection to spare for waiting.
const SMALLEST_POOL: u32 = 4;

#[derive(Clone)]
pub(super) struct Chain {
    pool: PgPool,
    control: Arc<PoolControl>,
    waiting: Arc<Mutex<Option<Chained>>>,
}

/// A connection that is always in a transaction, since each commit begins the next.
struct Chained {
    transaction: Transaction<'static, Postgres>,
    began_at: Instant,
}

impl Chained {
    fn ends_at(&self) -> Instant {
        self.began_at + LONGEST_CHAIN
    }
}

/// Dropping it without a commit rolls it back.
pub struct WriteTransaction {
    chained: Chained,
    chain: Chain,
    needs_timer: bool,
}

impl Chain {
    pub fn new(pool: PgPool, control: Arc<PoolControl>) -> Self {
        Self {
            pool,
            control,
            waiting: Arc::default(),
        }
    }

    pub async fn begin(&self) -> sqlx::Result<WriteTransaction> {
        let waiting = self.waiting.lock().take().filter(|it| self.is_current(it));
        Ok(WriteTransaction {
            needs_timer: waiting.is_none(),
            chain: self.clone(),
            chained: match waiting {
                Some(chained) => chained,
                None => Chained {
                    transaction: self.pool.begin().await?,
                    began_at: Instant::now(),
                },
            },
        })
    }

    /// False once the server is known to take no writes: a transaction that began earlier could
    /// still write. False after a failover too, when its connection may lead to the former primary.
    fn is_current(&self, chained: &Chained) -> bool {
        self.control.has_primary() && self.control.is_current(chained.began_at.elapsed())
    }

    fn can_keep(&self, chained: &Chained) -> bool {
        self.pool.options().get_max_connections() >= SMALLEST_POOL
            && Instant::now() < chained.ends_at()
            && self.waiting.lock().is_none()
    }

    /// Ends the waiting transaction if its time is up.
    async fn end_at(self, time: Instant) {
        sleep_until(time).await;
        let overdue = (self.waiting.lock()).take_if(|chained| chained.ends_at() <= time);
        if let Some(Chained { transaction, .. }) = overdue {
            // If this fails, the pool finds the connection broken and closes it.
            let _ = (self
                .control
                .pinger
                .with_ping_timeout(transaction.rollback()))
            .await;
        }
    }
}

impl WriteTransaction {
    pub async fn commit(self) -> sqlx::Result<()> {
        let Self {
            mut chained,
            chain,
            needs_timer,
        } = self;
        if !chain.can_keep(&chained) {
            return chained.transaction.commit().await;
        }
        // `COMMIT AND CHAIN` would stay read-write on a server that has been set to read-only.
        chained.transaction.execute("COMMIT; BEGIN").await?;
        let ends_at = chained.ends_at();
        *chain.waiting.lock() = Some(chained);
        // A timer that fired during the commit found nothing waiting.
        if needs_timer || ends_at <= Instant::now() {
            tokio::spawn(chain.end_at(ends_at));
        }
        Ok(())
    }
}

impl Deref for WriteTransaction {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        &self.chained.transaction
    }
}

impl DerefMut for WriteTransaction {
    fn deref_mut(&mut self) -> &mut PgConnection {
        &mut self.chained.transaction
    }
}
