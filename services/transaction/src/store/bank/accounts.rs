//! The `bank_accounts` table, and the figures that are shown with an account.

use remit_api::Tally;
use remit_contracts::{AccountId, BankAccountId, Currency, Timestamp, ledger::Book};
use remit_web::Paging;
use sqlx::{PgConnection, PgExecutor, PgPool};

use crate::domain::bank::BankAccount;

macro_rules! select_accounts {
    ($rest:literal $(, $argument:expr)*) => {
        sqlx::query_as!(
            BankAccount,
            r#"SELECT id AS "id: BankAccountId", name, currency AS "currency: Currency", iban, number, bic,
                      suspense_account_id AS "suspense_account_id: AccountId"
               FROM bank_accounts "# + $rest,
            $($argument),*
        )
    };
}

pub async fn all(executor: impl PgExecutor<'_>) -> sqlx::Result<Vec<BankAccount>> {
    select_accounts!("ORDER BY id").fetch_all(executor).await
}

/// `None` if another transaction has it. Waiting here could outlast the statement timeout.
pub async fn try_lock(
    connection: &mut PgConnection,
    id: BankAccountId,
) -> sqlx::Result<Option<BankAccount>> {
    select_accounts!("WHERE id = $1 FOR NO KEY UPDATE SKIP LOCKED", id.0)
        .fetch_optional(connection)
        .await
}

/// Deciding on a large file can leave its transaction idle for longer than others may be.
pub async fn allow_long_pauses(connection: &mut PgConnection) -> sqlx::Result<()> {
    let set = sqlx::query("SET LOCAL idle_in_transaction_session_timeout = '2min'");
    set.execute(connection).await.map(drop)
}

/// Makes those who add an account take turns, so that each sees the others'.
pub async fn lock_for_adding(connection: &mut PgConnection) -> sqlx::Result<()> {
    let lock =
        sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('remit bank accounts'), 0)");
    lock.execute(connection).await.map(drop)
}

pub async fn insert(
    connection: &mut PgConnection,
    account: &BankAccount,
    created_by: &str,
) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO bank_accounts (id, name, currency, iban, number, bic, suspense_account_id, created_by, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        account.id.0,
        account.name,
        account.currency.code(),
        account.iban,
        account.number,
        account.bic,
        account.suspense_account_id.0,
        created_by,
        remit_contracts::time_of_id(account.id.0),
    )
    .execute(connection)
    .await
    .map(drop)
}

pub async fn set_missing_statements(
    connection: &mut PgConnection,
    id: BankAccountId,
    count: i64,
) -> sqlx::Result<()> {
    let update = sqlx::query!(
        "UPDATE bank_accounts SET missing_statements = $2 WHERE id = $1",
        id.0,
        count
    );
    update.execute(connection).await.map(drop)
}

pub async fn list(
    pool: &PgPool,
    id: Option<BankAccountId>,
    paging: &Paging,
) -> sqlx::Result<Vec<remit_api::BankAccount>> {
    sqlx::query!(
        r#"SELECT id AS "id: BankAccountId", name, currency AS "currency: Currency", iban, number, bic,
                  suspense_account_id AS "suspense_account_id: AccountId", missing_statements, created_by,
                  created_at, waiting.count AS "waiting!", waiting.sum AS "waiting_amount!",
                  outstanding.count AS "outstanding!", outstanding.sum AS "outstanding_amount!",
                  unmatched.count AS "unmatched!", unmatched.sum AS "unmatched_amount!"
           FROM bank_accounts a,
                LATERAL (SELECT count(*), coalesce(sum(amount), 0)::bigint AS sum FROM bank_payouts
                         WHERE status = 'waiting' AND bank_account_id = a.id) AS waiting,
                LATERAL (SELECT count(*), coalesce(sum(amount), 0)::bigint AS sum FROM bank_payouts
                         WHERE status IN ('filed', 'accepted') AND bank_account_id = a.id) AS outstanding,
                LATERAL (SELECT count(*), coalesce(sum(amount), 0)::bigint AS sum FROM bank_entries
                         WHERE status = 'unmatched' AND bank_account_id = a.id) AS unmatched
           WHERE ($1::uuid IS NULL OR id = $1) AND id < $2 ORDER BY id DESC LIMIT $3"#,
        id.map(|id| id.0),
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .map(|row| {
        let tally = |count, amount| Tally { count, amount };
        remit_api::BankAccount {
            id: row.id,
            name: row.name,
            currency: row.currency,
            iban: row.iban,
            number: row.number,
            bic: row.bic,
            suspense_account_id: row.suspense_account_id,
            settlement: Book::Bank(row.id).settlement_name().unwrap_or_default().into(),
            waiting: tally(row.waiting, row.waiting_amount),
            outstanding: tally(row.outstanding, row.outstanding_amount),
            unmatched: tally(row.unmatched, row.unmatched_amount),
            missing_statements: row.missing_statements,
            created_by: row.created_by,
            created_at: row.created_at,
        }
    })
    .fetch_all(pool)
    .await
}

/// The accounts that have an outcome to send or an entry to book, and when the next of those is due.
pub async fn with_work(pool: &PgPool) -> sqlx::Result<Vec<(BankAccountId, Timestamp)>> {
    sqlx::query!(
        r#"SELECT id AS "id: BankAccountId", due_at AS "due_at!"
           FROM bank_accounts a, LATERAL (
               SELECT CASE WHEN EXISTS (SELECT FROM bank_payouts WHERE bank_account_id = a.id AND is_outcome_due)
                           THEN 'epoch'
                           ELSE (SELECT min(due_at) FROM bank_entries WHERE bank_account_id = a.id) END
           ) AS work (due_at)
           WHERE due_at IS NOT NULL ORDER BY id"#
    )
    .map(|row| (row.id, row.due_at))
    .fetch_all(pool)
    .await
}

/// What has waited longest, over all accounts.
pub struct Oldest {
    pub waiting_payout: Option<uuid::Uuid>,
    /// When the oldest payment file with an outstanding payment was made, or was due if that is later.
    pub outstanding_since: Option<Timestamp>,
    pub unmatched_entry: Option<uuid::Uuid>,
    pub missing_statements: i64,
}

pub async fn oldest(pool: &PgPool) -> sqlx::Result<Oldest> {
    sqlx::query_as!(
        Oldest,
        r#"SELECT (SELECT first.id FROM bank_accounts a, LATERAL (
                       SELECT id FROM bank_payouts WHERE status = 'waiting' AND bank_account_id = a.id
                       ORDER BY id LIMIT 1) AS first
                   ORDER BY first.id LIMIT 1) AS waiting_payout,
                  (SELECT min(greatest(created_at, execution_date::timestamp AT TIME ZONE 'UTC'))
                   FROM payment_files f, LATERAL (
                       SELECT FROM bank_payouts WHERE payment_file_id = f.id AND status IN ('filed', 'accepted')
                       LIMIT 1) AS open) AS outstanding_since,
                  (SELECT id FROM bank_entries WHERE status = 'unmatched' ORDER BY id LIMIT 1) AS unmatched_entry,
                  (SELECT coalesce(sum(missing_statements), 0)::bigint FROM bank_accounts) AS "missing_statements!""#
    )
    .fetch_one(pool)
    .await
}
