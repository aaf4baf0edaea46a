//! Replies that contradicted their saga's record, kept for reconciliation to report.

use remit_contracts::SagaId;
use remit_runtime::column;
use sqlx::PgConnection;

pub async fn record(connection: &mut PgConnection, found: &[(SagaId, String)]) -> sqlx::Result<()> {
    if found.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO contradictions (saga_id, detail) SELECT * FROM unnest($1::uuid[], $2::text[])
         ON CONFLICT DO NOTHING",
        &column(&found.iter(), |(id, _)| id.0),
        column(&found.iter(), |(_, detail)| detail) as _,
    )
    .execute(connection)
    .await?;
    Ok(())
}
