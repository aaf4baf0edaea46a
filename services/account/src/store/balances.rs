//! Every account's balance at one moment.

use remit_api::AccountBalance;
use remit_contracts::{AccountId, Currency, Timestamp, ledger::AccountKind};
use sqlx::PgPool;
use uuid::Uuid;

/// Newest account first. Only an account that has had postings since `at` needs a look at them.
pub async fn list(
    pool: &PgPool,
    at: Timestamp,
    before_id: Uuid,
    limit: i64,
) -> sqlx::Result<Vec<AccountBalance>> {
    sqlx::query_as!(
        AccountBalance,
        r#"SELECT id AS "account_id: AccountId", kind AS "kind: AccountKind", owner, name, external_id,
                  currency AS "currency: Currency",
                  CASE WHEN last_posted_at <= $1 THEN balance ELSE coalesce((
                      SELECT balance_after FROM postings
                      WHERE account_id = accounts.id AND created_at <= $1
                      ORDER BY created_at DESC LIMIT 1), 0) END AS "balance!"
           FROM accounts WHERE id < $2 AND created_at <= $1 ORDER BY id DESC LIMIT $3"#,
        at,
        before_id,
        limit,
    )
    .fetch_all(pool)
    .await
}
