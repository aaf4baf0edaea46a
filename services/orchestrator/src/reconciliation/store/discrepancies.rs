//! What each reconciliation found.

use remit_api::{DiscrepancyKind, NewReversal};
use remit_contracts::{AccountId, SagaId, Timestamp};
use remit_runtime::column;
use remit_web::Paging;
use sqlx::{PgConnection, PgPool, types::Json};
use uuid::Uuid;

use crate::reconciliation::domain::Discrepancy;

pub struct StoredDiscrepancy {
    pub reconciliation_id: Uuid,
    pub id: Uuid,
    pub kind: DiscrepancyKind,
    pub saga_id: Option<SagaId>,
    pub account_id: Option<AccountId>,
    pub detail: String,
    pub suggested_reversal: Option<Json<NewReversal>>,
    pub repaired: bool,
    pub acknowledged_at: Option<Timestamp>,
    pub acknowledged_by: Option<String>,
    pub reason: Option<String>,
}

/// Selects discrepancies from a source that is named `found`, each with the acknowledgement of that
/// occurrence: the first that ended after its run, or else the one that stands.
macro_rules! select_discrepancies {
    ($source:literal, $order:literal, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(
            StoredDiscrepancy,
            r#"SELECT reconciliation_id AS "reconciliation_id!", id AS "id!",
                      kind AS "kind!: DiscrepancyKind", saga_id AS "saga_id: SagaId",
                      account_id AS "account_id: AccountId", detail AS "detail!",
                      suggested_reversal AS "suggested_reversal: _",
                      repaired AS "repaired!", created_at AS "acknowledged_at?",
                      acknowledged_by AS "acknowledged_by?", reason AS "reason?"
               FROM "# + $source + " LEFT JOIN LATERAL (
                   SELECT gone_in, created_at, acknowledged_by, reason FROM past_acknowledgements
                   WHERE discrepancy_id = found.id AND gone_in > found.reconciliation_id
                   UNION ALL
                   SELECT NULL, created_at, acknowledged_by, reason FROM acknowledgements
                   WHERE discrepancy_id = found.id
                   ORDER BY gone_in NULLS LAST LIMIT 1) AS acknowledged ON true " + $order,
            $($argument),*
        )
    };
}

/// Adds to the run's counts too.
pub async fn insert(
    connection: &mut PgConnection,
    run: Uuid,
    found: &[Discrepancy],
) -> sqlx::Result<()> {
    if found.is_empty() {
        return Ok(());
    }
    let found = found.iter();
    sqlx::query!(
        "WITH added AS (
             INSERT INTO discrepancies (reconciliation_id, id, kind, saga_id, account_id, detail,
                                        repaired, suggested_reversal, needs_a_person)
             SELECT $1, found.*,
                    NOT repaired AND NOT EXISTS (SELECT FROM acknowledgements WHERE discrepancy_id = id)
             FROM unnest($2::uuid[], $3::text[], $4::uuid[], $5::uuid[], $6::text[], $7::boolean[],
                         $8::jsonb[])
                  AS found (id, kind, saga_id, account_id, detail, repaired, suggested_reversal)
             ON CONFLICT DO NOTHING RETURNING needs_a_person
         )
         UPDATE reconciliations
         SET discrepancy_count = discrepancy_count + (SELECT count(*) FROM added),
             unrepaired_count = unrepaired_count + (SELECT count(*) FROM added WHERE needs_a_person)
         WHERE id = $1",
        run,
        &column(&found, Discrepancy::id),
        column(&found, |found| found.kind.as_str()) as _,
        column(&found, |found| found.saga_id) as _,
        column(&found, |found| found.account_id) as _,
        column(&found, |found| &found.detail) as _,
        &column(&found, |found| found.kind.is_repairable()),
        column(&found, |found| found.suggested_reversal.as_ref().map(Json)) as _,
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Up to `limit` of each run, starting with those that need a person.
pub async fn most_urgent(
    pool: &PgPool,
    runs: &[Uuid],
    limit: i64,
) -> sqlx::Result<Vec<StoredDiscrepancy>> {
    select_discrepancies!(
        "unnest($1::uuid[]) AS run CROSS JOIN LATERAL (
             SELECT * FROM discrepancies WHERE reconciliation_id = run
             ORDER BY needs_a_person DESC, id DESC LIMIT $2) AS found",
        "ORDER BY needs_a_person DESC, kind, saga_id, detail",
        runs,
        limit,
    )
    .fetch_all(pool)
    .await
}

pub async fn list(
    pool: &PgPool,
    run: Uuid,
    only: Option<Uuid>,
    paging: &Paging,
) -> sqlx::Result<Vec<StoredDiscrepancy>> {
    select_discrepancies!(
        "discrepancies AS found",
        "WHERE reconciliation_id = $1 AND id < $2 AND ($4::uuid IS NULL OR id = $4)
         ORDER BY id DESC LIMIT $3",
        run,
        paging.before_id(),
        paging.rows_to_fetch(),
        only,
    )
    .fetch_all(pool)
    .await
}

/// A saga's unrepaired discrepancies, each from the newest run that found it. One that a later
/// completed run didn't find counts as fixed, unless that run may not have looked: recent runs skip
/// what is acknowledged, and look back only 35 days for a failed card refund.
pub async fn of_saga(
    pool: &PgPool,
    saga: SagaId,
    paging: &Paging,
) -> sqlx::Result<Vec<StoredDiscrepancy>> {
    select_discrepancies!(
        "(SELECT DISTINCT ON (id) * FROM discrepancies
          WHERE saga_id = $1 AND id < $2 AND NOT repaired
            AND (kind = $4 OR EXISTS (SELECT FROM acknowledgements WHERE discrepancy_id = id)
                 OR NOT EXISTS (SELECT FROM reconciliations later
                                WHERE later.id > reconciliation_id AND status = 'completed'))
          ORDER BY id DESC, reconciliation_id DESC) AS found",
        "ORDER BY id DESC LIMIT $3",
        saga.0,
        paging.before_id(),
        paging.rows_to_fetch(),
        DiscrepancyKind::CardRefundFailed.as_str(),
    )
    .fetch_all(pool)
    .await
}

/// Those of `ids` that the run has found.
pub async fn found_by(
    connection: &mut PgConnection,
    run: Uuid,
    ids: &[Uuid],
) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "SELECT id FROM discrepancies WHERE reconciliation_id = $1 AND id = ANY ($2)
         ORDER BY id FOR NO KEY UPDATE",
        run,
        ids,
    )
    .fetch_all(connection)
    .await
}

/// Deletes the discrepancies of all but the newest runs, which list again any that still need a
/// person. Keeps the latest row of a saga's acknowledged discrepancy or failed card refund, for
/// [`of_saga`].
pub async fn prune(pool: PgPool, runs_kept: i64, limit: i64) -> sqlx::Result<u64> {
    let pruned = sqlx::query!(
        "DELETE FROM discrepancies WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM discrepancies older
             WHERE reconciliation_id <= (SELECT id FROM reconciliations ORDER BY id DESC OFFSET $1 LIMIT 1)
               AND (saga_id IS NULL
                    OR (kind <> $3 AND NOT EXISTS (SELECT FROM acknowledgements WHERE discrepancy_id = id))
                    OR EXISTS (SELECT FROM discrepancies newer
                               WHERE (newer.saga_id, newer.id) = (older.saga_id, older.id)
                                 AND newer.reconciliation_id > older.reconciliation_id))
             LIMIT $2 FOR UPDATE SKIP LOCKED))",
        runs_kept,
        limit,
        DiscrepancyKind::CardRefundFailed.as_str(),
    );
    Ok(pruned.execute(&pool).await?.rows_affected())
}

pub async fn count_needing_a_person(
    pool: &PgPool,
    run: Option<Uuid>,
) -> sqlx::Result<Vec<(DiscrepancyKind, i64)>> {
    sqlx::query!(
        r#"SELECT kind AS "kind: DiscrepancyKind", count(*) AS "count!" FROM discrepancies
           WHERE reconciliation_id = $1 AND needs_a_person GROUP BY kind"#,
        run,
    )
    .map(|row| (row.kind, row.count))
    .fetch_all(pool)
    .await
}
