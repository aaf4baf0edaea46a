//! The `processed_events` table, which stops a message from being handled twice.

use std::{collections::HashSet, time::Duration};

use remit_contracts::MessageId;
use remit_runtime::{Database, Process, is_unique_violation, settings};
use sqlx::{Executor, PgConnection, PgPool};

/// Records the ids as processed, and returns those that weren't already. It must come first in its
/// transaction, which it may start over.
///
/// If another transaction is handling one of them, this waits to see whether it commits.
pub(crate) async fn claim(
    connection: &mut PgConnection,
    mut ids: Vec<MessageId>,
) -> sqlx::Result<HashSet<MessageId>> {
    // One order for everyone, so that two batches that overlap can't deadlock.
    ids.sort_unstable();
    // Repeats are rare, and `ON CONFLICT` doubles the cost of every row.
    let all_new = sqlx::query!(
        "INSERT INTO processed_events (event_id) SELECT unnest($1::uuid[])",
        &ids as &[MessageId],
    );
    match all_new.execute(&mut *connection).await {
        Err(error) if is_unique_violation(&error) => {}
        inserted => return inserted.map(|_| ids.into_iter().collect()),
    }

    connection.execute("ROLLBACK AND CHAIN").await?;
    let fresh = sqlx::query_scalar!(
        r#"INSERT INTO processed_events (event_id) SELECT unnest($1::uuid[])
           ON CONFLICT DO NOTHING RETURNING event_id AS "event_id: MessageId""#,
        &ids as &[MessageId],
    )
    .fetch_all(connection)
    .await?;
    Ok(fresh.into_iter().collect())
}

pub(crate) fn start_pruning(
    process: &Process,
    database: &Database,
) -> Result<(), settings::SettingError> {
    let keep = settings::seconds("REMIT_PROCESSED_EVENTS_RETENTION_SECONDS", 7 * 86_400)?;
    let pool = database.writes.clone();
    database.prune_in_steps(process, "processed events", move |limit| {
        prune(pool.clone(), keep, limit)
    })
}

async fn prune(pool: PgPool, keep: Duration, limit: i64) -> sqlx::Result<u64> {
    let deleted = sqlx::query!(
        "DELETE FROM processed_events
         WHERE event_id = ANY (ARRAY(SELECT event_id FROM processed_events ORDER BY event_id LIMIT $2))
           AND processed_at < $1::timestamptz - make_interval(secs => $3)",
        remit_runtime::now(),
        limit,
        keep.as_secs_f64(),
    )
    .execute(&pool)
    .await?;
    Ok(deleted.rows_affected())
}
