//! Reads of the sagas and their provider calls, for reconciliation and for `GET /status`.

use std::{collections::HashMap, ops::Range};

use remit_contracts::{SagaId, inspection::IdsAfter};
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

pub async fn versions(pool: &PgPool, ids: &[SagaId]) -> sqlx::Result<HashMap<SagaId, i32>> {
    let rows = sqlx::query!(
        r#"SELECT id AS "id: SagaId", version FROM saga_states WHERE id = ANY ($1)"#,
        ids as &[SagaId],
    );
    let versions = rows
        .map(|row| (row.id, row.version))
        .fetch_all(pool)
        .await?;
    Ok(versions.into_iter().collect())
}

pub struct OpenSagas {
    pub in_progress: i64,
    pub awaiting_capture: i64,
    pub needs_attention: i64,
    /// Of those that should be moving: a parked one must not hide them.
    pub oldest: Option<SagaId>,
}

pub async fn open_sagas(pool: &PgPool) -> sqlx::Result<OpenSagas> {
    sqlx::query_as!(
        OpenSagas,
        r#"SELECT (SELECT count(*) FROM saga_states WHERE status = 'in_progress') AS "in_progress!",
                  (SELECT count(*) FROM saga_states WHERE phase = 'awaiting_capture') AS "awaiting_capture!",
                  (SELECT count(*) FROM saga_states WHERE phase = 'needs_attention') AS "needs_attention!",
                  (SELECT id FROM saga_states WHERE status = 'in_progress'
                      AND phase NOT IN ('awaiting_capture', 'needs_attention')
                   ORDER BY id LIMIT 1) AS "oldest: SagaId""#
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
