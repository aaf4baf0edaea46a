//! The `saga_states` table. The JSON columns are the saga; the others are derived, for finding it.

use std::{borrow::Cow, time::Duration};

use remit_contracts::{
    AccountId, Format, Phase, SagaId, SagaSnapshot, SagaType, Status, Timestamp,
    inspection::Resting,
};
use remit_messaging::{Allowance, LastWrite};
use remit_runtime::{column, json_column};
use remit_web::Paging;
use sqlx::{PgConnection, PgPool, types::Json};

use crate::domain::{Decisions, Saga, StoredRequest, StoredSteps};

struct Row {
    /// Reading it fails if the saga is too new for this replica.
    _format: Format,
    id: SagaId,
    version: i32,
    request: Json<StoredRequest<'static>>,
    decisions: Json<Decisions>,
    steps: Option<Json<StoredSteps<'static>>>,
    updated_at: Timestamp,
}

impl From<Row> for Saga {
    fn from(row: Row) -> Self {
        Self {
            id: row.id,
            version: row.version,
            request: row.request.0.0.into_owned(),
            decisions: row.decisions.0,
            steps: (row.steps.map(|Json(steps)| steps.0.into_owned())).unwrap_or_default(),
            updated_at: row.updated_at,
        }
    }
}

/// Selects whole sagas; the rest of the statement says which.
macro_rules! select_sagas {
    ($rest:literal, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(
            Row,
            r#"SELECT format AS "_format: Format", id AS "id: SagaId", version,
                      request AS "request: _", decisions AS "decisions: _", steps AS "steps: _",
                      updated_at
               FROM saga_states "# + $rest,
            $($argument),*
        )
        .map(Saga::from)
    };
}

/// In id order, so that no two batches deadlock.
pub async fn lock(connection: &mut PgConnection, ids: &[SagaId]) -> sqlx::Result<Vec<Saga>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let ids = column(&ids.iter(), |id| id.0);
    select_sagas!("WHERE id = ANY ($1) ORDER BY id FOR NO KEY UPDATE", &ids)
        .fetch_all(connection)
        .await
}

pub async fn find_all(pool: &PgPool, ids: &[SagaId]) -> sqlx::Result<Vec<Saga>> {
    let ids = column(&ids.iter(), |id| id.0);
    select_sagas!("WHERE id = ANY ($1)", &ids)
        .fetch_all(pool)
        .await
}

pub async fn find(pool: &PgPool, id: SagaId) -> sqlx::Result<Option<Saga>> {
    Ok(find_all(pool, &[id]).await?.pop())
}

pub async fn at_rest(pool: PgPool, ids: Vec<SagaId>) -> sqlx::Result<Vec<SagaSnapshot>> {
    let ids = column(&ids.iter(), |id| id.0);
    select_sagas!(
        "WHERE id = ANY ($1) AND phase NOT IN ('running', 'compensating') AND format <= $2",
        &ids,
        Format::NEWEST.0
    )
    .map(|saga| saga.snapshot())
    .fetch_all(&pool)
    .await
}

#[derive(Default)]
pub struct Filter<'a> {
    pub status: Option<Status>,
    pub phase: Option<Phase>,
    pub kind: Option<SagaType>,
    pub customer: Option<&'a str>,
}

pub async fn list(pool: &PgPool, filter: &Filter<'_>, paging: &Paging) -> sqlx::Result<Vec<Saga>> {
    // No saga has this status and phase, and Postgres would scan them all to find that out.
    if let (Some(status), Some(phase)) = (filter.status, filter.phase)
        && (phase == Phase::Done) == (status == Status::InProgress)
    {
        return Ok(Vec::new());
    }
    // Saying what `running` implies lets the planner use the small index of open sagas.
    let implied = (filter.phase == Some(Phase::Running)).then_some(Status::InProgress);
    select_sagas!(
        "WHERE ($1::text IS NULL OR status = $1)
           AND ($2::text IS NULL OR phase = $2)
           AND ($3::text IS NULL OR type = $3)
           AND ($4::text IS NULL OR customer = $4)
           AND id < $5
         ORDER BY id DESC LIMIT $6",
        filter.status.or(implied).map(Status::as_str),
        filter.phase.map(Phase::as_str),
        filter.kind.map(SagaType::as_str),
        filter.customer,
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
    .await
}

/// The write fails if one of them exists already.
pub fn insert(sagas: &[&Saga]) -> sqlx::Result<LastWrite> {
    let sagas = sagas.iter().copied();
    LastWrite::new(sqlx::query!(
        "WITH started AS (
             INSERT INTO saga_states (id, version, status, phase, resend_at, deadline_at, updated_at,
                                      decisions, steps, type, customer, request, format)
             SELECT unnest($1::uuid[]), unnest($2::integer[]), unnest($3::text[]), unnest($4::text[]),
                    unnest($5::timestamptz[]), unnest($6::timestamptz[]), unnest($7::timestamptz[]),
                    unnest($8::text[])::json, unnest($9::text[])::json, unnest($10::text[]),
                    unnest($11::text[]), unnest($12::text[])::json, unnest($13::smallint[])
         )
         SELECT",
        &column(&sagas, |saga| saga.id.0),
        &column(&sagas, |saga| saga.version),
        column(&sagas, |saga| saga.status().as_str()) as _,
        column(&sagas, |saga| saga.phase().as_str()) as _,
        column(&sagas, Saga::resend_at) as _,
        column(&sagas, Saga::deadline_at) as _,
        &column(&sagas, |saga| saga.updated_at),
        &json_column(&sagas, |saga| &saga.decisions)?,
        &json_column(&sagas, |saga| StoredSteps((&saga.steps).into()))?,
        column(&sagas, |saga| saga.movement().kind.as_str()) as _,
        column(&sagas, |saga| &saga.movement().customer) as _,
        &json_column(&sagas, |saga| StoredRequest(Cow::Borrowed(&saga.request)))?,
        &column(&sagas, |saga| saga.format().0),
    ))
}

pub fn update(sagas: &[&Saga]) -> sqlx::Result<LastWrite> {
    let sagas = sagas.iter().copied();
    LastWrite::new(sqlx::query!(
        "WITH changed AS (
             UPDATE saga_states
             SET version = new.version, status = new.status, phase = new.phase,
                 resend_at = new.resend_at, deadline_at = new.deadline_at, updated_at = new.updated_at,
                 decisions = new.decisions::json, steps = new.steps::json, format = new.format,
                 waiting_for = string_to_array(nullif(new.waiting_for, ''), ',')::uuid[]
             FROM unnest($1::uuid[], $2::integer[], $3::text[], $4::text[], $5::timestamptz[],
                         $6::timestamptz[], $7::timestamptz[], $8::text[], $9::text[], $10::text[],
                         $11::smallint[])
                  AS new (id, version, status, phase, resend_at, deadline_at, updated_at, decisions,
                          steps, waiting_for, format)
             WHERE saga_states.id = new.id
         )
         SELECT",
        &column(&sagas, |saga| saga.id.0),
        &column(&sagas, |saga| saga.version),
        column(&sagas, |saga| saga.status().as_str()) as _,
        column(&sagas, |saga| saga.phase().as_str()) as _,
        column(&sagas, Saga::resend_at) as _,
        column(&sagas, Saga::deadline_at) as _,
        &column(&sagas, |saga| saga.updated_at),
        &json_column(&sagas, |saga| &saga.decisions)?,
        &json_column(&sagas, |saga| StoredSteps((&saga.steps).into()))?,
        // Postgres has no array of arrays of different lengths.
        &column(&sagas, |saga| column(&saga.blocking_accounts().iter(), AccountId::to_string).join(",")),
        &column(&sagas, |saga| saga.format().0),
    ))
}

/// Sagas of a newer format are left to a replica that reads it.
pub async fn due(
    pool: &PgPool,
    now: Timestamp,
    most_deadlines: usize,
    resends: Allowance,
) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"(SELECT id AS "id!: SagaId" FROM saga_states WHERE deadline_at <= $1 AND format <= $5
            ORDER BY deadline_at LIMIT $2)
           UNION
           (SELECT id FROM saga_states WHERE resend_at <= $3 AND format <= $5
            ORDER BY resend_at LIMIT $4)"#,
        now,
        most_deadlines as i64,
        resends.due_by,
        resends.limit as i64,
        Format::NEWEST.0,
    )
    .fetch_all(pool)
    .await
}

/// Postpones the timers of sagas that failed to wake, so that they don't hold up the others.
pub async fn put_off(pool: &PgPool, ids: &[SagaId]) -> sqlx::Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE saga_states
         SET resend_at = CASE WHEN resend_at IS NOT NULL THEN $2::timestamptz END,
             deadline_at = CASE WHEN deadline_at IS NOT NULL THEN $2 END
         WHERE id = ANY ($1)",
        ids as &[SagaId],
        remit_runtime::now() + Duration::from_secs(30),
    )
    .execute(pool)
    .await?;
    Ok(())
}

/// Leaves out sagas of a newer format. Their own timers resume them, on a replica that reads it.
pub async fn blocked_by(
    connection: &mut PgConnection,
    account: AccountId,
    after: SagaId,
    limit: usize,
) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: SagaId" FROM saga_states
           WHERE phase = 'needs_attention' AND $1 = ANY (waiting_for) AND id > $2 AND format <= $4
           ORDER BY id LIMIT $3"#,
        account.0,
        after.0,
        limit as i64,
        Format::NEWEST.0,
    )
    .fetch_all(connection)
    .await
}

pub async fn prune_steps(pool: PgPool, keep: Duration, limit: i64) -> sqlx::Result<u64> {
    let pruned = sqlx::query!(
        "UPDATE saga_states SET steps = NULL
         WHERE id = ANY (ARRAY(
             SELECT id FROM saga_states
             WHERE phase = 'done' AND steps IS NOT NULL AND format <= $4
               AND updated_at < $3::timestamptz - make_interval(secs => $1)
             ORDER BY updated_at LIMIT $2 FOR NO KEY UPDATE SKIP LOCKED))",
        keep.as_secs_f64(),
        limit,
        remit_runtime::now(),
        Format::NEWEST.0,
    )
    .execute(&pool)
    .await?;
    Ok(pruned.rows_affected())
}

pub async fn resting(pool: &PgPool) -> sqlx::Result<Resting> {
    sqlx::query_as!(
        Resting,
        r#"SELECT awaiting_capture AS "awaiting_capture!", needs_attention AS "needs_attention!",
                  awaiting_customer AS "awaiting_customer!", awaiting_bank AS "awaiting_bank!",
                  digest AS "digest!"
           FROM resting"#
    )
    .fetch_one(pool)
    .await
}
