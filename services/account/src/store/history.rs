//! The audit trail of each account's status.

use remit_api::StatusChange;
use remit_contracts::{AccountId, ledger::AccountStatus};
use remit_web::Paging;
use sqlx::{PgConnection, PgPool};

use crate::domain::Account;

/// Saves the account's new status together with its reason.
pub async fn record(
    connection: &mut PgConnection,
    account: &Account,
    change: &StatusChange,
) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH changed AS (UPDATE accounts SET status = $2, version = $3, revision = $4 WHERE id = $1)
         INSERT INTO status_changes (account_id, status, version, id, previous_status, changed_by,
                                     reason, created_at)
         VALUES ($1, $2, $3, $5, $6, $7, $8, $9)",
        account.id.0,
        account.status.as_str(),
        account.version,
        account.revision,
        change.id,
        change.previous_status.as_str(),
        change.by,
        change.reason,
        change.created_at,
    )
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn list(
    pool: &PgPool,
    account: AccountId,
    paging: &Paging,
) -> sqlx::Result<Vec<StatusChange>> {
    sqlx::query_as!(
        StatusChange,
        r#"SELECT id, version, previous_status AS "previous_status: AccountStatus",
                  status AS "status: AccountStatus", changed_by AS by, reason, created_at
           FROM status_changes WHERE account_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3"#,
        account.0,
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
    .await
}
