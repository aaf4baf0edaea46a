//! A reconciliation as the API shows it.

use remit_api::{Discrepancy, Reconciliation, SignOff};
use sqlx::PgPool;

use crate::reconciliation::store::{self, discrepancies::StoredDiscrepancy, runs::Run};

const DISCREPANCIES_SHOWN: i64 = 100;

impl From<StoredDiscrepancy> for Discrepancy {
    fn from(stored: StoredDiscrepancy) -> Self {
        let reason = stored.reason;
        Self {
            id: stored.id,
            reconciliation_id: Some(stored.reconciliation_id),
            kind: stored.kind.into(),
            transaction_id: stored.saga_id,
            account_id: stored.account_id,
            detail: stored.detail,
            suggested_reversal: stored.suggested_reversal.map(|json| json.0),
            repaired: stored.repaired,
            acknowledged: (stored.acknowledged_by.zip(stored.acknowledged_at))
                .map(|(by, at)| SignOff { by, reason, at }),
        }
    }
}

pub async fn show(pool: &PgPool, runs: Vec<Run>) -> sqlx::Result<Vec<Reconciliation>> {
    let with_findings = runs.iter().filter(|run| run.discrepancy_count > 0);
    let ids = Vec::from_iter(with_findings.map(|run| run.id));
    let mut found = store::discrepancies::most_urgent(pool, &ids, DISCREPANCIES_SHOWN).await?;
    let views = runs.into_iter().map(|run| Reconciliation {
        id: run.id,
        status: run.status,
        scope: run.scope.into(),
        requested_by: run.requested_by,
        checked: (run.progress.map(|progress| progress.checked)).unwrap_or_default(),
        discrepancy_count: run.discrepancy_count,
        unrepaired_count: run.unrepaired_count,
        discrepancies: (found.extract_if(.., |found| found.reconciliation_id == run.id))
            .map(Discrepancy::from)
            .collect(),
        error: run.error,
        created_at: run.created_at,
        finished_at: run.finished_at,
    });
    Ok(views.collect())
}
