//! The `reconciliations` table, and the schedule that feeds it.

use std::time::Duration;

use remit_api::Scope;
use remit_contracts::{Status, Timestamp};
use remit_runtime::now;
use remit_web::Paging;
use sqlx::{PgConnection, PgPool, types::Json};
use uuid::Uuid;

use crate::reconciliation::domain::{Progress, Stage};

pub struct Run {
    pub id: Uuid,
    pub status: Status,
    pub scope: Scope,
    pub requested_by: Option<String>,
    pub created_at: Timestamp,
    pub finished_at: Option<Timestamp>,
    pub progress: Option<Json<Progress>>,
    pub pages: i64,
    pub error: Option<String>,
    pub discrepancy_count: i64,
    pub unrepaired_count: i64,
}

/// Puts the columns of a [`Run`] between the two halves of a statement.
macro_rules! runs {
    ($before:literal, $after:literal $(, $argument:expr)* $(,)?) => {
        sqlx::query_as!(
            Run,
            $before
                + r#" id, status AS "status: Status", scope AS "scope: Scope", requested_by, created_at,
                      finished_at, progress AS "progress: Json<Progress>", pages, error,
                      discrepancy_count, unrepaired_count "#
                + $after
            $(, $argument)*
        )
    };
}

pub async fn find(pool: &PgPool, id: Uuid) -> sqlx::Result<Option<Run>> {
    runs!("SELECT", "FROM reconciliations WHERE id = $1", id)
        .fetch_optional(pool)
        .await
}

pub async fn list(pool: &PgPool, paging: &Paging) -> sqlx::Result<Vec<Run>> {
    runs!(
        "SELECT",
        "FROM reconciliations WHERE id < $1 ORDER BY id DESC LIMIT $2",
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
    .await
}

pub async fn latest_ended(pool: &PgPool) -> sqlx::Result<Option<Run>> {
    runs!(
        "SELECT",
        "FROM reconciliations WHERE status <> 'in_progress' ORDER BY id DESC LIMIT 1"
    )
    .fetch_optional(pool)
    .await
}

/// Skips runs that failed without an unrepaired discrepancy. Otherwise a failed full run would make
/// the recent runs after it read all of history.
pub async fn latest_with_a_verdict(pool: &PgPool) -> sqlx::Result<Option<Run>> {
    runs!(
        "SELECT",
        "FROM reconciliations
         WHERE status = 'completed' OR (status = 'failed' AND unrepaired_count > 0)
         ORDER BY id DESC LIMIT 1"
    )
    .fetch_optional(pool)
    .await
}

pub async fn latest_completed_after(
    connection: &mut PgConnection,
    earlier: Uuid,
) -> sqlx::Result<Option<Run>> {
    runs!(
        "SELECT",
        "FROM reconciliations WHERE status = 'completed' AND id > $1 ORDER BY id DESC LIMIT 1",
        earlier,
    )
    .fetch_optional(connection)
    .await
}

/// False if `most` runs are in progress already.
pub async fn request(
    connection: &mut PgConnection,
    id: Uuid,
    scope: Scope,
    by: &str,
    most: i64,
) -> sqlx::Result<bool> {
    let inserted = sqlx::query!(
        "INSERT INTO reconciliations (id, scope, requested_by, created_at, next_page_at)
         SELECT $1, $2, $3, $5, $5
         WHERE (SELECT count(*) FROM reconciliations WHERE status = 'in_progress') < $4",
        id,
        scope.as_str(),
        by,
        most,
        now(),
    );
    Ok(inserted.execute(connection).await?.rows_affected() == 1)
}

/// Adds a run if one is due and none is in progress. If replicas race, only one adds it.
pub async fn schedule(pool: &PgPool, scope: Scope, interval: Duration) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH due AS (
             UPDATE reconciliation_schedule SET started_at = $4
             WHERE scope = $2 AND started_at <= $4::timestamptz - make_interval(secs => $3)
               AND NOT EXISTS (SELECT FROM reconciliations WHERE status = 'in_progress')
             RETURNING scope
         )
         INSERT INTO reconciliations (id, scope, created_at, next_page_at)
         SELECT $1, scope, $4, $4 FROM due",
        remit_contracts::new_id(),
        scope.as_str(),
        interval.as_secs_f64(),
        now(),
    )
    .execute(pool)
    .await?;
    Ok(())
}

/// Leases the next page of the oldest run, unless another replica has it or it is pausing.
pub async fn claim(pool: &PgPool, lease: Duration) -> sqlx::Result<Option<Run>> {
    runs!(
        "UPDATE reconciliations SET next_page_at = $2
         WHERE id = (SELECT id FROM reconciliations WHERE status = 'in_progress' ORDER BY id LIMIT 1)
           AND status = 'in_progress' AND next_page_at <= $1
         RETURNING",
        "",
        now(),
        now() + lease,
    )
    .fetch_optional(pool)
    .await
}

pub async fn is_anyone_waiting(pool: &PgPool) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM reconciliations
                          WHERE status = 'in_progress' AND requested_by IS NOT NULL) AS "is_waiting!""#
    )
    .fetch_one(pool)
    .await
}

/// False if another replica has recorded this page first. The caller must then roll back.
pub async fn advance(
    connection: &mut PgConnection,
    run: &Run,
    progress: &Progress,
    pause: Duration,
) -> sqlx::Result<bool> {
    let advanced = sqlx::query!(
        "UPDATE reconciliations
         SET pages = pages + 1, progress = $3, failing_since = NULL, error = NULL, next_page_at = $4,
             status = CASE WHEN $5 THEN 'completed' ELSE status END,
             finished_at = CASE WHEN $5 THEN $6::timestamptz END
         WHERE id = $1 AND pages = $2 AND status = 'in_progress'",
        run.id,
        run.pages,
        Json(progress) as _,
        now() + pause,
        progress.stage == Stage::Done,
        now(),
    );
    Ok(advanced.execute(connection).await?.rows_affected() == 1)
}

/// Has the page tried again after a pause, or fails the run once it has failed for `patience`.
pub async fn put_off(
    pool: &PgPool,
    run: &Run,
    error: &str,
    pause: Duration,
    patience: Duration,
) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE reconciliations
         SET error = $3, failing_since = coalesce(failing_since, $6), next_page_at = $4,
             status = CASE WHEN failing_since <= $5 THEN 'failed' ELSE status END,
             finished_at = CASE WHEN failing_since <= $5 THEN $6 END
         WHERE id = $1 AND pages = $2 AND status = 'in_progress'",
        run.id,
        run.pages,
        error,
        now() + pause,
        now() - patience,
        now(),
    )
    .execute(pool)
    .await?;
    Ok(())
}

/// The latest run that completed, and when. If none has, the time is when the first was started.
pub async fn last_completed(pool: &PgPool) -> sqlx::Result<(Option<Uuid>, Option<Timestamp>)> {
    sqlx::query!(
        r#"SELECT completed.id AS "id?", coalesce(completed.finished_at, first.created_at) AS since
           FROM (SELECT created_at FROM reconciliations ORDER BY id LIMIT 1) AS first
           LEFT JOIN (SELECT id, finished_at FROM reconciliations WHERE status = 'completed'
                      ORDER BY id DESC LIMIT 1) AS completed ON true"#
    )
    .map(|row| (row.id, row.since))
    .fetch_optional(pool)
    .await
    .map(Option::unwrap_or_default)
}
