//! Work that has not ended: who may add to it, what it costs while it waits, and how it goes on.

mod at_rest;
mod missing_provider;
mod shares;

use std::sync::LazyLock;

use remit_e2e::{
    Account, Options, Remit, Service, Spare, eventually, one_by_one, transfer, unique, with,
};
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use tempfile::{NamedTempFile, TempPath};

const SHARE: i64 = 10;

/// The orchestrator's `REMIT_PROVIDER_URL`. It starts empty, which counts as unset.
static PROVIDER_URL_FILE: LazyLock<TempPath> = LazyLock::new(|| {
    let file = NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR"));
    file.unwrap().into_temp_path()
});

static STACK: Spare = Spare::new(|| {
    let url_file = PROVIDER_URL_FILE.to_string_lossy();
    one_by_one(Options::temporary())
        .replicas(Service::Transaction, 2)
        .env_for_all("REMIT_CUSTOMER_BACKLOG_LIMIT", SHARE.to_string())
        .env(Service::Orchestrator, "REMIT_PROVIDER_URL_FILE", url_file)
});

/// Transfers of one cent.
fn bulk(from: &Account, to: &Account, count: i64) -> Value {
    let keyed = |_| {
        with(
            transfer(from, to, 1),
            json!({"idempotency_key": unique("bulk")}),
        )
    };
    json!({"transfers": Vec::from_iter((0..count).map(keyed))})
}

/// How many rows a statement gives.
async fn count(remit: &Remit, service: Service, rows: &str) -> i64 {
    let sql = format!("WITH found AS ({rows}) SELECT count(*) FROM found");
    let mut database = remit.database(service).await;
    let count = sqlx::query_scalar(AssertSqlSafe(sql)).fetch_one(&mut database);
    count
        .await
        .unwrap_or_else(|error| panic!("{rows}: {error}"))
}

async fn wait_for_count(remit: &Remit, service: Service, rows: &str, expected: i64) {
    eventually(rows, async || {
        let found = count(remit, service, rows).await;
        (found == expected).then_some(()).ok_or(found)
    })
    .await;
}
