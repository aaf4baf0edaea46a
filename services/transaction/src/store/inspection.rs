//! Reads for reconciliation and for `GET /status`.

use remit_contracts::{
    SagaId, SagaType,
    inspection::{IdsAfter, OpenTransaction, OpenTransactions},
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

pub async fn open(pool: &PgPool) -> sqlx::Result<OpenTransactions> {
    let count = sqlx::query_scalar!(
        r#"SELECT count(*) AS "count!" FROM transactions WHERE status = 'in_progress'"#
    );
    let oldest = sqlx::query_as!(
        OpenTransaction,
        r#"SELECT id AS "id: SagaId", type AS "kind: SagaType", created_at FROM transactions
           WHERE status = 'in_progress' AND phase IN ('accepted', 'running', 'compensating')
           ORDER BY id LIMIT $1"#,
        OLDEST_SHOWN,
    );
    Ok(OpenTransactions {
        count: count.fetch_one(pool).await?,
        oldest: oldest.fetch_all(pool).await?,
    })
}
