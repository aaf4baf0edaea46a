//! Reads for reconciliation and for `GET /status`.

use remit_contracts::{
    SagaId, SagaType,
    inspection::{IdsAfter, OpenTransaction, OpenTransactions, Resting},
};
use sqlx::PgPool;

/// Enough to see past a few sagas that are merely slow, such as those that wait for the provider.
const OLDEST_SHOWN: i64 = 200;

pub async fn ids(pool: &PgPool, range: IdsAfter) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: SagaId" FROM transactions WHERE id > $1 ORDER BY id LIMIT $2"#,
        range.after.0,
        i64::from(range.limit),
    )
    .fetch_all(pool)
    .await
}

/// Holds and parked transactions can be many, so their counts come from `resting`, not a scan.
pub async fn open(pool: &PgPool) -> sqlx::Result<OpenTransactions> {
    let count = sqlx::query_scalar!(
        r#"SELECT awaiting_capture + awaiting_customer + awaiting_bank + needs_attention + (
                      SELECT count(*) FROM transactions
                      WHERE phase IN ('accepted', 'running', 'compensating')) AS "count!"
           FROM resting"#
    );
    // Materialized, or `ORDER BY id` would make Postgres scan the id index past every row at rest.
    let oldest = sqlx::query_as!(
        OpenTransaction,
        r#"WITH moving AS MATERIALIZED (
               SELECT id, type, created_at FROM transactions
               WHERE phase IN ('accepted', 'running', 'compensating')
           )
           SELECT id AS "id!: SagaId", type AS "kind!: SagaType", created_at AS "created_at!"
           FROM moving ORDER BY id LIMIT $1"#,
        OLDEST_SHOWN,
    );
    Ok(OpenTransactions {
        count: count.fetch_one(pool).await?,
        oldest: oldest.fetch_all(pool).await?,
    })
}

pub async fn resting(pool: &PgPool) -> sqlx::Result<Resting> {
    sqlx::query_as!(
        Resting,
        r#"SELECT awaiting_capture AS "awaiting_capture!", needs_attention AS "needs_attention!",
                  awaiting_customer AS "awaiting_customer!", awaiting_bank AS "awaiting_bank!",
                  digest AS "digest!"
           FROM resting"#
    )
    .fetch_one(pool)
    .await
}
