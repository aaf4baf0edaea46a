//! The `bank_entries` table.

use remit_api::{BankEntryFilter, BankEntryStatus};
use remit_contracts::{BankAccountId, SagaId, Timestamp};
use remit_web::Paging;
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;

use super::{ROWS_PER_STATEMENT, entry_row::Row};
use crate::domain::bank::{Entry, Wanted};

type Entries = Vec<Box<Entry>>;

macro_rules! select_entries {
    ($rest:literal, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(Row, "SELECT * FROM bank_entries " + $rest, $($argument),*)
    };
}

pub async fn find_all(connection: &mut PgConnection, ids: &[Uuid]) -> sqlx::Result<Entries> {
    select_entries!("WHERE id = ANY ($1)", ids)
        .try_map(Row::into_entry)
        .fetch_all(connection)
        .await
}

/// Those that a new payment on one of the wanted days could repeat, or be the sum or a part of.
pub(super) async fn look_alikes(
    connection: &mut PgConnection,
    account: BankAccountId,
    wanted: &Wanted,
) -> sqlx::Result<Vec<Uuid>> {
    let Some((from, to)) = wanted.days else {
        return Ok(Vec::new());
    };
    let mut ids = Vec::new();
    let mut rows = sqlx::query!(
        r#"SELECT id, booking_date, amount, total_amount,
                  statement_id IS NULL OR status = 'unmatched' OR target = 'duplicate' AS "is_open!"
           FROM bank_entries WHERE bank_account_id = $1 AND booking_date BETWEEN $2 AND $3"#,
        account.0,
        from,
        to,
    )
    .fetch(connection);
    while let Some(row) = futures_util::TryStreamExt::try_next(&mut rows).await? {
        if row.is_open || wanted.looks_alike(row.booking_date, row.amount, row.total_amount) {
            ids.push(row.id);
        }
    }
    Ok(ids)
}

pub(super) async fn unmatched_debits(
    connection: &mut PgConnection,
    account: BankAccountId,
) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "SELECT id FROM bank_entries
         WHERE status = 'unmatched' AND (bank_account_id = $1 AND amount < 0) IS TRUE",
        account.0,
    )
    .fetch_all(connection)
    .await
}

pub async fn due(
    connection: &mut PgConnection,
    account: BankAccountId,
    now: Timestamp,
    limit: i64,
) -> sqlx::Result<Entries> {
    select_entries!(
        "WHERE bank_account_id = $1 AND due_at <= $2 ORDER BY due_at LIMIT $3",
        account.0,
        now,
        limit
    )
    .try_map(Row::into_entry)
    .fetch_all(connection)
    .await
}

/// Those of these reversals that stand for an entry.
pub async fn claimed_reversals(
    connection: &mut PgConnection,
    ids: &[SagaId],
) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT transaction_id AS "id!: SagaId" FROM bank_entries
           WHERE target = 'reversal' AND transaction_id = ANY ($1)"#,
        ids as &[SagaId],
    )
    .fetch_all(connection)
    .await
}

pub async fn has_recorded(connection: &mut PgConnection, id: SagaId) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM bank_entries WHERE target = 'recorded' AND target_id = $1) AS "has!""#,
        id.0
    )
    .fetch_one(connection)
    .await
}

/// Also keeps `bank_days`: it takes out what the rows were, and adds what they are.
pub async fn save(
    connection: &mut PgConnection,
    account: BankAccountId,
    entries: &[&Entry],
) -> sqlx::Result<()> {
    for entries in entries.chunks(ROWS_PER_STATEMENT) {
        let rows = entries.iter().map(|it| Row::new(account, Entry::clone(it)));
        let rows =
            (rows.collect::<Result<Vec<_>, _>>()).and_then(|rows| serde_json::to_string(&rows));
        sqlx::query!(
            "WITH new AS (
                 SELECT * FROM json_populate_recordset(NULL::bank_entries, $2::text::json)
             ), saved AS (
                 INSERT INTO bank_entries TABLE new
                 ON CONFLICT (id) DO UPDATE
                 SET (difference, is_notified, statement_id, statement_day, due_at, target, target_id,
                      transaction_id, place, moving_to, status, actor, note, assignment, is_return,
                      bank_reference, end_to_end_id, batch_id, return_reason, counterparty_name,
                      counterparty_iban, text)
                   = (excluded.difference, excluded.is_notified, excluded.statement_id, excluded.statement_day,
                      excluded.due_at, excluded.target, excluded.target_id, excluded.transaction_id,
                      excluded.place, excluded.moving_to, excluded.status, excluded.actor, excluded.note,
                      excluded.assignment, excluded.is_return, excluded.bank_reference, excluded.end_to_end_id,
                      excluded.batch_id, excluded.return_reason, excluded.counterparty_name,
                      excluded.counterparty_iban, excluded.text)
             )
             INSERT INTO bank_days
             SELECT $1, statement_day, sum(amount)
             FROM (SELECT statement_day, target, amount FROM new
                   UNION ALL
                   SELECT statement_day, target, -amount FROM bank_entries WHERE id = ANY (ARRAY(SELECT id FROM new))
             ) AS change
             WHERE statement_day IS NOT NULL AND target NOT IN ('duplicate', 'replaced')
             GROUP BY statement_day HAVING sum(amount) <> 0
             ON CONFLICT (bank_account_id, day) DO UPDATE SET net = bank_days.net + excluded.net",
            account.0,
            rows.map_err(|error| sqlx::Error::Encode(error.into()))?,
        )
        .execute(&mut *connection)
        .await?;
    }
    Ok(())
}

pub async fn list(
    pool: &PgPool,
    id: Option<Uuid>,
    filter: &BankEntryFilter,
    paging: &Paging,
) -> sqlx::Result<Vec<(BankAccountId, Box<Entry>)>> {
    select_entries!(
        "WHERE ($1::uuid IS NULL OR id = $1) AND ($2::uuid IS NULL OR bank_account_id = $2)
           AND ($3::text IS NULL OR status = $3) AND id < $4
         ORDER BY id DESC LIMIT $5",
        id,
        filter.bank_account_id.map(|id| id.0),
        filter.status.map(BankEntryStatus::as_str),
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .try_map(|row| Ok((row.bank_account_id.into(), row.into_entry()?)))
    .fetch_all(pool)
    .await
}
