//! The time before which the books take no more postings.

use remit_contracts::Timestamp;
use sqlx::PgPool;

pub struct Bounds {
    pub closed_before: Timestamp,
    pub final_before: Timestamp,
}

/// Read this before the postings that it is to vouch for.
pub async fn read(pool: &PgPool) -> sqlx::Result<Bounds> {
    sqlx::query_as!(
        Bounds,
        "SELECT closed_before, final_before FROM ledger_closing"
    )
    .fetch_one(pool)
    .await
}

pub async fn is_final(pool: &PgPool, at: Timestamp) -> sqlx::Result<bool> {
    Ok(at < read(pool).await?.final_before)
}

pub async fn close(pool: &PgPool, before: Timestamp) -> sqlx::Result<()> {
    let raise = sqlx::query!(
        "UPDATE ledger_closing SET closed_before = greatest(closed_before, $1) WHERE id",
        before
    );
    raise.execute(pool).await.map(drop)
}

pub async fn declare_final(pool: &PgPool, before: Timestamp) -> sqlx::Result<()> {
    let raise = sqlx::query!(
        "UPDATE ledger_closing SET final_before = greatest(final_before, $1) WHERE id",
        before
    );
    raise.execute(pool).await.map(drop)
}

/// The open transactions that have begun to write postings. Each holds this lock from before the
/// trigger checks its dates until after its commit is visible.
pub async fn writers(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar!(
        r#"SELECT virtualtransaction AS "id!" FROM pg_locks
           WHERE relation = 'postings'::regclass AND mode = 'RowExclusiveLock'
             AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"#
    )
    .fetch_all(pool)
    .await
}
