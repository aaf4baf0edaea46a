//! The `outbox_events` table.

use std::{collections::BTreeMap, time::Duration};

use remit_contracts::inspection::Backlog;
use remit_runtime::now;
use sqlx::{PgConnection, PgPool, QueryBuilder, types::Json};

use crate::LastWrite;

/// How long a relay has a row to itself. If it dies and stays away, this is how long its rows wait.
const LEASE: Duration = Duration::from_secs(3);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);

/// Kafka lets a key or a value be null, and a dead letter must keep that.
pub(crate) type Bytes = Option<Vec<u8>>;
pub(crate) type Headers = BTreeMap<String, String>;

/// What one commit publishes to one topic, and so one row of the outbox.
pub(crate) struct OutboxRow {
    pub topic: String,
    pub headers: Headers,
    pub keys: Vec<Bytes>,
    pub payloads: Vec<Bytes>,
}

impl OutboxRow {
    pub fn size(&self) -> usize {
        self.payloads.iter().flatten().map(Vec::len).sum()
    }
}

/// Stores the row, in one statement with `along`.
pub(crate) async fn insert(
    connection: &mut PgConnection,
    row: &OutboxRow,
    along: Option<LastWrite>,
) -> sqlx::Result<i64> {
    let LastWrite { clauses, arguments } = along.unwrap_or_default();
    let headers = Json(&row.headers).encode_to_string();
    let mut insert = QueryBuilder::with_arguments(clauses, arguments);
    insert.push(
        "INSERT INTO outbox_events (topic, headers, keys, payloads, message_count, created_at,
                                    next_attempt_at) VALUES (",
    );
    (insert.separated(", "))
        .push_bind(&row.topic)
        .push_bind(headers.map_err(|error| sqlx::Error::Encode(error.into()))?)
        .push_unseparated("::json")
        .push_bind(&row.keys)
        .push_bind(&row.payloads)
        .push_bind(row.keys.len() as i32)
        .push_bind(now())
        .push_bind(now() + LEASE)
        .push_unseparated(") RETURNING id");
    insert.build_query_scalar().fetch_one(connection).await
}

/// Leases rows that are due and that no relay holds.
///
/// It keeps no cursor: ids are drawn before commit, so a lower one can appear after a higher.
pub(crate) async fn claim_due(
    pool: &PgPool,
    except: &[i64],
    limit: usize,
) -> sqlx::Result<Vec<(i64, OutboxRow)>> {
    let rows = sqlx::query!(
        r#"UPDATE outbox_events SET next_attempt_at = $4
           WHERE id = ANY (ARRAY(
               SELECT id FROM outbox_events
               WHERE next_attempt_at <= $3 AND id <> ALL ($1)
               ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED))
           RETURNING id, topic, headers AS "headers: Json<Headers>",
                     keys AS "keys: Vec<Bytes>", payloads AS "payloads: Vec<Bytes>""#,
        except,
        limit as i64,
        now(),
        now() + LEASE,
    )
    .fetch_all(pool)
    .await?;

    let rows = rows.into_iter().map(|row| {
        let claimed = OutboxRow {
            topic: row.topic,
            headers: row.headers.0,
            keys: row.keys,
            payloads: row.payloads,
        };
        (row.id, claimed)
    });
    Ok(rows.collect())
}

/// Makes rows due at once, except those that are backing off.
pub(crate) async fn end_leases(pool: &PgPool) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE outbox_events SET next_attempt_at = $1
         WHERE id = ANY (ARRAY(
             SELECT id FROM outbox_events WHERE next_attempt_at > $1 AND retries = 0
             FOR UPDATE SKIP LOCKED))",
        now(),
    )
    .execute(pool)
    .await?;
    Ok(())
}

pub(crate) async fn delete(pool: &PgPool, ids: &[i64]) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM outbox_events WHERE id = ANY ($1)", ids)
        .execute(pool)
        .await?;
    Ok(())
}

pub(crate) async fn back_off(pool: &PgPool, ids: &[i64], errors: &[String]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE outbox_events
         SET retries = retries + 1, last_error = failed.error,
             next_attempt_at = $5::timestamptz
                 + make_interval(secs => least($3 * 2 ^ least(retries, 16), $4))
         FROM unnest($1::bigint[], $2::text[]) AS failed (id, error)
         WHERE outbox_events.id = failed.id",
        ids,
        errors,
        FIRST_RETRY.as_secs_f64(),
        LONGEST_RETRY.as_secs_f64(),
        now(),
    )
    .execute(pool)
    .await?;
    Ok(())
}

pub(crate) async fn backlog(pool: &PgPool) -> sqlx::Result<Backlog> {
    sqlx::query_as!(
        Backlog,
        r#"SELECT coalesce(sum(message_count), 0) AS "messages!", min(created_at) AS oldest_at,
                  (SELECT last_error FROM outbox_events WHERE last_error IS NOT NULL
                   ORDER BY id LIMIT 1) AS last_error
           FROM outbox_events"#
    )
    .fetch_one(pool)
    .await
}
