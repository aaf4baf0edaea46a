//! Reconciliations, and the discrepancies that they find.

use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, SagaId, Status, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{NewReversal, Open, SignOff, Text, Transaction};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"scope": "recent"}))]
pub struct StartReconciliation {
    /// `full` by default.
    pub scope: Option<Scope>,
}

/// One comparison of the ledger, the sagas, the transactions and the provider.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Reconciliation {
    pub id: Uuid,
    /// `completed` once all is checked, whatever was found; `failed` if it could not be.
    pub status: Status,
    #[schema(value_type = Scope)]
    pub scope: Open<Scope>,
    /// Null for a scheduled run.
    pub requested_by: Option<String>,
    pub checked: Checked,
    pub discrepancy_count: i64,
    /// How many are neither repaired nor acknowledged, and so need a person.
    pub unrepaired_count: i64,
    /// At most 100, starting with those that need a person. Only the newest 100 runs keep theirs.
    pub discrepancies: Vec<Discrepancy>,
    /// Why it failed, or is held up.
    pub error: Option<String>,
    pub created_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
}

string_enum! {
    #[derive(Default)]
    pub enum Scope {
        /// All of history.
        #[default]
        Full,
        /// Every account, and all that has happened since the last run that left nothing to do.
        Recent,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Checked {
    pub accounts: u64,
    pub transactions: u64,
    pub provider_objects: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DiscrepancyFilter {
    /// Only the one with this id.
    pub discrepancy_id: Option<Uuid>,
}

/// Records that disagree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Discrepancy {
    /// The same in every run that finds it.
    pub id: Uuid,
    /// The run that found it, in which it can be acknowledged.
    // A server of format 1 leaves it out.
    #[schema(value_type = Uuid, required = false)]
    pub reconciliation_id: Option<Uuid>,
    #[schema(value_type = DiscrepancyKind)]
    pub kind: Open<DiscrepancyKind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transaction_id: Option<SagaId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account_id: Option<AccountId>,
    pub detail: String,
    /// The body for `POST /reversals` that books what has happened at the provider.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggested_reversal: Option<NewReversal>,
    /// Whether the message that was missing has been sent again.
    pub repaired: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acknowledged: Option<SignOff>,
}

impl Discrepancy {
    pub fn needs_a_person(&self) -> bool {
        !self.repaired && self.acknowledged.is_none()
    }

    /// The idempotency key under which `suggested_reversal` is booked once, whoever sends it.
    /// `reversals` are those of its `transaction_id`. A booking that no longer stands has used its
    /// key up.
    pub fn booking_key(&self, reversals: &[Transaction]) -> String {
        let spent = (reversals.iter()).filter(|it| self.is_booked_by(it) && !it.stands());
        match spent.count() {
            0 => self.id.to_string(),
            spent => format!("{}-{spent}", self.id),
        }
    }

    /// Whether this reversal was sent under a [`booking_key`](Self::booking_key).
    pub fn is_booked_by(&self, reversal: &Transaction) -> bool {
        reversal.idempotency_key.starts_with(&self.id.to_string())
    }
}

string_enum! {
    /// What is wrong. The runbook says what to do about each.
    pub enum DiscrepancyKind {
        BooksUnbalanced,
        BalanceMismatch,
        ReservedMismatch,
        EntryMismatch,
        HoldOrphaned,
        MoneyInTransit,
        LegMismatch,
        TransactionMissing,
        SagaMissing,
        SagaNotStarted,
        RequestMismatch,
        OutcomeMismatch,
        StaleProjection,
        LostMessage,
        ContradictingReply,
        CardRefundFailed,
        ProviderMismatch,
        ProviderObjectMissing,
        ProviderObjectUnknown,
        DisputeNotBooked,
        ProviderRefundNotBooked,
        ReinstatementNotBooked,
        SealBroken,
        CheckpointMismatch,
    }
}

impl DiscrepancyKind {
    /// Whether saying something again puts it right. Nothing else is safe to do unasked.
    pub fn is_repairable(self) -> bool {
        matches!(self, Self::StaleProjection | Self::LostMessage)
    }

    /// Whether every run looks for it everywhere, a recent one too.
    pub fn is_always_checked(self) -> bool {
        matches!(
            self,
            Self::BooksUnbalanced | Self::BalanceMismatch | Self::ReservedMismatch
        )
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"discrepancy_ids": ["5c1f0a52-7a10-8cc1-8a3e-5d2f0b6e4a11"], "reason": "Paid to the customer's account instead"}))]
pub struct AcknowledgeDiscrepancies {
    #[schema(min_items = 1, max_items = 1000)]
    pub discrepancy_ids: Vec<Uuid>,
    pub reason: Text<1, 500>,
}
