//! An acknowledgement applies until a run no longer finds its discrepancy, and is then kept as
//! history.

use remit_api::DiscrepancyKind;
use sqlx::PgConnection;
use strum::VariantArray;
use uuid::Uuid;

use crate::reconciliation::domain::Progress;

/// The first acknowledgement of a discrepancy stands.
pub async fn record(
    connection: &mut PgConnection,
    run: Uuid,
    ids: &[Uuid],
    by: &str,
    reason: &str,
) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH recorded AS (
             INSERT INTO acknowledgements (discrepancy_id, about_kind, about_saga, acknowledged_by,
                                           reason, created_at)
             SELECT id, kind, saga_id, $3, $4, $5 FROM discrepancies
             WHERE reconciliation_id = $1 AND id = ANY ($2) ON CONFLICT DO NOTHING
         ), closed AS (
             UPDATE discrepancies SET needs_a_person = false
             WHERE reconciliation_id = $1 AND id = ANY ($2) AND needs_a_person RETURNING id
         )
         UPDATE reconciliations SET unrepaired_count = unrepaired_count - (SELECT count(*) FROM closed)
         WHERE id = $1",
        run,
        ids,
        by,
        reason,
        remit_runtime::now(),
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Ends the acknowledgements of what a completed run looked for and did not find. With `only`, it
/// leaves all others alone.
pub async fn end_those_gone(
    connection: &mut PgConnection,
    run: Uuid,
    covered: &Progress,
    only: Option<&[Uuid]>,
) -> sqlx::Result<()> {
    let kinds = DiscrepancyKind::VARIANTS.iter();
    let always_checked = kinds.filter(|kind| kind.is_always_checked());
    let always_checked = Vec::from_iter(always_checked.map(|kind| kind.as_str()));
    sqlx::query!(
        "WITH gone AS (
             DELETE FROM acknowledgements
             WHERE ($2 OR about_kind = ANY ($3) OR about_saga >= $4)
               AND ($5::uuid[] IS NULL OR discrepancy_id = ANY ($5))
               AND NOT EXISTS (SELECT FROM discrepancies
                               WHERE reconciliation_id = $1 AND id = discrepancy_id)
             RETURNING discrepancy_id, created_at, acknowledged_by, reason
         )
         INSERT INTO past_acknowledgements (discrepancy_id, gone_in, created_at, acknowledged_by, reason)
         SELECT discrepancy_id, $1, created_at, acknowledged_by, reason FROM gone
         ON CONFLICT DO NOTHING",
        run,
        covered.covers_all_of_history(),
        &always_checked as &[&str],
        covered.first_id().0,
        only as Option<&[Uuid]>,
    )
    .execute(connection)
    .await?;
    Ok(())
}
