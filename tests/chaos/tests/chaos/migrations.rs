//! Migrations on a database that is in use, by replicas that start together.

use std::{path::Path, sync::Mutex};

use futures_util::future::join_all;
use remit_e2e::{PATIENCE, Service, eventually};
use remit_stack::ScratchDatabase;
use sqlx::{
    Connection, PgConnection, SqlSafeStr,
    migrate::{Migration, MigrationType, Migrator},
};
use tokio::time::timeout;

const TABLE: &str = "CREATE TABLE things (n int); INSERT INTO things VALUES (1), (1)";
const COLUMN: &str = "ALTER TABLE things ADD note text";
const INDEX: &str = "-- no-transaction
    CREATE INDEX CONCURRENTLY IF NOT EXISTS things_by_n ON things (n)";

/// The account service's schema, with `TABLE` as its only migration so far.
struct Schema {
    server: ScratchDatabase,
    reports: Mutex<Vec<String>>,
}

impl Schema {
    async fn new() -> Self {
        let schema = Self {
            server: ScratchDatabase::start().await.expect("Postgres"),
            reports: Mutex::default(),
        };
        schema.migrate(&[TABLE]).await;
        schema
    }

    async fn migrate(&self, files: &[&'static str]) {
        let migrations = (1..).zip(files).map(|(version, &sql)| {
            let (kind, no_tx) = (MigrationType::Simple, sql.starts_with("-- no-transaction"));
            Migration::new(version, "test".into(), kind, sql.into_sql_str(), no_tx)
        });
        let migrator = Migrator::with_migrations(migrations.collect());
        let options = self.server.url(Service::Account).parse().expect("a URL");
        let report = |why| self.reports.lock().expect("no panic").push(why);
        let service = remit_contracts::Service::Account;
        let migrated = remit_runtime::migrate(&options, service, &migrator, report);
        let ended = timeout(PATIENCE, migrated).await;
        assert!(ended.is_ok(), "{:?}", self.reports);
    }

    /// Answers with the connection, so that a transaction stays open for as long as that is kept.
    async fn run(&self, sql: &'static str) -> sqlx::Result<PgConnection> {
        let mut connection = PgConnection::connect(&self.server.url(Service::Account)).await?;
        sqlx::raw_sql(sql).execute(&mut connection).await?;
        Ok(connection)
    }

    async fn texts(&self, sql: &'static str) -> Vec<String> {
        let mut connection = self.run("").await.expect("a connection");
        let texts = sqlx::query_scalar(sql).fetch_all(&mut connection).await;
        texts.expect(sql)
    }

    async fn indexes(&self) -> Vec<String> {
        let sql = "SELECT indexrelid::regclass || ' ' || indisvalid FROM pg_index
                   WHERE indrelid = 'things'::regclass ORDER BY 1";
        self.texts(sql).await
    }

    fn has_reported(&self, text: &str) -> bool {
        let reports = self.reports.lock().expect("no panic");
        reports.iter().any(|report| report.contains(text))
    }

    async fn wait_for_report(&self, text: &str) {
        eventually(text, async || {
            self.has_reported(text).then_some(()).ok_or(&self.reports)
        })
        .await;
    }
}

#[tokio::test]
async fn a_new_column_waits_for_a_long_reader_without_holding_up_writers() {
    let schema = Schema::new().await;
    let reader = schema.run("BEGIN; SELECT FROM things").await.unwrap();

    tokio::join!(schema.migrate(&[TABLE, COLUMN]), async {
        schema.wait_for_report("waits for a long transaction").await;
        let write = "SET lock_timeout = '30s'; INSERT INTO things VALUES (2)";
        schema.run(write).await.unwrap();
        drop(reader);
    });

    schema.run("SELECT note FROM things").await.unwrap();
}

#[tokio::test]
async fn a_new_column_does_not_wait_for_an_autovacuum_to_end() {
    let schema = Schema::new().await;
    let an_hour_of_vacuuming = "
        ALTER TABLE things SET (autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1,
                                fillfactor = 10);
        INSERT INTO things SELECT generate_series(1, 200000);
        DELETE FROM things";
    schema.run(an_hour_of_vacuuming).await.unwrap();
    let superuser = schema.server.superuser_url();
    let mut superuser = PgConnection::connect(&superuser).await.unwrap();
    for sql in [
        "ALTER SYSTEM SET autovacuum_naptime = 1",
        "SELECT pg_reload_conf()",
    ] {
        sqlx::raw_sql(sql).execute(&mut superuser).await.unwrap();
    }
    let vacuums = "SELECT mode FROM pg_locks WHERE relation = 'things'::regclass";
    eventually("the autovacuum to begin", async || {
        schema.texts(vacuums).await.pop().ok_or("no lock")
    })
    .await;

    schema.migrate(&[TABLE, COLUMN]).await;

    schema.run("SELECT note FROM things").await.unwrap();
}

#[tokio::test]
async fn a_migration_reads_committed_rows_whatever_the_default() {
    let schema = Schema::new().await;
    let default = "ALTER ROLE current_user SET default_transaction_isolation = 'repeatable read'";
    schema.run(default).await.unwrap();

    let seen = "CREATE TABLE seen AS SELECT current_setting('transaction_isolation')";
    schema.migrate(&[TABLE, seen]).await;

    assert_eq!(schema.texts("TABLE seen").await, ["read committed"]);
}

#[tokio::test]
async fn replicas_that_start_together_build_an_index_once_whatever_the_timeouts() {
    let schema = Schema::new().await;
    let impatient = "ALTER ROLE current_user SET lock_timeout = '100ms';
                     ALTER ROLE current_user SET statement_timeout = '1s'";
    schema.run(impatient).await.unwrap();
    let writer = "BEGIN; INSERT INTO things VALUES (2)";
    let writer = schema.run(writer).await.unwrap();

    let replicas = [(); 4].map(|()| schema.migrate(&[TABLE, INDEX]));
    tokio::join!(join_all(replicas), async {
        schema.wait_for_report("another replica is migrating").await;
        let waiting = "SELECT query FROM pg_stat_activity
                       WHERE wait_event_type = 'Lock' AND query_start < now() - interval '1.5 s'";
        eventually("the build to outlast both timeouts", async || {
            schema.texts(waiting).await.pop().ok_or("no such session")
        })
        .await;
        drop(writer);
    });

    assert_eq!(schema.indexes().await, ["things_by_n true"]);
    assert!(!schema.has_reported("can't"), "{:?}", schema.reports);
}

#[tokio::test]
async fn an_index_that_a_failed_build_left_invalid_is_built_again() {
    let schema = Schema::new().await;
    for over_duplicates in [
        "CREATE UNIQUE INDEX CONCURRENTLY things_by_n ON things (n)",
        "CREATE UNIQUE INDEX CONCURRENTLY things_by ON things (n)",
    ] {
        schema.run(over_duplicates).await.unwrap_err();
    }

    schema.migrate(&[TABLE, INDEX]).await;

    let only_its_own = ["things_by false", "things_by_n true"];
    assert_eq!(schema.indexes().await, only_its_own);
}

#[tokio::test]
async fn a_schema_with_an_unknown_or_edited_migration_is_refused() {
    let schema = Schema::new().await;
    schema.migrate(&[TABLE, COLUMN]).await;

    for (files, refusal) in [
        (
            &[TABLE][..],
            "migration 2 was previously applied but is missing",
        ),
        (
            &[TABLE, INDEX],
            "migration 2 was previously applied but has been modified",
        ),
    ] {
        tokio::select! {
            () = schema.migrate(files) => panic!("it was accepted"),
            () = schema.wait_for_report(refusal) => {}
        }
    }
}

#[tokio::test]
async fn rows_of_the_first_release_are_indexed_for_search_in_batches_that_leave_none_out() {
    let server = ScratchDatabase::start().await.unwrap();
    let accounts = "
        INSERT INTO accounts (id, overdraft_limit, created_at, last_posted_at, currency, owner, metadata)
        SELECT gen_random_uuid(), 0, now(), now(), 'EUR', n, '{}' FROM generate_series(1, 20001) n";
    let transactions = "
        INSERT INTO transactions (id, created_at, amount, type, currency, sources, destinations,
                                  idempotency_key, actor, metadata, status, phase)
        SELECT gen_random_uuid(), now(), 1, 'transfer', 'EUR', '[]', '[]', n, '',
               json_build_object('order', n::text), 'completed', 'done'
        FROM generate_series(1, 20001) n";

    for (service, released, rows, rows_and_commits) in [
        (
            Service::Account,
            3,
            accounts,
            "SELECT count(*), count(DISTINCT xmin::text) FROM account_words",
        ),
        (
            Service::Transaction,
            4,
            transactions,
            "SELECT count(*), count(DISTINCT xmin::text) FROM transaction_metadata",
        ),
    ] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../migrations");
        let all = Migrator::new(folder.join(service.name())).await.unwrap();
        let released = Migrator::with_migrations(all.iter().take(released).cloned().collect());
        let mut database = PgConnection::connect(&server.url(service)).await.unwrap();
        released.run(&mut database).await.unwrap();
        sqlx::raw_sql(rows).execute(&mut database).await.unwrap();

        all.run(&mut database).await.unwrap();

        let indexed = sqlx::query_as::<_, (i64, i64)>(rows_and_commits).fetch_one(&mut database);
        assert_eq!(indexed.await.unwrap(), (20_001, 3), "{service:?}");
    }
}
