//! One event on its way to one endpoint: the queue, and the record of how it fared.

use std::{collections::HashMap, time::Duration};

use remit_api::{
    WebhookDelivery, WebhookDeliveryFilter, WebhookDeliveryStatus as DeliveryStatus, WebhookEvent,
    WebhookEventType as EventType,
};
use remit_contracts::{SagaId, Timestamp};
use remit_runtime::{column, json_column};
use remit_web::Paging;
use serde_json::value::RawValue;
use sqlx::{PgConnection, PgPool, types::Json};
use uuid::Uuid;

use crate::domain::webhooks::{Answer, KEEP_TRYING_FOR, SigningKey};

/// A delivery that this process alone may attempt, until its lease ends.
pub struct Claimed {
    pub id: Uuid,
    pub endpoint_id: Uuid,
    pub transaction_id: SagaId,
    pub url: String,
    pub signing_key: SigningKey,
    pub payload: String,
    pub failures: i32,
    pub give_up_at: Timestamp,
    pub leased_until: Timestamp,
}

pub struct Attempt {
    pub delivery: Claimed,
    pub began_at: Timestamp,
    pub answer: Answer,
    pub status: DeliveryStatus,
    pub next_attempt_at: Option<Timestamp>,
}

/// Queues each event for the endpoint that it is paired with, unless it has been queued before.
pub async fn insert(
    connection: &mut PgConnection,
    deliveries: &[(Uuid, &WebhookEvent)],
    now: Timestamp,
) -> sqlx::Result<()> {
    let rows = deliveries.iter();
    sqlx::query!(
        "INSERT INTO webhook_deliveries (id, endpoint_id, transaction_id, event_type, payload,
                                         created_at, next_attempt_at, give_up_at)
         SELECT *, $6::timestamptz, $6::timestamptz, $7::timestamptz
         FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::text[])
         ON CONFLICT (transaction_id, endpoint_id, event_type) DO NOTHING",
        &column(&rows, |_| remit_contracts::new_id()),
        &column(&rows, |(endpoint, _)| *endpoint),
        &column(&rows, |(_, event)| event.data.id.0),
        &column(&rows, |(_, event)| event.kind.as_str()) as &[&str],
        &json_column(&rows, |(_, event)| *event)?,
        now,
        now + KEEP_TRYING_FOR,
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Leases each endpoint's most overdue deliveries: at most `per_endpoint`, less those `under_way`.
pub async fn claim(
    pool: &PgPool,
    per_endpoint: i64,
    under_way: &HashMap<Uuid, i64>,
    now: Timestamp,
    lease: Duration,
) -> sqlx::Result<Vec<Claimed>> {
    let rows = under_way.iter();
    sqlx::query_as!(
        Claimed,
        r#"WITH due AS MATERIALIZED (
               SELECT oldest.id, url, signing_key
               FROM webhook_endpoints endpoint
               LEFT JOIN unnest($2::uuid[], $3::bigint[]) AS busy (id, count) ON busy.id = endpoint.id
               CROSS JOIN LATERAL (
                   SELECT id FROM webhook_deliveries
                   WHERE endpoint_id = endpoint.id AND next_attempt_at <= $4
                   ORDER BY next_attempt_at LIMIT $1::bigint - coalesce(busy.count, 0)
                   FOR UPDATE SKIP LOCKED
               ) oldest
           )
           UPDATE webhook_deliveries delivery SET next_attempt_at = $5
           FROM due WHERE delivery.id = due.id
           RETURNING delivery.id, endpoint_id, transaction_id AS "transaction_id: SagaId",
                     url AS "url!", signing_key AS "signing_key!: SigningKey", payload, failures,
                     give_up_at, next_attempt_at AS "leased_until!""#,
        per_endpoint,
        &column(&rows, |(endpoint, _)| *endpoint),
        &column(&rows, |(_, count)| *count),
        now,
        now + lease,
    )
    .fetch_all(pool)
    .await
}

/// An attempt whose lease has since been replaced, by a resend or another claim, changes nothing.
pub async fn record(pool: &PgPool, attempts: &[Attempt]) -> sqlx::Result<()> {
    let rows = attempts.iter();
    sqlx::query!(
        "UPDATE webhook_deliveries delivery
         SET status = attempt.status, next_attempt_at = attempt.next_at, attempts = attempts + 1,
             failures = failures + (attempt.error IS NOT NULL)::int, last_error = attempt.error,
             last_attempt_at = attempt.began_at, last_response_status = attempt.response_status
         FROM unnest($1::uuid[], $2::timestamptz[], $3::text[], $4::timestamptz[],
                     $5::timestamptz[], $6::int[], $7::text[])
              AS attempt (id, leased_until, status, next_at, began_at, response_status, error)
         WHERE delivery.id = attempt.id
           AND delivery.next_attempt_at IS NOT DISTINCT FROM attempt.leased_until",
        &column(&rows, |it| it.delivery.id),
        &column(&rows, |it| it.delivery.leased_until),
        &column(&rows, |it| it.status.as_str()) as &[&str],
        &column(&rows, |it| it.next_attempt_at) as &[Option<Timestamp>],
        &column(&rows, |it| it.began_at),
        &column(&rows, |it| it.answer.status().map(i32::from)) as &[Option<i32>],
        &column(&rows, |it| it.answer.error()) as &[Option<String>],
    )
    .execute(pool)
    .await?;
    Ok(())
}

/// Makes a delivery due now, with a fresh run of retries. Returns whether the delivery exists.
pub async fn restart(
    connection: &mut PgConnection,
    id: Uuid,
    now: Timestamp,
) -> sqlx::Result<bool> {
    let restarted = sqlx::query!(
        "UPDATE webhook_deliveries
         SET status = 'pending', failures = 0, next_attempt_at = $2, give_up_at = $3
         WHERE id = $1 AND EXISTS (SELECT FROM webhook_endpoints WHERE id = endpoint_id)",
        id,
        now,
        now + KEEP_TRYING_FOR,
    );
    Ok(restarted.execute(connection).await?.rows_affected() > 0)
}

/// [Restarts](restart) the oldest deliveries whose last attempt failed. Returns how many.
pub async fn restart_failing(
    connection: &mut PgConnection,
    endpoint: Option<Uuid>,
    limit: i64,
    now: Timestamp,
) -> sqlx::Result<u64> {
    let restarted = sqlx::query!(
        "UPDATE webhook_deliveries
         SET status = 'pending', failures = 0, next_attempt_at = $3, give_up_at = $4
         WHERE id = ANY (ARRAY(
             SELECT id FROM webhook_deliveries
             WHERE endpoint_id = ANY (ARRAY(SELECT id FROM webhook_endpoints
                                            WHERE $1::uuid IS NULL OR id = $1))
               AND status IN ('pending', 'failed') AND failures > 0
             ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED))",
        endpoint,
        limit,
        now,
        now + KEEP_TRYING_FOR,
    );
    Ok(restarted.execute(connection).await?.rows_affected())
}

pub async fn find(pool: &PgPool, id: Uuid) -> sqlx::Result<Option<WebhookDelivery>> {
    let found = select(
        pool,
        Some(id),
        &WebhookDeliveryFilter::default(),
        &Paging::default(),
    )
    .await?;
    Ok(found.into_iter().next())
}

pub async fn list(
    pool: &PgPool,
    filter: &WebhookDeliveryFilter,
    paging: &Paging,
) -> sqlx::Result<Vec<WebhookDelivery>> {
    select(pool, None, filter, paging).await
}

async fn select(
    pool: &PgPool,
    id: Option<Uuid>,
    filter: &WebhookDeliveryFilter,
    paging: &Paging,
) -> sqlx::Result<Vec<WebhookDelivery>> {
    sqlx::query!(
        r#"SELECT newest.id, endpoint_id, transaction_id AS "transaction_id: SagaId",
                  event_type AS "event_type: EventType", status AS "status: DeliveryStatus",
                  attempts, last_attempt_at, last_response_status, last_error, next_attempt_at,
                  newest.created_at, payload::json AS "payload!: Json<Box<RawValue>>"
           FROM webhook_endpoints endpoint CROSS JOIN LATERAL (
               SELECT * FROM webhook_deliveries
               WHERE endpoint_id = endpoint.id AND id < $5
                 AND ($1::uuid IS NULL OR id = $1)
                 AND ($3::uuid IS NULL OR transaction_id = $3)
                 AND ($4::text IS NULL OR status = $4)
                 AND (NOT $7 OR (status = 'pending' AND last_error IS NOT NULL))
               ORDER BY id DESC LIMIT $6
           ) newest
           WHERE $2::uuid IS NULL OR endpoint.id = $2
           ORDER BY newest.id DESC LIMIT $6"#,
        id,
        filter.endpoint_id,
        filter.transaction_id.map(|id| id.0),
        filter.status.map(DeliveryStatus::as_str),
        paging.before_id(),
        paging.rows_to_fetch(),
        filter.retrying.unwrap_or_default(),
    )
    .map(|row| WebhookDelivery {
        id: row.id,
        endpoint_id: row.endpoint_id,
        transaction_id: row.transaction_id,
        event_type: row.event_type.into(),
        status: row.status.into(),
        attempts: row.attempts,
        last_attempt_at: row.last_attempt_at,
        last_response_status: row.last_response_status,
        last_error: row.last_error,
        next_attempt_at: row.next_attempt_at,
        created_at: row.created_at,
        payload: row.payload.0,
    })
    .fetch_all(pool)
    .await
}

/// When the oldest pending delivery was queued. It takes one index probe per endpoint.
pub async fn oldest_pending(pool: &PgPool) -> sqlx::Result<Option<Timestamp>> {
    sqlx::query_scalar!(
        "SELECT min((SELECT created_at FROM webhook_deliveries
                     WHERE endpoint_id = endpoints.id AND status = 'pending'
                     ORDER BY id LIMIT 1))
         FROM webhook_endpoints AS endpoints"
    )
    .fetch_one(pool)
    .await
}

/// Removes deliveries that are older than `keep` and will not be attempted again.
pub async fn prune(pool: PgPool, keep: Duration, limit: i64) -> sqlx::Result<u64> {
    // An id begins with its time, so the primary key finds the old ones.
    let oldest_kept = SagaId::first_at(remit_runtime::now() - keep).0;
    let pruned = sqlx::query!(
        "DELETE FROM webhook_deliveries WHERE id = ANY (ARRAY(
             SELECT id FROM webhook_deliveries
             WHERE id < $1 AND (status <> 'pending'
                                OR NOT EXISTS (SELECT FROM webhook_endpoints WHERE id = endpoint_id))
             ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED))",
        oldest_kept,
        limit,
    );
    Ok(pruned.execute(&pool).await?.rows_affected())
}
