//! A service's connection pools, its migrations, and what counts as an outage.

use std::time::Duration;

use remit_contracts::Service;
use sqlx::{
    ConnectOptions, Connection, PgPool,
    migrate::{MigrateError, Migrator},
    postgres::{PgConnectOptions, PgPoolOptions},
};
use tokio_util::sync::CancellationToken;

use crate::{
    Backoff, Condition, Process, explain,
    settings::{self, SettingError},
    silence::{Pinger, no_answer},
};

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
const PING_WHEN_IDLE_FOR: Duration = Duration::from_secs(1);
const PROBE_EVERY: Duration = Duration::from_secs(1);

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
const WRITE_SESSION: &str = "
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off;";

/// Lists have optional filters, and the best index depends on which of them are given. Priced for
/// a spinning disk, the filter's own index can lose to a long walk along the primary key.
const READ_SESSION: &str = "
    SET random_page_cost = 1.1;
    SET plan_cache_mode = force_custom_plan;
    SET default_transaction_read_only = on;";

/// Every service that starts waits for the migration lock, so a process that is paused or cut off
/// while it has the lock must lose it.
const MIGRATION_SESSION: &str = "
    SET idle_session_timeout = '5s';
    SET idle_in_transaction_session_timeout = '5s';";

/// Two pools on the service's own schema, so that slow readers can't starve the money path.
#[derive(Clone)]
pub struct Database {
    pub reads: PgPool,
    pub writes: PgPool,
    migrated: CancellationToken,
}

impl Database {
    /// Returns at once. Connecting and migrating go on until they succeed, so Postgres may start
    /// later than the service.
    pub fn open(
        process: &Process,
        service: Service,
        migrator: &'static Migrator,
    ) -> Result<Self, SettingError> {
        let options = settings::required::<PgConnectOptions>("REMIT_DATABASE_URL")?
            .application_name(&format!("remit-{service}"))
            .disable_statement_logging();
        let size = settings::count("REMIT_DATABASE_POOL_SIZE", 8)?;
        let pinger = Pinger::default();
        let database = Self {
            reads: pool(options.clone(), size, service, READ_SESSION, &pinger),
            writes: pool(options.clone(), size, service, WRITE_SESSION, &pinger),
            migrated: CancellationToken::new(),
        };

        let condition = process.health().condition("postgres");
        let watched = database.clone();
        process.spawn("postgres", async move {
            let mut backoff = Backoff::default();
            while let Err(error) = migrate(&options, service, migrator).await {
                condition.unmet(format!("can't migrate: {}", explain(&error)));
                backoff.pause().await;
            }
            watched.migrated.cancel();
            watched.keep_probing(&condition, &pinger).await;
        });
        Ok(database)
    }

    pub fn is_migrated(&self) -> bool {
        self.migrated.is_cancelled()
    }

    pub async fn migrated(&self) {
        self.migrated.cancelled().await;
    }

    async fn keep_probing(&self, condition: &Condition, pinger: &Pinger) {
        loop {
            let ping = async { pinger.ping(&mut *self.reads.acquire().await?).await };
            match ping.await {
                Ok(()) => condition.met(),
                Err(error) => condition.unmet(explain(&error)),
            }
            tokio::time::sleep(PROBE_EVERY).await;
        }
    }
}

fn pool(
    options: PgConnectOptions,
    size: u32,
    service: Service,
    tuning: &'static str,
    pinger: &Pinger,
) -> PgPool {
    let (on_acquire, on_release) = (pinger.clone(), pinger.clone());
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        // A ping per checkout would add a round trip to every batch.
        .test_before_acquire(false)
        .before_acquire(move |connection, age| {
            let pinger = on_acquire.clone();
            Box::pin(async move {
                Ok(age.idle_for < PING_WHEN_IDLE_FOR || pinger.ping(connection).await.is_ok())
            })
        })
        .after_release(move |connection, _| {
            let pinger = on_release.clone();
            Box::pin(async move { Ok(pinger.ping_if_in_doubt(connection).await.is_ok()) })
        })
        .after_connect(move |connection, _| {
            Box::pin(async move {
                enter_schema(connection, service).await?;
                for statements in [EVERY_SESSION, tuning] {
                    sqlx::raw_sql(statements).execute(&mut *connection).await?;
                }
                Ok(())
            })
        })
        .connect_lazy_with(options)
}

/// On a connection of its own, since a migration may take longer than any statement should.
async fn migrate(
    options: &PgConnectOptions,
    service: Service,
    migrator: &Migrator,
) -> Result<(), MigrateError> {
    let connected = tokio::time::timeout(ACQUIRE_TIMEOUT, options.connect()).await;
    let mut connection = connected.map_err(|_| no_answer())??;
    enter_schema(&mut connection, service).await?;
    (sqlx::raw_sql(MIGRATION_SESSION).execute(&mut connection)).await?;
    migrator.run_direct(None, &mut connection, false).await?;
    Ok(connection.close().await?)
}

async fn enter_schema(connection: &mut sqlx::PgConnection, service: Service) -> sqlx::Result<()> {
    sqlx::query("SELECT set_config('search_path', $1, false)")
        .bind(service.name())
        .execute(connection)
        .await?;
    Ok(())
}

/// Whether trying the same work again later could help.
///
/// Only errors that are about the data count against the work. Anything else, a revoked grant and
/// a full disk included, would fail every message alike, and must pause rather than dead-letter.
pub fn is_outage(error: &sqlx::Error) -> bool {
    const CLASSES_ABOUT_THE_DATA: [&str; 5] = [
        "21", // cardinality violation
        "22", // data exception
        "23", // integrity constraint violation
        "54", // program limit exceeded
        "P0", // raised by a trigger
    ];
    match error {
        sqlx::Error::Database(error) => !error.code().is_some_and(|code| {
            CLASSES_ABOUT_THE_DATA
                .iter()
                .any(|class| code.starts_with(class))
        }),
        sqlx::Error::Encode(_)
        | sqlx::Error::Decode(_)
        | sqlx::Error::ColumnDecode { .. }
        | sqlx::Error::RowNotFound => false,
        _ => true,
    }
}

/// One column of a set-based statement. `unnest` pads a short array with nulls and says nothing,
/// so all the arrays of a table are drawn from the same `rows`.
pub fn column<Rows: Iterator + Clone, T>(
    rows: &Rows,
    value: impl FnMut(Rows::Item) -> T,
) -> Vec<T> {
    rows.clone().map(value).collect()
}

/// A column of JSON as text, for casting to `json`. Binding it as `jsonb` would have Postgres take
/// apart documents that it only needs to keep.
pub fn json_column<Rows: Iterator + Clone, T: serde::Serialize>(
    rows: &Rows,
    value: impl FnMut(Rows::Item) -> T,
) -> sqlx::Result<Vec<String>> {
    let texts = rows
        .clone()
        .map(value)
        .map(|value| serde_json::to_string(&value));
    texts
        .collect::<Result<_, _>>()
        .map_err(|error| sqlx::Error::Encode(error.into()))
}
