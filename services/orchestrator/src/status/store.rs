//! Counts of the sagas that have not ended.

use remit_contracts::SagaId;
use sqlx::PgPool;

pub struct OpenSagas {
    pub in_progress: i64,
    pub awaiting_capture: i64,
    pub awaiting_customer: i64,
    pub awaiting_bank: i64,
    pub needs_attention: i64,
    /// The oldest running or compensating saga. Old holds and parked sagas would hide a stuck one.
    pub oldest: Option<SagaId>,
}

/// Holds and parked sagas can be many, so their counts come from `resting`, not from a scan.
pub async fn open_sagas(pool: &PgPool) -> sqlx::Result<OpenSagas> {
    sqlx::query_as!(
        OpenSagas,
        r#"SELECT awaiting_capture + awaiting_customer + awaiting_bank + needs_attention
                      + (SELECT count(*) FROM saga_states WHERE phase IN ('running', 'compensating'))
                      AS "in_progress!",
                  awaiting_capture AS "awaiting_capture!", needs_attention AS "needs_attention!",
                  awaiting_customer AS "awaiting_customer!", awaiting_bank AS "awaiting_bank!",
                  (SELECT id FROM saga_states WHERE phase IN ('running', 'compensating')
                   ORDER BY id LIMIT 1) AS "oldest: SagaId"
           FROM resting"#
    )
    .fetch_one(pool)
    .await
}
