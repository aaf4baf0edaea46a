//! Detects a pooler that shares server sessions between connections, as PgBouncer does in
//! transaction mode.
//!
//! Behind one, the settings that make a commit durable and a lock safe would apply to some
//! transactions and not to others, and the migration lock would stay with a stranger.

use sqlx::{PgConnection, Row};

const REFUSAL: &str = "the database is behind a pooler in transaction or statement mode, and Remit \
    needs session settings; use session mode, or connect to Postgres itself";
/// Some poolers, such as RDS Proxy, give a connection a session of its own once it has run a `SET`.
/// Two servers can use one pid, hence the start time.
const NAME_THE_SESSION: &str =
    "SET jit = off; SELECT pg_backend_pid() || ' ' || pg_postmaster_start_time()";
/// The pooler's other clients can make one round come out right by chance.
const ROUNDS: usize = 6;

/// A pooler that hands out its sessions in turn gives one connection two of them. One that hands
/// out the last used gives two connections the same.
pub async fn refuse_shared_sessions(
    one: &mut PgConnection,
    other: &mut PgConnection,
) -> sqlx::Result<()> {
    let first = session_of(one).await?;
    for _ in 0..ROUNDS {
        if session_of(one).await? != first || session_of(other).await? == first {
            return Err(sqlx::Error::Configuration(REFUSAL.into()));
        }
    }
    Ok(())
}

async fn session_of(connection: &mut PgConnection) -> sqlx::Result<String> {
    sqlx::raw_sql(NAME_THE_SESSION)
        .fetch_one(connection)
        .await?
        .try_get(0)
}
