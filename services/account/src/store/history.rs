//! The audit trail of each account's status and details.

use remit_api::StatusChange;
use remit_contracts::{AccountId, ledger::AccountStatus};
use remit_web::Paging;
use sqlx::{PgConnection, PgPool};

/// Saves the change, and gives the account its status and version.
pub async fn record(
    connection: &mut PgConnection,
    account: AccountId,
    change: &StatusChange,
) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH changed AS (
             UPDATE accounts SET status = $2, version = $3, revision = revision + 1 WHERE id = $1)
         INSERT INTO status_changes (account_id, status, version, id, previous_status, changed_by,
                                     reason, created_at, fields, role, previous_overdraft_limit,
                                     overdraft_limit)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)",
        account.0,
        change.status.as_str(),
        change.version,
        change.id,
        change.previous_status.as_str(),
        change.by,
        change.reason,
        change.created_at,
        change.fields.as_deref(),
        change.role,
        change.previous_overdraft_limit,
        change.overdraft_limit,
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
                  status AS "status: AccountStatus", changed_by AS by, reason, created_at, fields,
                  role, previous_overdraft_limit, overdraft_limit
           FROM status_changes WHERE account_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3"#,
        account.0,
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
    .await
}
