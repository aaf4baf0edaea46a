//! A reconciliation as the API shows it.

use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, SagaId, Status};
use serde::Serialize;
use sqlx::PgPool;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{
    dead_letters::http::SignOff,
    reconciliation::{
        domain::{Checked, DiscrepancyKind, Scope},
        store::{self, discrepancies::StoredDiscrepancy, runs::Run},
    },
};

const DISCREPANCIES_SHOWN: i64 = 100;

/// One comparison of the ledger, the sagas, the transactions and the provider.
#[derive(Serialize, ToSchema)]
pub struct Reconciliation {
    pub id: Uuid,
    /// `completed` once all is checked, whatever was found; `failed` if it could not be.
    pub status: Status,
    scope: Scope,
    /// Null for a scheduled run.
    requested_by: Option<String>,
    checked: Checked,
    discrepancy_count: i64,
    /// How many are neither repaired nor acknowledged, and so need a person.
    unrepaired_count: i64,
    /// At most 100, starting with those that need a person. Only the newest 100 runs keep theirs.
    discrepancies: Vec<Discrepancy>,
    /// Why it failed, or is held up.
    error: Option<String>,
    created_at: DateTime<Utc>,
    finished_at: Option<DateTime<Utc>>,
}

/// Records that disagree.
#[derive(Serialize, ToSchema)]
pub struct Discrepancy {
    /// The same in every run that finds it.
    pub id: Uuid,
    /// The run that found it, in which it can be acknowledged.
    #[schema(required = false)]
    reconciliation_id: Uuid,
    kind: DiscrepancyKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    transaction_id: Option<SagaId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    account_id: Option<AccountId>,
    detail: String,
    /// Whether the message that was missing has been sent again.
    repaired: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    acknowledged: Option<SignOff>,
}

impl From<StoredDiscrepancy> for Discrepancy {
    fn from(stored: StoredDiscrepancy) -> Self {
        let reason = stored.reason;
        Self {
            id: stored.id,
            reconciliation_id: stored.reconciliation_id,
            kind: stored.kind,
            transaction_id: stored.saga_id,
            account_id: stored.account_id,
            detail: stored.detail,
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
        scope: run.scope,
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
