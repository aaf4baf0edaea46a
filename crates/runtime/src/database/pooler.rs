//! Detects a pooler that shares server sessions between connections, as PgBouncer does in
//! transaction mode.
//!
//! Behind one, the settings that make a commit durable and a lock safe would apply to some
//! transactions and not to others, and the migration lock would stay with a stranger.

use sqlx::{ConnectOptions, PgConnection, Row};

use super::hosts::{Hosts, close, in_time};
use crate::{Backoff, explain};

const REFUSAL: &str = "the database is behind a pooler in transaction or statement mode, and Remit \
    needs session settings; use session mode, or connect to Postgres itself";
/// Some poolers, such as RDS Proxy, give a connection a session of its own once it has run a `SET`.
/// Two servers can use one pid, hence the start time.
const NAME_THE_SESSION: &str =
    "SET jit = off; SELECT pg_backend_pid() || ' ' || pg_postmaster_start_time()";

/// Returns once each connection has a session of its own, and tells `report` why it waits.
pub async fn wait_for_own_sessions(hosts: &mut Hosts, report: impl Fn(String)) {
    let mut backoff = Backoff::default();
    loop {
        match shares_sessions(hosts).await {
            Ok(false) => return,
            Ok(true) => report(REFUSAL.to_owned()),
            Err(error) => report(format!("can't connect: {}", explain(&error))),
        }
        backoff.pause().await;
    }
}

/// A pooler that hands out its sessions in turn gives one connection two of them. One that hands
/// out the last used gives two connections the same.
async fn shares_sessions(hosts: &mut Hosts) -> sqlx::Result<bool> {
    let mut one = hosts.open().await?;
    let mut other = in_time(hosts.current().connect()).await?;
    let first = session_of(&mut one).await?;
    let is_shared = session_of(&mut one).await? != first
        || session_of(&mut other).await? == first
        || session_of(&mut one).await? != first;
    tokio::join!(close(one), close(other));
    Ok(is_shared)
}

async fn session_of(connection: &mut PgConnection) -> sqlx::Result<String> {
    let row = in_time(sqlx::raw_sql(NAME_THE_SESSION).fetch_one(connection)).await?;
    row.try_get(0)
}
