//! The feed's SQL. Each service that has a feed has the same three tables.

use remit_contracts::Timestamp;
use remit_runtime::column;
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;

use super::{Event, NewEvent, cursor::Cursor};

/// Of up to about 500 events each.
const MOST_BATCHES_AT_ONCE: i64 = 100;

/// Call this while holding the lock on each event's subject, so that one subject's events keep
/// their order.
pub async fn record(
    connection: &mut PgConnection,
    events: &[NewEvent],
    now: Timestamp,
) -> sqlx::Result<()> {
    if events.is_empty() {
        return Ok(());
    }
    let events = events.iter();
    sqlx::query!(
        "INSERT INTO unsequenced_events (created_at, ids, types, subjects, details)
         VALUES ($1, $2, $3, $4, $5)",
        now,
        &column(&events, |_| remit_contracts::new_id()),
        column(&events, |event| event.kind) as _,
        &column(&events, |event| event.subject),
        column(&events, |event| &event.detail) as _,
    )
    .execute(connection)
    .await?;
    Ok(())
}

pub(super) struct Head {
    pub position: i64,
    pub has_unsequenced: bool,
}

pub(super) async fn head(pool: &PgPool) -> sqlx::Result<Head> {
    sqlx::query_as!(
        Head,
        r#"SELECT position, EXISTS (SELECT FROM unsequenced_events) AS "has_unsequenced!"
           FROM feed_bounds"#
    )
    .fetch_one(pool)
    .await
}

/// Moves committed events to the end of the feed. Replicas take turns on the lock, so a position
/// becomes visible only after all lower ones.
pub(super) async fn sequence(pool: &PgPool) -> sqlx::Result<Head> {
    let mut transaction = pool.begin().await?;
    let last = sqlx::query_scalar!("SELECT position FROM feed_bounds WHERE id FOR UPDATE");
    let last = last.fetch_one(&mut *transaction).await?;
    let head = sqlx::query_as!(
        Head,
        r#"WITH taken AS (
               DELETE FROM unsequenced_events
               WHERE id = ANY (ARRAY(SELECT id FROM unsequenced_events ORDER BY id LIMIT $2))
               RETURNING *
           ), sequenced AS (
               INSERT INTO events (position, created_at, id, type, subject, detail)
               SELECT $1::bigint + row_number() OVER (ORDER BY taken.id, place), created_at,
                      event.id, type, subject, detail
               FROM taken, unnest(ids, types, subjects, details)
                    WITH ORDINALITY AS event (id, type, subject, detail, place)
               RETURNING position
           )
           UPDATE feed_bounds SET position = $1 + (SELECT count(*) FROM sequenced) WHERE id
           RETURNING position, (SELECT count(*) FROM taken) = $2 AS "has_unsequenced!""#,
        last,
        MOST_BATCHES_AT_ONCE,
    );
    let head = head.fetch_one(&mut *transaction).await?;
    transaction.commit().await?;
    Ok(head)
}

/// A reader's surroundings in the feed, all from one snapshot.
pub(super) struct Window {
    /// Just before the oldest event that is kept.
    pub start: Cursor,
    pub end: Cursor,
    /// The cursor that the feed gives for the position that was asked, if it has that.
    pub asked: Option<Cursor>,
    pub events: Vec<Event>,
    pub is_from_standby: bool,
}

pub(super) async fn read(
    pool: &PgPool,
    after: i64,
    types: &[&str],
    limit: i64,
) -> sqlx::Result<Window> {
    let rows = sqlx::query!(
        r#"SELECT bounds.position AS end, pruned_position, pruned_id,
                  pg_is_in_recovery() AS "is_from_standby!",
                  (SELECT id FROM events WHERE position = bounds.position) AS end_id,
                  (SELECT id FROM events WHERE position = $1) AS asked_id,
                  event.position AS "position?", event.id AS "id?", event.type AS "kind?",
                  event.created_at AS "created_at?", event.subject AS "subject?", event.detail
           FROM feed_bounds bounds LEFT JOIN (
               SELECT next.* FROM unnest($2::text[]) AS wanted, LATERAL (
                   -- As a range, which only the index by type can give in order.
                   SELECT * FROM events WHERE (type, position) > (wanted, $1) AND type <= wanted
                   ORDER BY type, position LIMIT $3) AS next
               ORDER BY position LIMIT $3) AS event ON true
           ORDER BY event.position"#,
        after,
        types as &[&str],
        limit,
    );
    let rows = rows.fetch_all(pool).await?;
    let bounds = rows.first().ok_or(sqlx::Error::RowNotFound)?;
    let start = Cursor::after(bounds.pruned_position, bounds.pruned_id);
    let at = |position, id: Option<Uuid>| id.map(|id| Cursor::after(position, id));
    Ok(Window {
        is_from_standby: bounds.is_from_standby,
        start,
        end: at(bounds.end, bounds.end_id).unwrap_or(start),
        asked: at(after, bounds.asked_id).or((after == start.position).then_some(start)),
        events: Vec::from_iter(rows.into_iter().filter_map(|row| {
            Some(Event {
                position: row.position?,
                id: row.id?,
                kind: row.kind?,
                created_at: row.created_at?,
                subject: row.subject?,
                detail: row.detail,
            })
        })),
    })
}

/// Deletes only from the start, so that what is left has no gap.
pub(super) async fn prune(pool: PgPool, before: Timestamp, limit: i64) -> sqlx::Result<u64> {
    let pruned = sqlx::query_scalar!(
        r#"WITH oldest AS (
               SELECT position, id, bool_and(created_at < $1) OVER (ORDER BY position) AS is_due
               FROM (SELECT * FROM events WHERE position > (SELECT pruned_position FROM feed_bounds)
                     ORDER BY position LIMIT $2) AS kept
           ), deleted AS (
               DELETE FROM events
               WHERE position = ANY (ARRAY(SELECT position FROM oldest WHERE is_due))
               RETURNING position, id
           ), noted AS (
               UPDATE feed_bounds SET pruned_position = last.position, pruned_id = last.id
               FROM (SELECT * FROM deleted ORDER BY position DESC LIMIT 1) AS last
               WHERE feed_bounds.id AND pruned_position < last.position
           )
           SELECT count(*) AS "count!" FROM deleted"#,
        before,
        limit,
    );
    Ok(pruned.fetch_one(&pool).await?.cast_unsigned())
}
