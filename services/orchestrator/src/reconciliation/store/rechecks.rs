//! Transactions that a reconciliation found open, for later runs to look at whatever their age.

use remit_contracts::{SagaId, Timestamp, inspection::IdsAfter};
use sqlx::{PgConnection, PgPool};

pub async fn add(connection: &mut PgConnection, ids: &[SagaId], at: Timestamp) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO rechecks (saga_id, seen_open_at) SELECT unnest($1::uuid[]), $2
         ON CONFLICT (saga_id) DO UPDATE SET seen_open_at = excluded.seen_open_at",
        ids as &[SagaId],
        at,
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Drops transactions last seen open before `since`: a clean run has since found them ended.
pub async fn forget_before(connection: &mut PgConnection, since: Timestamp) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM rechecks WHERE seen_open_at < $1", since)
        .execute(connection)
        .await?;
    Ok(())
}

pub async fn ids(pool: &PgPool, range: IdsAfter, last: SagaId) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT saga_id AS "saga_id: SagaId" FROM rechecks
           WHERE saga_id > $1 AND saga_id <= $2 ORDER BY saga_id LIMIT $3"#,
        range.after.0,
        last.0,
        i64::from(range.limit),
    )
    .fetch_all(pool)
    .await
}
