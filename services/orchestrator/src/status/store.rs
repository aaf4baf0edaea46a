//! Counts of the sagas that have not ended.

use remit_contracts::SagaId;
use sqlx::PgPool;

pub struct OpenSagas {
    pub in_progress: i64,
    pub awaiting_capture: i64,
    pub needs_attention: i64,
    /// Of those that should be moving: a parked one must not hide them.
    pub oldest: Option<SagaId>,
}

/// Reads no saga that is at rest.
pub async fn open_sagas(pool: &PgPool) -> sqlx::Result<OpenSagas> {
    sqlx::query_as!(
        OpenSagas,
        r#"SELECT awaiting_capture + needs_attention
                      + (SELECT count(*) FROM saga_states WHERE phase IN ('running', 'compensating'))
                      AS "in_progress!",
                  awaiting_capture AS "awaiting_capture!", needs_attention AS "needs_attention!",
                  (SELECT id FROM saga_states WHERE phase IN ('running', 'compensating')
                   ORDER BY id LIMIT 1) AS "oldest: SagaId"
           FROM resting"#
    )
    .fetch_one(pool)
    .await
}
