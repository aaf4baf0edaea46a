//! The stored intent behind each call to the provider, and its outcome.

use std::time::Duration;

use remit_contracts::{Format, SagaId, Timestamp};
use remit_provider::{Call, Outcome, Tries};
use remit_runtime::{column, now};
use sqlx::{PgConnection, PgPool, types::Json};

use crate::domain::StoredCall;

pub struct Claimed {
    pub call: Call,
    pub tries: Tries,
}

/// A call that is stored already, and has no outcome yet, becomes due now.
pub async fn store(connection: &mut PgConnection, calls: &[Call]) -> sqlx::Result<()> {
    if calls.is_empty() {
        return Ok(());
    }
    let calls = calls.iter();
    sqlx::query!(
        "INSERT INTO provider_calls (saga_id, leg, attempt, operation, call, created_at, next_try_at)
         SELECT *, $6, $6
         FROM unnest($1::uuid[], $2::smallint[], $3::integer[], $4::text[], $5::jsonb[])
         ON CONFLICT (saga_id, leg, attempt, operation) DO UPDATE SET next_try_at = $6
         WHERE provider_calls.outcome IS NULL",
        &column(&calls, |call| call.saga_id.0),
        &column(&calls, |call| i16::from(call.leg)),
        &column(&calls, |call| call.attempt.cast_signed()),
        column(&calls, |call| call.operation.name()) as _,
        column(&calls, Json) as _,
        now(),
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Leases calls that are due, and counts the try before it is made. Those of a saga in a newer
/// format are left to a replica that reads it.
pub async fn claim(pool: &PgPool, limit: usize, lease: Duration) -> sqlx::Result<Vec<Claimed>> {
    sqlx::query!(
        r#"WITH due AS MATERIALIZED (
               SELECT saga_id, leg, attempt, operation FROM provider_calls
               WHERE next_try_at <= $2
                 AND coalesce((SELECT format FROM saga_states WHERE id = saga_id) <= $4, true)
               ORDER BY next_try_at LIMIT $1 FOR UPDATE SKIP LOCKED
           )
           UPDATE provider_calls AS calls
           SET tries = tries + 1, next_try_at = $3
           FROM due
           WHERE (calls.saga_id, calls.leg, calls.attempt, calls.operation)
               = (due.saga_id, due.leg, due.attempt, due.operation)
           RETURNING call AS "call: Json<Call>", tries, created_at"#,
        limit as i64,
        now(),
        now() + lease,
        Format::NEWEST.0,
    )
    .map(|row| Claimed {
        call: row.call.0,
        tries: Tries {
            earlier: row.tries.cast_unsigned() - 1,
            first_at: row.created_at,
        },
    })
    .fetch_all(pool)
    .await
}

/// Calls that have been due for `waited`, of sagas that don't need attention yet.
pub async fn unclaimed(pool: &PgPool, waited: Duration, limit: i64) -> sqlx::Result<Vec<Call>> {
    sqlx::query!(
        r#"SELECT call AS "call: Json<Call>" FROM provider_calls
           WHERE next_try_at <= $1
             AND (SELECT phase FROM saga_states WHERE id = saga_id AND format <= $3)
                 IN ('running', 'compensating')
           ORDER BY next_try_at LIMIT $2"#,
        now() - waited,
        limit,
        Format::NEWEST.0,
    )
    .map(|row| row.call.0)
    .fetch_all(pool)
    .await
}

/// Records a call's outcome, unless it already has one.
pub async fn settle(
    connection: &mut PgConnection,
    call: &Call,
    outcome: &Outcome,
) -> sqlx::Result<()> {
    update(connection, call, Some(outcome), None).await
}

pub async fn put_off(
    connection: &mut PgConnection,
    call: &Call,
    until: Timestamp,
) -> sqlx::Result<()> {
    update(connection, call, None, Some(until)).await
}

async fn update(
    connection: &mut PgConnection,
    call: &Call,
    outcome: Option<&Outcome>,
    next_try_at: Option<Timestamp>,
) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE provider_calls SET outcome = $5, next_try_at = $6
         WHERE (saga_id, leg, attempt, operation) = ($1, $2, $3, $4) AND outcome IS NULL",
        call.saga_id.0,
        i16::from(call.leg),
        call.attempt.cast_signed(),
        call.operation.name(),
        outcome.map(Json) as _,
        next_try_at,
    )
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn of_sagas(pool: &PgPool, sagas: &[SagaId]) -> sqlx::Result<Vec<StoredCall>> {
    sqlx::query!(
        r#"SELECT call AS "call: Json<Call>", outcome AS "outcome: Json<Outcome>"
           FROM provider_calls WHERE saga_id = ANY ($1)"#,
        sagas as &[SagaId],
    )
    .map(|row| StoredCall {
        call: row.call.0,
        outcome: row.outcome.map(|outcome| outcome.0),
    })
    .fetch_all(pool)
    .await
}
