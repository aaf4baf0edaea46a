//! A transaction with its legs as they were asked for. The API shows a [`TransactionView`], which
//! can also be read as this.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    Amount, Captured, Currency, Failure, Leg, LegView, Phase, SagaId, SagaSnapshot, SagaType,
    Status, TransactionView,
};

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

impl From<Transaction> for TransactionView {
    fn from(plain: Transaction) -> Self {
        let view = |leg| LegView {
            captured_amount: None,
            refunded_amount: None,
            ..LegView::new(leg, plain.currency, 0)
        };
        Self {
            sources: plain.sources.into_iter().map(view).collect(),
            destinations: plain.destinations.into_iter().map(view).collect(),
            created_by: None,
            id: plain.id,
            kind: plain.kind,
            status: plain.status,
            phase: plain.phase,
            amount: plain.amount,
            currency: plain.currency,
            description: plain.description,
            metadata: plain.metadata,
            idempotency_key: plain.idempotency_key,
            customer: plain.customer,
            failure: plain.failure,
            capture: plain.capture,
            expires_at: plain.expires_at,
            captured_amount: plain.captured_amount,
            refunded_amount: plain.refunded_amount,
            original_transaction_id: plain.original_transaction_id,
            status_url: plain.status_url,
            created_at: plain.created_at,
            finished_at: plain.finished_at,
        }
    }
}

/// The path at which a saga can be polled.
pub fn status_url(id: SagaId) -> String {
    format!("/api/v1/sagas/{id}")
}
