//! Brings a service's schema up to date while other replicas go on working in it.

use std::time::Duration;

use remit_contracts::Service;
use sqlx::{
    AssertSqlSafe, Connection, PgConnection,
    migrate::{Migrate, MigrateError, Migration, Migrator},
    postgres::PgConnectOptions,
};

use super::hosts::Hosts;
use crate::{Backoff, explain};

const TABLE: &str = "_sqlx_migrations";
const ASK_FOR_LOCK_EVERY: Duration = Duration::from_millis(100);
const LOCK_NOT_AVAILABLE: &str = "55P03";

/// A migration may take as long as it needs, whatever the server's defaults. But every replica that
/// starts waits for the migration lock, so a process that is paused or cut off must lose it. And a
/// statement must see what was committed while an earlier one waited for its lock.
const SESSION: &str = "
    SET default_transaction_isolation = 'read committed';
    SET statement_timeout = 0;
    SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'transaction_timeout';
    SET idle_session_timeout = '5s';
    SET idle_in_transaction_session_timeout = '5s';";

/// While an `ALTER TABLE` waits for a long reader, all other work on that table waits behind it.
/// So it gives up soon, and the whole migration is tried again.
const GIVE_WAY: &str = "SET lock_timeout = '250ms'";
/// Postgres cancels an autovacuum only for a lock that has waited `deadlock_timeout`.
const OUTLAST_AUTOVACUUM: &str = "
    SELECT set_config('lock_timeout', (setting::bigint + 2000)::text, false)
    FROM pg_settings WHERE name = 'deadlock_timeout'";
/// A concurrent index build must wait for every older transaction, and holds up no writer.
const WAIT_FOR_LOCKS: &str = "SET lock_timeout = 0";

/// A line in a migration that the money path can do without, and that may take minutes.
const IN_THE_BACKGROUND: &str = "-- in the background";

/// Which of the pending migrations to apply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// Leaves out those that run [in the background](IN_THE_BACKGROUND), unless the schema is new.
    BeforeServing,
    All,
}

/// Tries until it succeeds, and tells `report` what it is waiting for.
pub async fn migrate(
    options: &PgConnectOptions,
    service: Service,
    migrator: &Migrator,
    report: impl Fn(String),
) {
    let mut hosts = Hosts::new([options.clone()], None);
    migrate_on(&mut hosts, service, migrator, Pass::All, report).await;
}

pub(super) async fn migrate_on(
    hosts: &mut Hosts,
    service: Service,
    migrator: &Migrator,
    pass: Pass,
    report: impl Fn(String),
) {
    let mut backoff = Backoff::default();
    while let Err(error) = try_migrate(hosts, service, migrator, pass, &report).await {
        report(match &error {
            MigrateError::ExecuteMigration(sqlx::Error::Database(cause), version)
                if cause.code().as_deref() == Some(LOCK_NOT_AVAILABLE) =>
            {
                format!("migration {version} waits for a long transaction on its table to end")
            }
            _ => format!("can't migrate: {}", explain(&error)),
        });
        backoff.pause().await;
    }
}

/// Writes nothing if the schema is up to date, so a service also starts on a standby.
async fn try_migrate(
    hosts: &mut Hosts,
    service: Service,
    migrator: &Migrator,
    pass: Pass,
    report: &impl Fn(String),
) -> Result<(), MigrateError> {
    let mut connection = hosts.connect(service, SESSION).await?;
    while !try_lock(&mut connection, service).await? {
        // The lock's holder may be busy for minutes with migrations that this pass leaves out.
        if pending(&mut connection, migrator, pass).await?.is_empty() {
            return Ok(connection.close().await?);
        }
        report("another replica is migrating the schema".to_owned());
        tokio::time::sleep(ASK_FOR_LOCK_EVERY).await;
    }
    let pending = pending(&mut connection, migrator, pass).await?;
    if !pending.is_empty() {
        connection.ensure_migrations_table(TABLE).await?;
    }
    for migration in pending {
        if migration.no_tx {
            report(format!("migration {} is running", migration.version));
            (sqlx::raw_sql(WAIT_FOR_LOCKS).execute(&mut connection)).await?;
            drop_invalid_indexes(&mut connection, migration).await?;
            connection.apply(TABLE, migration).await?;
        } else {
            let mut transaction = connection.begin().await?;
            (keep_vacuum_out(&mut transaction, migration).await)
                .map_err(|error| MigrateError::ExecuteMigration(error, migration.version))?;
            sqlx::raw_sql(GIVE_WAY).execute(&mut *transaction).await?;
            transaction.apply(TABLE, migration).await?;
            transaction.commit().await?;
        }
    }
    Ok(connection.close().await?)
}

/// Takes the advisory lock for migrating this schema. Closing the connection releases it.
///
/// A session that blocked on it would hold a snapshot. The holder's concurrent index build waits
/// for such snapshots, so the two would deadlock.
async fn try_lock(connection: &mut PgConnection, service: Service) -> sqlx::Result<bool> {
    sqlx::query_scalar("SELECT pg_try_advisory_lock(hashtext('remit migrations'), hashtext($1))")
        .bind(service.name())
        .fetch_one(connection)
        .await
}

/// Refuses a schema that has a migration which this program lacks, or has in another form.
async fn pending<'m>(
    connection: &mut PgConnection,
    migrator: &'m Migrator,
    pass: Pass,
) -> Result<Vec<&'m Migration>, MigrateError> {
    let is_new: bool = sqlx::query_scalar("SELECT to_regclass($1) IS NULL")
        .bind(TABLE)
        .fetch_one(&mut *connection)
        .await?;
    let mut pending = Vec::from_iter(migrator.iter());
    if is_new {
        return Ok(pending);
    }
    for applied in connection.list_applied_migrations(TABLE).await? {
        let position = pending.iter().position(|it| it.version == applied.version);
        let position = position.ok_or(MigrateError::VersionMissing(applied.version))?;
        if pending.remove(position).checksum != applied.checksum {
            return Err(MigrateError::VersionMismatch(applied.version));
        }
    }
    if pass == Pass::BeforeServing {
        pending.retain(|it| !(it.sql.as_str().lines()).any(|line| line == IN_THE_BACKGROUND));
    }
    Ok(pending)
}

/// Takes the lock that a vacuum takes, on each table that `migration` names. Readers and writers
/// don't conflict with it, so it can wait for longer than the migration's own locks.
async fn keep_vacuum_out(connection: &mut PgConnection, migration: &Migration) -> sqlx::Result<()> {
    let tables: Option<String> = sqlx::query_scalar(
        "SELECT string_agg(oid::regclass::text, ', ') FROM pg_class
         WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
           AND relname::text = ANY ($1)",
    )
    .bind(words_of(migration))
    .fetch_one(&mut *connection)
    .await?;
    if let Some(tables) = tables {
        let lock = format!("{OUTLAST_AUTOVACUUM}; LOCK {tables} IN SHARE UPDATE EXCLUSIVE MODE");
        (sqlx::raw_sql(AssertSqlSafe(lock)).execute(connection)).await?;
    }
    Ok(())
}

fn words_of(migration: &Migration) -> Vec<String> {
    let words = (migration.sql.as_str()).split(|c: char| !c.is_alphanumeric() && c != '_');
    words.map(str::to_lowercase).collect()
}

/// A concurrent build that is cut short leaves an index that no query can use, and `IF NOT EXISTS`
/// would take it for done. Only those that `migration` names are dropped: another may be one that
/// an administrator is building.
async fn drop_invalid_indexes(
    connection: &mut PgConnection,
    migration: &Migration,
) -> sqlx::Result<()> {
    let invalid: Vec<String> = sqlx::query_scalar(
        "SELECT indexrelid::regclass::text FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
         WHERE NOT indisvalid AND relnamespace = current_schema()::regnamespace
           AND relname::text = ANY ($1)",
    )
    .bind(words_of(migration))
    .fetch_all(&mut *connection)
    .await?;
    for index in invalid {
        tracing::warn!(index, "building an invalid index again");
        let drop = AssertSqlSafe(format!("DROP INDEX CONCURRENTLY {index}"));
        sqlx::raw_sql(drop).execute(&mut *connection).await?;
    }
    Ok(())
}
