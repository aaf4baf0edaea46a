//! The sagas and their provider calls, as reconciliation walks through them.

use std::{collections::HashMap, ops::Range};

use remit_contracts::{SagaId, Timestamp, inspection::IdsAfter};
use remit_provider::Call;
use remit_runtime::column;
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;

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
