//! The read and write pools, and when a connection in them is replaced.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use remit_contracts::Service;
use sqlx::{
    PgConnection, PgPool,
    postgres::{PgConnectOptions, PgPoolOptions},
};

use super::{CONNECT_TIMEOUT, enter_schema, write_fault::WriteFault};
use crate::silence::Pinger;

const PING_WHEN_IDLE_FOR: Duration = Duration::from_secs(1);

/// A process that is paused or cut off mid-transaction must not hold its locks for long.
/// Durability is switched on if the server has it off, and otherwise left as strong as it is.
/// What is read after taking a lock must show what its last holder wrote, hence the isolation level.
const EVERY_SESSION: &str = "
    SET default_transaction_isolation = 'read committed';
    SET statement_timeout = '20s';
    SET idle_in_transaction_session_timeout = '15s';
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off';";

/// Writes find their rows by key, so they are planned once, as index probes. Without this, a plan
/// cached while a table was empty would go on scanning it after it has filled.
pub const WRITE_SESSION: &str = "
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off;";

/// Lists have optional filters, and the best index depends on which of them are given. With the
/// default page cost, which assumes a spinning disk, the planner can prefer a long scan of the
/// primary key to the filter's own index.
pub const READ_SESSION: &str = "
    SET random_page_cost = 1.1;
    SET plan_cache_mode = force_custom_plan;
    SET default_transaction_read_only = on;";

/// What the probe has learned about the server, for both pools to act on.
#[derive(Default)]
pub struct PoolControl {
    pub pinger: Pinger,
    has_primary: AtomicBool,
    replaced_at: Mutex<Option<Instant>>,
}

impl PoolControl {
    /// A new connection has reached a primary. Every older connection may lead to a former one,
    /// which refuses writes and answers reads from the past, so they are all replaced.
    pub fn found_primary(&self) {
        self.replace_connections();
        self.has_primary.store(true, Relaxed);
    }

    pub fn replace_connections(&self) {
        *self.replaced_at.lock() = Some(Instant::now());
    }

    pub fn lost_primary(&self) {
        self.has_primary.store(false, Relaxed);
    }

    pub fn has_primary(&self) -> bool {
        self.has_primary.load(Relaxed)
    }

    pub fn is_current(&self, age: Duration) -> bool {
        let replaced_at = *self.replaced_at.lock();
        replaced_at.is_none_or(|at| age < at.elapsed())
    }

    /// Just after a failover, the database's name can still lead some connections to the former
    /// primary. With no primary at all, a read-only server is kept, so that reads go on.
    async fn refuse_former_primary(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let is_read_only =
            sqlx::query_scalar::<_, bool>("SELECT current_setting('transaction_read_only')::bool");
        if is_read_only.fetch_one(connection).await? && self.has_primary() {
            // This makes the probe reconnect, and so find out whether the primary is gone.
            WriteFault::ReadOnly.note();
            return Err(io::Error::other("a new connection led to a read-only server").into());
        }
        Ok(())
    }
}

pub fn open(
    options: PgConnectOptions,
    size: u32,
    service: Service,
    tuning: &'static str,
    control: &Arc<PoolControl>,
) -> PgPool {
    let [on_connect, on_acquire, on_release] = [(); 3].map(|()| Arc::clone(control));
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(CONNECT_TIMEOUT)
        // A ping per checkout would add a round trip to every batch.
        .test_before_acquire(false)
        .before_acquire(move |connection, about| {
            let control = on_acquire.clone();
            Box::pin(async move {
                Ok(control.is_current(about.age)
                    && (about.idle_for < PING_WHEN_IDLE_FOR
                        || control.pinger.ping(connection).await.is_ok()))
            })
        })
        .after_release(move |connection, about| {
            let control = on_release.clone();
            Box::pin(async move {
                Ok(control.is_current(about.age)
                    && control.pinger.ping_if_in_doubt(connection).await.is_ok())
            })
        })
        .after_connect(move |connection, _| {
            let control = on_connect.clone();
            Box::pin(async move {
                control.refuse_former_primary(connection).await?;
                enter_schema(connection, service).await?;
                for statements in [EVERY_SESSION, tuning] {
                    sqlx::raw_sql(statements).execute(&mut *connection).await?;
                }
                Ok(())
            })
        })
        .connect_lazy_with(options)
}
