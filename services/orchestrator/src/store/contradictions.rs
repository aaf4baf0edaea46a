//! Replies that contradicted their saga's record, kept for reconciliation to report.

use remit_contracts::{SagaId, Timestamp, inspection::IdsAfter};
use remit_runtime::column;
use sqlx::{PgConnection, PgPool};

pub async fn record(connection: &mut PgConnection, found: &[(SagaId, String)]) -> sqlx::Result<()> {
    if found.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO contradictions (saga_id, detail, created_at)
         SELECT *, $3 FROM unnest($1::uuid[], $2::text[]) ON CONFLICT DO NOTHING",
        &column(&found.iter(), |(id, _)| id.0),
        column(&found.iter(), |(_, detail)| detail) as _,
        remit_runtime::now(),
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// The contradictions recorded since `since` for the next page of sagas, in order of saga.
pub async fn page(
    pool: &PgPool,
    since: Timestamp,
    range: IdsAfter,
) -> sqlx::Result<Vec<(SagaId, String)>> {
    sqlx::query!(
        r#"SELECT saga_id AS "saga_id: SagaId", detail FROM contradictions
           WHERE created_at >= $1 AND saga_id IN (
               SELECT DISTINCT saga_id FROM contradictions WHERE created_at >= $1 AND saga_id > $2
               ORDER BY saga_id LIMIT $3)
           ORDER BY saga_id"#,
        since,
        range.after.0,
        i64::from(range.limit),
    )
    .map(|row| (row.saga_id, row.detail))
    .fetch_all(pool)
    .await
}

pub async fn count_since(pool: &PgPool, since: Timestamp) -> sqlx::Result<i64> {
    sqlx::query_scalar!(
        r#"SELECT count(*) AS "count!" FROM contradictions WHERE created_at >= $1"#,
        since,
    )
    .fetch_one(pool)
    .await
}
