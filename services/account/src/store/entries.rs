//! An account's statement: its side of each posting.

use remit_api::Entry;
use remit_contracts::{AccountId, SagaId, Timestamp};
use sqlx::PgPool;

use crate::domain::EntryKind;

/// The latest `limit` entries from `from` up to, but not including, `to`.
pub async fn list(
    pool: &PgPool,
    account: AccountId,
    from: Option<Timestamp>,
    to: Option<Timestamp>,
    limit: i64,
) -> sqlx::Result<Vec<Entry>> {
    sqlx::query_as!(
        Entry,
        r#"SELECT id, saga_id AS "transaction_id: SagaId", kind AS "kind: EntryKind", amount,
                  balance_after AS "balance_after!",
                  counterparty_account_id AS "counterparty_account_id: AccountId", description,
                  created_at
           FROM postings
           WHERE account_id = $1
             AND created_at >= coalesce($2::timestamptz, '-infinity')
             AND created_at < coalesce($3::timestamptz, 'infinity')
           ORDER BY created_at DESC LIMIT $4"#,
        account.0,
        from,
        to,
        limit,
    )
    .fetch_all(pool)
    .await
}

/// The earliest `limit` entries from `from` up to and including `last`.
pub async fn oldest_first(
    pool: &PgPool,
    account: AccountId,
    from: Option<Timestamp>,
    last: Timestamp,
    limit: i64,
) -> sqlx::Result<Vec<Entry>> {
    sqlx::query_as!(
        Entry,
        r#"SELECT id, saga_id AS "transaction_id: SagaId", kind AS "kind: EntryKind", amount,
                  balance_after AS "balance_after!",
                  counterparty_account_id AS "counterparty_account_id: AccountId", description,
                  created_at
           FROM postings
           WHERE account_id = $1 AND created_at BETWEEN coalesce($2::timestamptz, '-infinity') AND $3
           ORDER BY created_at LIMIT $4"#,
        account.0,
        from,
        last,
        limit,
    )
    .fetch_all(pool)
    .await
}

/// The balance after every entry up to and including `at`: one probe of an index.
pub async fn balance_at(pool: &PgPool, account: AccountId, at: Timestamp) -> sqlx::Result<i64> {
    let balance = sqlx::query_scalar!(
        "SELECT balance_after FROM postings WHERE account_id = $1 AND created_at <= $2
         ORDER BY created_at DESC LIMIT 1",
        account.0,
        at,
    )
    .fetch_optional(pool)
    .await?;
    Ok(balance.flatten().unwrap_or(0))
}
