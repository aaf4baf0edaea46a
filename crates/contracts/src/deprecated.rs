//! Released types that have moved to `remit-api`. No alias can point there, since it depends on
//! this crate.

#![allow(deprecated)]

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    Amount, CaptureMode, Captured, Currency, Failure, Leg, Phase, SagaId, SagaSnapshot, SagaType,
    Status,
};

/// A request to move money, and how it stands.
#[deprecated(note = "use `remit_api::Transaction`, which also has what each leg moved")]
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Transaction {
    pub id: SagaId,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub status: Status,
    pub phase: Phase,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    pub description: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub idempotency_key: String,
    /// The customer who started it, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub customer: Option<String>,
    pub failure: Option<Failure>,
    /// Payments only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capture: Option<CaptureMode>,
    /// Payments with manual capture only: when the hold ends by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<DateTime<Utc>>,
    /// Payments only: what the payee received.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub captured_amount: Option<i64>,
    /// Payments and transfers only: the sum of their completed refunds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refunded_amount: Option<i64>,
    /// Refunds only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub original_transaction_id: Option<SagaId>,
    pub status_url: String,
    pub created_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
}

impl Transaction {
    /// Overwrites this transaction's status with that of its saga's snapshot.
    pub fn standing_as(self, snapshot: &SagaSnapshot) -> Self {
        Self {
            status: snapshot.status,
            phase: snapshot.phase,
            failure: snapshot.failure.clone(),
            captured_amount: (self.kind == SagaType::Payment)
                .then(|| Captured::total(&snapshot.captured)),
            finished_at: snapshot.finished_at,
            ..self
        }
    }
}
