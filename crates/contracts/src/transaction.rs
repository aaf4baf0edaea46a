//! A transaction as the API shows it. The transaction service owns it; the orchestrator also
//! answers with it, after a capture or a cancel.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Amount, Captured, Currency, Failure, Leg, Phase, SagaId, SagaType, Standing, Status};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CaptureMode {
    #[default]
    Automatic,
    Manual,
}

/// A request to move money, and how it stands.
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
    /// Shows this transaction as its saga says that it stands.
    pub fn standing_as(self, standing: &Standing) -> Self {
        Self {
            status: standing.status,
            phase: standing.phase,
            failure: standing.failure.clone(),
            captured_amount: (self.kind == SagaType::Payment)
                .then(|| Captured::total(&standing.captured)),
            finished_at: standing.finished_at,
            ..self
        }
    }
}

/// The path at which a saga can be polled.
pub fn status_url(id: SagaId) -> String {
    format!("/api/v1/sagas/{id}")
}
