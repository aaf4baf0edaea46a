//! Reads of the sagas and their provider calls, for reconciliation and for `GET /status`.

use std::{collections::HashMap, ops::Range};

use remit_contracts::{
    SagaId, Timestamp,
    inspection::{IdsAfter, Resting},
};
use remit_provider::{Call, Outcome};
use remit_runtime::column;
use sqlx::{PgConnection, PgPool, types::Json};
use uuid::Uuid;

use crate::domain::reconciliation::StoredCall;

pub async fn saga_ids(pool: &PgPool, range: IdsAfter) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: SagaId" FROM saga_states WHERE id > $1 ORDER BY id LIMIT $2"#,
        range.after.0,
        i64::from(range.limit),
    )
    .fetch_all(pool)
    .await
}

#[derive(Clone, Copy)]
pub struct Marks {
    pub version: i32,
    pub resend_at: Option<Timestamp>,
}

pub async fn marks(pool: &PgPool, ids: &[SagaId]) -> sqlx::Result<HashMap<SagaId, Marks>> {
    let rows = sqlx::query!(
        r#"SELECT id AS "id: SagaId", version, resend_at FROM saga_states WHERE id = ANY ($1)"#,
        ids as &[SagaId],
    );
    let marks = rows.fetch_all(pool).await?.into_iter().map(|row| {
        let (version, resend_at) = (row.version, row.resend_at);
        (row.id, Marks { version, resend_at })
    });
    Ok(marks.collect())
}

pub struct OpenSagas {
    pub in_progress: i64,
    pub awaiting_capture: i64,
    pub needs_attention: i64,
    /// Of those that should be moving: a parked one must not hide them.
    pub oldest: Option<SagaId>,
}

/// Reads no saga that is at rest.
pub async fn open_sagas(pool: &PgPool) -> sqlx::Result<OpenSagas> {
    sqlx::query_as!(
        OpenSagas,
        r#"SELECT awaiting_capture + needs_attention
                      + (SELECT count(*) FROM saga_states WHERE phase IN ('running', 'compensating'))
                      AS "in_progress!",
                  awaiting_capture AS "awaiting_capture!", needs_attention AS "needs_attention!",
                  (SELECT id FROM saga_states WHERE phase IN ('running', 'compensating')
                   ORDER BY id LIMIT 1) AS "oldest: SagaId"
           FROM resting"#
    )
    .fetch_one(pool)
    .await
}

pub async fn resting(pool: &PgPool) -> sqlx::Result<Resting> {
    sqlx::query_as!(
        Resting,
        r#"SELECT awaiting_capture AS "awaiting_capture!", needs_attention AS "needs_attention!",
                  digest AS "digest!"
           FROM resting"#
    )
    .fetch_one(pool)
    .await
}

pub async fn provider_calls(pool: &PgPool, sagas: &[SagaId]) -> sqlx::Result<Vec<StoredCall>> {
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

pub async fn mark_listed(
    connection: &mut PgConnection,
    run: Uuid,
    calls: &[Call],
) -> sqlx::Result<()> {
    let calls = calls.iter();
    sqlx::query!(
        "UPDATE provider_calls AS calls SET listed_in = $1
         FROM unnest($2::uuid[], $3::smallint[], $4::integer[], $5::text[])
              AS listed (saga_id, leg, attempt, operation)
         WHERE (calls.saga_id, calls.leg, calls.attempt, calls.operation)
             = (listed.saga_id, listed.leg, listed.attempt, listed.operation)",
        run,
        &column(&calls, |call| call.saga_id.0),
        &column(&calls, |call| i16::from(call.leg)),
        &column(&calls, |call| call.attempt.cast_signed()),
        column(&calls, |call| call.operation.name()) as _,
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// The next sagas with provider calls that are in `covered` or due for a recheck, each with
/// whether it has made an object that `run` has not seen listed.
pub async fn sagas_at_provider(
    pool: &PgPool,
    run: Uuid,
    covered: Range<SagaId>,
    range: IdsAfter,
) -> sqlx::Result<Vec<(SagaId, bool)>> {
    sqlx::query!(
        r#"SELECT saga_id AS "saga_id!: SagaId",
                  (SELECT count(*) > 0 FROM provider_calls
                   WHERE saga_id = next.saga_id AND operation IN ('prepare', 'refund', 'transfer')
                     AND outcome ->> 'type' = 'done' AND listed_in IS DISTINCT FROM $1) AS "is_unlisted!"
           FROM ((SELECT saga_id FROM rechecks WHERE saga_id > $4 AND saga_id < $2
                  ORDER BY saga_id LIMIT $5)
                 UNION ALL
                 (SELECT DISTINCT saga_id FROM provider_calls
                  WHERE saga_id > $4 AND saga_id >= $2 AND saga_id < $3
                  ORDER BY saga_id LIMIT $5)) AS next
           ORDER BY saga_id LIMIT $5"#,
        run,
        covered.start.0,
        covered.end.0,
        range.after.0,
        i64::from(range.limit),
    )
    .map(|row| (row.saga_id, row.is_unlisted))
    .fetch_all(pool)
    .await
}
