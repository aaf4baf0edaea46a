//! All postings, in the order of their time and then of their id.

use futures_util::TryStreamExt;
use remit_books::{Book, Posting, SealHasher, TICK, journal::JournalRow};
use remit_contracts::{AccountId, Currency, SagaId, Timestamp, ledger::AccountKind};
use sqlx::PgPool;
use uuid::Uuid;

/// After this many, hashing lets the money path's tasks run.
const ROWS_PER_TURN: u32 = 200;

macro_rules! posting_of {
    ($row:ident) => {
        Posting {
            id: $row.id,
            created_at: $row.created_at,
            transaction_id: SagaId($row.saga_id),
            leg: $row.leg,
            kind: $row.kind,
            book: book_of($row.account_id, $row.settlement),
            amount: $row.amount,
            currency: $row.currency,
            balance_after: $row.balance_after,
            created_by: $row.created_by,
        }
    };
}

fn book_of(account_id: Option<Uuid>, settlement: Option<String>) -> Book {
    match account_id {
        Some(id) => Book::Account(AccountId(id)),
        None => Book::Settlement(
            settlement.unwrap_or_else(|| super::trial_balance::EXTERNAL.to_owned()),
        ),
    }
}

/// `OFFSET 0` keeps the join to one probe for each posting, whatever the planner expects of the span.
pub async fn rows(
    pool: &PgPool,
    from: Option<Timestamp>,
    before: Timestamp,
) -> sqlx::Result<Vec<JournalRow>> {
    sqlx::query!(
        r#"SELECT posting.id, posting.created_at, saga_id, leg, posting.kind, account_id, settlement,
                  amount, posting.currency AS "currency: Currency", balance_after, posting.created_by,
                  description, accounts.kind AS "account_kind?: AccountKind", owner AS "owner?", name
           FROM postings posting LEFT JOIN LATERAL (
               SELECT kind, owner, name FROM accounts WHERE id = account_id OFFSET 0) AS accounts ON true
           WHERE created_at >= coalesce($1::timestamptz, '-infinity') AND created_at < $2
           ORDER BY created_at, posting.id"#,
        from,
        before,
    )
    .map(|row| JournalRow {
        posting: posting_of!(row),
        description: row.description.unwrap_or_default(),
        account_kind: row.account_kind,
        owner: row.owner.unwrap_or_default(),
        name: row.name.unwrap_or_default(),
    })
    .fetch_all(pool)
    .await
}

pub async fn hash(
    pool: &PgPool,
    previous_hash: Option<&str>,
    from: Option<Timestamp>,
    before: Timestamp,
) -> sqlx::Result<SealHasher> {
    let mut rows = sqlx::query!(
        r#"SELECT id, created_at, saga_id, leg, kind, account_id, settlement, amount,
                  currency AS "currency: Currency", balance_after, created_by
           FROM postings WHERE created_at >= coalesce($1::timestamptz, '-infinity') AND created_at < $2
           ORDER BY created_at, id"#,
        from,
        before,
    )
    .fetch(pool);
    let (mut hasher, mut count) = (SealHasher::after(previous_hash), 0);
    while let Some(row) = rows.try_next().await? {
        hasher.add(&posting_of!(row));
        count += 1;
        if count % ROWS_PER_TURN == 0 {
            tokio::task::yield_now().await;
        }
    }
    Ok(hasher)
}

/// The time of the `number`th posting from `from` on, counting from 1, if that is before `before`.
pub async fn time_of(
    pool: &PgPool,
    number: i64,
    from: Option<Timestamp>,
    before: Timestamp,
) -> sqlx::Result<Option<Timestamp>> {
    sqlx::query_scalar!(
        "SELECT created_at FROM postings
         WHERE created_at >= coalesce($1::timestamptz, '-infinity') AND created_at < $2
         ORDER BY created_at OFFSET $3 LIMIT 1",
        from,
        before,
        number - 1,
    )
    .fetch_optional(pool)
    .await
}

/// The first moment after that posting. All postings of one moment fall on the same side of it.
pub async fn cut_after(
    pool: &PgPool,
    number: i64,
    from: Option<Timestamp>,
    before: Timestamp,
) -> sqlx::Result<Option<Timestamp>> {
    Ok(time_of(pool, number, from, before)
        .await?
        .map(|time| time + TICK))
}

/// Now, or the time of the newest posting if another replica's clock has dated that later.
pub async fn present(pool: &PgPool) -> sqlx::Result<Timestamp> {
    let newest = sqlx::query_scalar!("SELECT max(created_at) FROM postings");
    let newest = newest.fetch_one(pool).await?;
    Ok(remit_runtime::now().max(newest.unwrap_or_default()))
}
