//! What every Remit process needs: settings, logs, metrics, traces, database pools, health and shutdown.

mod backoff;
mod chores;
mod database;
mod gathering;
mod health;
pub mod logs;
pub mod metrics;
mod process;
mod requests;
pub mod settings;
mod silence;
pub mod traces;

use chrono::SubsecRound;
use remit_contracts::Timestamp;

pub use backoff::Backoff;
pub use chores::all_or_each;
pub use database::{Database, column, is_outage, json_column};
pub use gathering::{Gathering, MOST_PER_BATCH};
pub use health::{Condition, Health};
pub use process::{Process, StartError, run};
pub use silence::unless_silent;

/// The time, cut to the microseconds that Postgres keeps, so that it reads back unchanged.
pub fn now() -> Timestamp {
    chrono::Utc::now().trunc_subsecs(6)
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
