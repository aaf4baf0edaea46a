//! Reads for reconciliation. Figures that are compared come from one statement, and so from one
//! snapshot.

use remit_contracts::{
    AccountId, Amount, Currency, SagaId, Timestamp,
    inspection::{IdsAfter, LegRecord},
    ledger::LegState,
};
use remit_runtime::column;
use sqlx::PgPool;
use uuid::Uuid;

pub async fn saga_ids(pool: &PgPool, range: IdsAfter) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT DISTINCT saga_id AS "saga_id: SagaId" FROM legs
           WHERE saga_id > $1 ORDER BY 1 LIMIT $2"#,
        range.after.0,
        i64::from(range.limit),
    )
    .fetch_all(pool)
    .await
}

pub async fn legs(pool: &PgPool, sagas: &[SagaId]) -> sqlx::Result<Vec<LegRecord>> {
    sqlx::query!(
        r#"SELECT saga_id AS "saga_id: SagaId", leg, state AS "state: LegState",
                  coalesce(redirected_to, account_id) AS "account_id: AccountId",
                  amount AS "amount: Amount", currency AS "currency: Currency",
                  (SELECT coalesce(sum(amount), 0)::bigint FROM postings
                   WHERE postings.saga_id = legs.saga_id AND postings.leg = legs.leg) AS "posted!"
           FROM legs WHERE saga_id = ANY ($1)"#,
        sagas as &[SagaId],
    )
    .map(|row| LegRecord {
        saga_id: row.saga_id,
        leg: row.leg as u8,
        state: row.state,
        book: row.account_id.into(),
        amount: row.amount,
        currency: row.currency,
        posted: row.posted,
    })
    .fetch_all(pool)
    .await
}

pub async fn account_ids(
    pool: &PgPool,
    from: AccountId,
    limit: usize,
) -> sqlx::Result<Vec<AccountId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: AccountId" FROM accounts WHERE id >= $1 ORDER BY id LIMIT $2"#,
        from.0,
        limit as i64,
    )
    .fetch_all(pool)
    .await
}

pub struct Totals {
    pub account_id: AccountId,
    /// The balance, less the running balance of the latest entry.
    pub excess_balance: i64,
    /// What is reserved, less the holds.
    pub excess_reserved: i64,
}

pub async fn totals(pool: &PgPool, accounts: &[AccountId]) -> sqlx::Result<Vec<Totals>> {
    sqlx::query_as!(
        Totals,
        r#"SELECT id AS "account_id: AccountId",
                  balance - coalesce((SELECT balance_after FROM postings WHERE account_id = accounts.id
                                      ORDER BY created_at DESC LIMIT 1), 0) AS "excess_balance!",
                  reserved - (SELECT coalesce(sum(amount), 0)::bigint FROM legs
                              WHERE account_id = accounts.id AND state = 'held') AS "excess_reserved!"
           FROM accounts WHERE id = ANY ($1)"#,
        accounts as &[AccountId],
    )
    .fetch_all(pool)
    .await
}

pub struct EntryCheck {
    pub account_id: AccountId,
    pub entry_id: Uuid,
    pub saga_id: SagaId,
    pub created_at: Timestamp,
    /// The running balance, less the one before it and the amount.
    pub excess: i64,
    pub has_leg: bool,
}

/// The entries of each account in turn, each from its own starting time, up to `limit` in all.
pub async fn links(
    pool: &PgPool,
    starts: &[(AccountId, Timestamp)],
    until: Timestamp,
    limit: usize,
) -> sqlx::Result<Vec<EntryCheck>> {
    sqlx::query_as!(
        EntryCheck,
        r#"SELECT start.account_id AS "account_id!: AccountId", entry.id AS "entry_id!",
                  entry.saga_id AS "saga_id!: SagaId", entry.created_at AS "created_at!",
                  entry.balance_after - entry.amount - coalesce(entry.balance_before, (
                      SELECT balance_after FROM postings
                      WHERE account_id = start.account_id AND created_at <= start.after
                      ORDER BY created_at DESC LIMIT 1), 0) AS "excess!",
                  (SELECT state FROM legs WHERE (saga_id, leg) = (entry.saga_id, entry.leg))
                      IS NOT NULL AS "has_leg!"
           FROM unnest($1::uuid[], $2::timestamptz[]) WITH ORDINALITY AS start (account_id, after, place),
           LATERAL (
               SELECT id, saga_id, leg, created_at, amount, balance_after,
                      lag(balance_after) OVER (ORDER BY created_at) AS balance_before
               FROM (SELECT * FROM postings
                     WHERE account_id = start.account_id AND created_at > start.after AND created_at <= $3
                     ORDER BY created_at LIMIT $4) AS page
           ) AS entry
           ORDER BY start.place, entry.created_at LIMIT $4"#,
        &column(&starts.iter(), |(account_id, _)| account_id.0),
        &column(&starts.iter(), |(_, after)| *after),
        until,
        limit as i64,
    )
    .fetch_all(pool)
    .await
}
