//! Requests that need an index which an upgrade builds in the background.

use std::time::Duration;

use remit_runtime::Database;

use crate::Problem;

const PATIENCE: Duration = Duration::from_secs(5);

pub async fn wait_for_indexes(database: &Database) -> Result<(), Problem> {
    let waited = tokio::time::timeout(PATIENCE, database.indexed()).await;
    waited.map_err(|_| Problem::unavailable("an upgrade is still building the indexes for this"))
}
