//! The balances of the books at a moment: a checkpoint, and the postings since.

use remit_contracts::{Currency, Timestamp};
use remit_runtime::column;
use sqlx::{PgExecutor, PgPool};

/// Of `customers`, `internal` or a settlement book.
#[derive(PartialEq, Eq)]
pub struct BookSum {
    pub currency: Currency,
    pub book: String,
    pub balance: i128,
}

impl BookSum {
    pub(super) fn new(currency: Currency, book: String, balance: &str) -> sqlx::Result<Self> {
        let balance = whole(balance)?;
        Ok(Self {
            currency,
            book,
            balance,
        })
    }
}

/// Postgres's `numeric` is passed as text.
pub(super) fn whole(sum: &str) -> sqlx::Result<i128> {
    (sum.parse()).map_err(|error| sqlx::Error::Decode(Box::new(error)))
}

/// The newest checkpoint that has no posting from `before` on. `None` there means no limit.
pub async fn latest(
    executor: impl PgExecutor<'_>,
    before: Option<Timestamp>,
) -> sqlx::Result<Option<Timestamp>> {
    sqlx::query_scalar!(
        "SELECT max(until) FROM checkpoints WHERE until <= coalesce($1::timestamptz, 'infinity')",
        before
    )
    .fetch_one(executor)
    .await
}

pub async fn next(pool: &PgPool, after: Timestamp) -> sqlx::Result<Option<Timestamp>> {
    sqlx::query_scalar!("SELECT min(until) FROM checkpoints WHERE until > $1", after)
        .fetch_one(pool)
        .await
}

/// The sums of the checkpoint `since`, and of the postings from then until `before`.
pub async fn sums(
    executor: impl PgExecutor<'_>,
    since: Option<Timestamp>,
    before: Option<Timestamp>,
) -> sqlx::Result<Vec<BookSum>> {
    sqlx::query!(
        r#"SELECT currency AS "currency!: Currency", book AS "book!", sum(balance)::text AS "balance!"
           FROM (SELECT currency, book, balance FROM checkpoints WHERE until = $1
                 UNION ALL
                 SELECT currency,
                        CASE WHEN account_id IS NULL THEN 'settlement:' || coalesce(settlement, 'external')
                             WHEN EXISTS (SELECT FROM accounts WHERE kind = 'internal' AND id = account_id)
                                 THEN 'internal'
                             ELSE 'customers' END,
                        sum(amount)
                 FROM postings
                 WHERE created_at >= coalesce($1, '-infinity')
                   AND created_at < coalesce($2::timestamptz, 'infinity')
                 GROUP BY 1, 2) AS parts
           GROUP BY 1, 2 ORDER BY 1, 2"#,
        since,
        before,
    )
    .try_map(|row| BookSum::new(row.currency, row.book, &row.balance))
    .fetch_all(executor)
    .await
}

/// Replicas that make the same checkpoint at once write the same rows. Nothing is written if the
/// checkpoint `since`, which the sums build on, has been removed meanwhile.
pub async fn insert(
    pool: &PgPool,
    since: Option<Timestamp>,
    until: Timestamp,
    sums: &[BookSum],
) -> sqlx::Result<()> {
    let sums = sums.iter();
    sqlx::query!(
        "INSERT INTO checkpoints (until, currency, book, balance)
         SELECT $1, unnest($2::text[]), unnest($3::text[]), unnest($4::text[])::numeric
         WHERE $5::timestamptz IS NULL OR EXISTS (SELECT FROM checkpoints WHERE until = $5)
         ON CONFLICT DO NOTHING",
        until,
        column(&sums, |sum| sum.currency.code()) as _,
        column(&sums, |sum| &sum.book) as _,
        &column(&sums, |sum| sum.balance.to_string()),
        since,
    )
    .execute(pool)
    .await?;
    Ok(())
}
