//! The `dead_letters` table.

use remit_api::DeadLetterStatus;
use remit_contracts::{SagaId, Timestamp, Topic};
use remit_messaging::DeadLetter;
use remit_runtime::column;
use remit_web::Paging;
use sqlx::{PgConnection, PgExecutor, PgPool};
use uuid::Uuid;

/// A list holds this much of each key and payload, so that a page of large letters stays small.
const BYTES_IN_A_LIST: i32 = 4096;

pub struct StoredLetter {
    pub id: Uuid,
    pub created_at: Timestamp,
    pub topic: Topic,
    pub partition: i32,
    pub offset: i64,
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    /// The size of the whole payload, even if only its start was read.
    pub payload_bytes: Option<i32>,
    pub message_type: Option<String>,
    pub saga_id: Option<SagaId>,
    pub leg: Option<i16>,
    pub error: String,
    pub attempts: i64,
    pub is_verified: bool,
    pub status: DeadLetterStatus,
    pub closed_at: Option<Timestamp>,
    pub closed_by: Option<String>,
    pub closed_reason: Option<String>,
}

/// Selects letters, with key and payload cut to `$1` bytes. `$rest` follows the `FROM` clause.
macro_rules! select_letters {
    ($rest:literal, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(
            StoredLetter,
            r#"SELECT id, created_at, topic AS "topic: Topic", partition, "offset",
                      substr(key, 1, $1) AS key, substr(payload, 1, $1) AS payload,
                      length(payload) AS payload_bytes, message_type, saga_id AS "saga_id: SagaId",
                      leg, error, attempts, is_verified, status AS "status: DeadLetterStatus",
                      closed_at, closed_by, closed_reason
               FROM dead_letters "# + $rest,
            $($argument),*
        )
    };
}

/// Skips a letter that is stored already, or whose saga leg already has an open letter.
pub async fn insert(pool: &PgPool, letters: &[(DeadLetter, Option<String>)]) -> sqlx::Result<()> {
    let letters = letters.iter();
    sqlx::query!(
        r#"INSERT INTO dead_letters (id, topic, partition, "offset", key, payload, message_type,
                                     saga_id, leg, error, attempts, is_verified, created_at)
           SELECT *, $13 FROM unnest($1::uuid[], $2::text[], $3::integer[], $4::bigint[], $5::bytea[],
                                $6::bytea[], $7::text[], $8::uuid[], $9::smallint[], $10::text[],
                                $11::bigint[], $12::boolean[])
           ON CONFLICT DO NOTHING"#,
        &column(&letters, |(letter, _)| letter.id.0),
        column(&letters, |(letter, _)| letter.topic.as_str()) as _,
        &column(&letters, |(letter, _)| letter.partition),
        &column(&letters, |(letter, _)| letter.offset),
        column(&letters, |(letter, _)| letter.key.as_deref()) as _,
        column(&letters, |(letter, _)| letter.payload.as_deref()) as _,
        column(&letters, |(_, message_type)| message_type) as _,
        column(&letters, |(letter, _)| letter.saga_id) as _,
        column(&letters, |(letter, _)| letter.leg.map(i16::from)) as _,
        column(&letters, |(letter, _)| &letter.error) as _,
        &column(&letters, |(letter, _)| i64::from(letter.attempts)),
        &column(&letters, |(letter, _)| letter.is_verified()),
        remit_runtime::now(),
    )
    .execute(pool)
    .await?;
    Ok(())
}

pub async fn find(executor: impl PgExecutor<'_>, id: Uuid) -> sqlx::Result<Option<StoredLetter>> {
    select_letters!("WHERE id = $2", i32::MAX, id)
        .fetch_optional(executor)
        .await
}

pub struct Filter {
    pub status: Option<DeadLetterStatus>,
    pub topic: Option<Topic>,
    pub saga_id: Option<SagaId>,
}

pub async fn list(
    pool: &PgPool,
    filter: &Filter,
    paging: &Paging,
) -> sqlx::Result<Vec<StoredLetter>> {
    select_letters!(
        "WHERE ($2::text IS NULL OR status = $2)
           AND ($3::text IS NULL OR topic = $3)
           AND ($4::uuid IS NULL OR saga_id = $4)
           AND id < $5
         ORDER BY id DESC LIMIT $6",
        BYTES_IN_A_LIST,
        filter.status.map(DeadLetterStatus::as_str),
        filter.topic.map(Topic::as_str),
        filter.saga_id.map(|id| id.0),
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
    .await
}

pub async fn count_open(pool: &PgPool) -> sqlx::Result<i64> {
    sqlx::query_scalar!(r#"SELECT count(*) AS "open!" FROM dead_letters WHERE status = 'open'"#)
        .fetch_one(pool)
        .await
}

/// False unless the letter was open. Of two concurrent calls, the second waits and gets false.
pub async fn close(
    connection: &mut PgConnection,
    id: Uuid,
    status: DeadLetterStatus,
    by: &str,
    reason: Option<&str>,
) -> sqlx::Result<bool> {
    let closed = sqlx::query!(
        "UPDATE dead_letters SET status = $2, closed_at = $5, closed_by = $3, closed_reason = $4
         WHERE id = $1 AND status = 'open'",
        id,
        status.as_str(),
        by,
        reason,
        remit_runtime::now(),
    );
    Ok(closed.execute(connection).await?.rows_affected() == 1)
}

pub async fn supersede(connection: &mut PgConnection, settled: &[SagaId]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE dead_letters
         SET status = 'superseded', closed_at = $2, closed_by = 'reconciliation',
             closed_reason = 'its transaction has ended, and all records of it agree'
         WHERE saga_id = ANY ($1) AND status = 'open'",
        settled as &[SagaId],
        remit_runtime::now(),
    )
    .execute(connection)
    .await?;
    Ok(())
}
