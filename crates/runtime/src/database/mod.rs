//! A service's database: how it is opened, and what counts as an outage.

mod ca_bundle;
mod chain;
mod hosts;
mod migrate;
mod pooler;
mod pools;
mod probe;
mod url;
mod write_fault;

use std::{sync::Arc, time::Duration};

use remit_contracts::Service;
use sqlx::{ConnectOptions, PgConnection, PgPool, migrate::Migrator, postgres::PgConnectOptions};
use tokio_util::sync::CancellationToken;

use self::{
    chain::Chain,
    hosts::Hosts,
    migrate::{Pass, migrate_on},
    pools::{READ_SESSION, WRITE_SESSION},
    probe::Probe,
    url::DatabaseUrl,
};
pub use self::{chain::WriteTransaction, migrate::migrate, write_fault::note_database_error};
use crate::{
    Process,
    settings::{self, SettingError},
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// Two pools on the service's own schema, so that slow readers can't starve the money path.
#[derive(Clone)]
pub struct Database {
    pub reads: PgPool,
    pub writes: PgPool,
    chain: Chain,
    migrated: CancellationToken,
    indexed: CancellationToken,
}

impl Database {
    /// Returns at once. Connecting and migrating go on until they succeed, so Postgres may start
    /// later than the service.
    pub fn open(
        process: &Process,
        service: Service,
        migrator: &'static Migrator,
    ) -> Result<Self, SettingError> {
        let url: DatabaseUrl = settings::required("REMIT_DATABASE_URL")?;
        let hosts = url.hosts.into_iter().map(|host| {
            host.application_name(&format!("remit-{service}"))
                // PgBouncer refuses this start-up parameter, and Postgres no longer needs it.
                .extra_float_digits(None)
                .disable_statement_logging()
        });
        let mut background = Hosts::new(hosts.clone(), url.ca_bundle.clone());
        let mut hosts = Hosts::new(hosts, url.ca_bundle);
        let options = PgConnectOptions::clone(hosts.current());
        let size = settings::count("REMIT_DATABASE_POOL_SIZE", 8)?;
        let control = Arc::default();
        let writes = pools::open(options.clone(), size, service, WRITE_SESSION, &control);
        let database = Self {
            reads: pools::open(options, size, service, READ_SESSION, &control),
            chain: Chain::new(writes.clone(), Arc::clone(&control)),
            writes,
            migrated: CancellationToken::new(),
            indexed: CancellationToken::new(),
        };

        let answers = process.health().essential("postgres");
        let pools = [database.reads.clone(), database.writes.clone()];
        let probe = Probe::new(process.health(), service, pools, control);
        let (migrated, indexed) = (database.migrated.clone(), database.indexed.clone());
        process.spawn("postgres", async move {
            let report = |why| answers.unmet(why);
            migrate_on(&mut hosts, service, migrator, Pass::BeforeServing, report).await;
            let finish_migrating = async {
                migrate_on(&mut background, service, migrator, Pass::All, log_changes()).await;
                indexed.cancel();
            };
            tokio::join!(probe.run(hosts, answers, migrated), finish_migrating);
        });
        Ok(database)
    }

    /// In SQL, `now()` can be up to a second before this call.
    pub async fn begin(&self) -> sqlx::Result<WriteTransaction> {
        self.chain.begin().await
    }

    /// Whether the schema is up to date and the process has the database's time.
    pub fn is_migrated(&self) -> bool {
        self.migrated.is_cancelled()
    }

    pub async fn migrated(&self) {
        self.migrated.cancelled().await;
    }

    /// Waits until the migrations that run in the background have ended too.
    pub async fn indexed(&self) {
        self.indexed.cancelled().await;
    }

    pub fn is_indexed(&self) -> bool {
        self.indexed.is_cancelled()
    }
}

/// Logs each report that differs from the one before.
fn log_changes() -> impl Fn(String) {
    let last = parking_lot::Mutex::new(String::new());
    move |status| {
        if std::mem::replace(&mut *last.lock(), status.clone()) != status {
            tracing::info!(status, "migrating in the background");
        }
    }
}

async fn enter_schema(connection: &mut PgConnection, service: Service) -> sqlx::Result<()> {
    sqlx::query("SELECT set_config('search_path', $1, false)")
        .bind(service.name())
        .execute(connection)
        .await?;
    Ok(())
}

/// Whether trying the same work again later could help.
///
/// Only errors about the data are blamed on the message or request. Anything else, a revoked grant
/// and a full disk included, would fail every message alike, and must pause rather than
/// dead-letter.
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

pub fn is_unique_violation(error: &sqlx::Error) -> bool {
    (error.as_database_error()).is_some_and(|error| error.is_unique_violation())
}

/// One column of a set-based statement. `unnest` pads a short array with nulls and says nothing,
/// so all the arrays of a table are drawn from the same `rows`.
pub fn column<Rows: Iterator + Clone, T>(
    rows: &Rows,
    value: impl FnMut(Rows::Item) -> T,
) -> Vec<T> {
    rows.clone().map(value).collect()
}

/// A column of JSON as text, for casting to `json`. Binding it as `jsonb` would have Postgres parse
/// and convert documents that it only needs to store.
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
