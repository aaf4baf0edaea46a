//! What an account's `reserved` is made of.

use remit_api::Hold;
use remit_contracts::{AccountId, Amount, Currency, SagaId};
use remit_web::Paging;
use sqlx::PgPool;

pub async fn list(pool: &PgPool, account: AccountId, paging: &Paging) -> sqlx::Result<Vec<Hold>> {
    sqlx::query_as!(
        Hold,
        r#"SELECT saga_id AS "transaction_id: SagaId", sum(amount)::bigint AS "amount!: Amount",
                  min(currency) AS "currency!: Currency"
           FROM legs WHERE account_id = $1 AND state = 'held' AND saga_id < $2
           GROUP BY saga_id ORDER BY saga_id DESC LIMIT $3"#,
        account.0,
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
    .await
}
