//! What every Remit process needs: settings, logs, metrics, traces, database pools, health and shutdown.

mod backoff;
mod chores;
mod clock;
mod database;
mod gathering;
mod health;
mod leased;
pub mod logs;
pub mod metrics;
mod process;
mod requests;
mod run;
mod server;
pub mod settings;
mod silence;
pub mod traces;

pub use backoff::Backoff;
pub use chores::all_or_each;
pub use clock::now;
pub use database::{
    Database, WriteTransaction, column, is_outage, is_unique_violation, json_column, migrate,
    note_database_error,
};
pub use gathering::{Gathering, Gathers, MOST_PER_BATCH};
pub use health::{Condition, Health};
pub use leased::{LeasedWork, Running};
pub use process::{Process, StartError};
pub use run::run;
pub use server::{CLIENT_IDLE_TIMEOUT, HTTP_BUFFER_BYTES};
pub use silence::with_db_timeout;

#[deprecated(note = "renamed to `with_db_timeout`")]
pub async fn unless_silent<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    with_db_timeout(work).await
}

/// An error and its causes on one line, since many errors keep the useful part in a cause.
pub fn explain(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    let mut cause = error.source();
    while let Some(error) = cause {
        let more = error.to_string();
        if !text.contains(&more) {
            text = format!("{text}: {more}");
        }
        cause = error.source();
    }
    text
}
