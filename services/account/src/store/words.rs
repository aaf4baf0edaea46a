//! The index of the words in accounts' names. It gives candidates, which a search checks again.

use remit_contracts::AccountId;
use sqlx::PgPool;
use uuid::Uuid;

pub struct WordCount {
    pub word: String,
    pub matches: i64,
}

/// How many indexed words begin with each of the query's four longest, counted up to `limit`.
pub async fn count(pool: &PgPool, query: &str, limit: i64) -> sqlx::Result<Vec<WordCount>> {
    sqlx::query_as!(
        WordCount,
        r#"SELECT asked AS "word!",
                  (SELECT count(*) FROM (
                       SELECT FROM account_words WHERE word >= asked AND word < asked || $3 LIMIT $2
                   ) AS found) AS "matches!"
           FROM (SELECT * FROM indexed_words($1) AS asked ORDER BY length(asked) DESC LIMIT 4) AS longest"#,
        query,
        limit,
        char::MAX.to_string(),
    )
    .fetch_all(pool)
    .await
}

/// The newest accounts that have a word beginning with `word`. One may be listed twice.
pub async fn accounts_with(
    pool: &PgPool,
    word: &str,
    before: Uuid,
    limit: i64,
) -> sqlx::Result<Vec<AccountId>> {
    sqlx::query_scalar!(
        r#"SELECT account_id AS "account_id: AccountId" FROM account_words
           WHERE word >= $1 AND word < $1 || $4 AND account_id < $2
           ORDER BY account_id DESC LIMIT $3"#,
        word,
        before,
        limit,
        char::MAX.to_string(),
    )
    .fetch_all(pool)
    .await
}

pub async fn accounts_with_both(
    pool: &PgPool,
    [one, other]: [&str; 2],
    before: Uuid,
    limit: i64,
) -> sqlx::Result<Vec<AccountId>> {
    sqlx::query_scalar!(
        r#"SELECT account_id AS "account_id!: AccountId" FROM account_words
           WHERE word >= $1 AND word < $1 || $5 AND account_id < $3
           INTERSECT
           SELECT account_id FROM account_words
           WHERE word >= $2 AND word < $2 || $5 AND account_id < $3
           ORDER BY 1 DESC LIMIT $4"#,
        one,
        other,
        before,
        limit,
        char::MAX.to_string(),
    )
    .fetch_all(pool)
    .await
}

pub async fn newest_accounts(
    pool: &PgPool,
    before: Uuid,
    limit: i64,
) -> sqlx::Result<Vec<AccountId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: AccountId" FROM accounts WHERE id < $1 ORDER BY id DESC LIMIT $2"#,
        before,
        limit,
    )
    .fetch_all(pool)
    .await
}
