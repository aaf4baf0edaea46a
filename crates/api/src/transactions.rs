//! Transactions: what was asked, and how it stands.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use remit_contracts::{
    AccountId, Amount, CaptureMode, Currency, MinorUnits, Phase, SagaId, SagaType, Status,
    Timestamp, string_enum,
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{
    Failure, Instant, Leg, MetadataFilter, NextAction, Open, ReversalReason, ShortId, Words,
};

/// A request to move money, and how it stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Transaction {
    pub id: SagaId,
    #[serde(rename = "type")]
    #[schema(value_type = SagaType)]
    pub kind: Open<SagaType>,
    pub status: Status,
    #[schema(value_type = Phase)]
    pub phase: Open<Phase>,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    /// The caller's own order number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    pub description: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub idempotency_key: String,
    /// The customer who started it, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub customer: Option<String>,
    /// Who asked for it, as `role:subject`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_by: Option<String>,
    pub failure: Option<Failure>,
    /// In the phase `awaiting_customer`. A webhook never has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_action: Option<NextAction>,
    /// Payments only.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<CaptureMode>)]
    pub capture: Option<Open<CaptureMode>>,
    /// Payments with manual capture only: when the hold ends by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<DateTime<Utc>>,
    /// Payments only: what the payees received.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub captured_amount: Option<i64>,
    /// Payments, transfers and card topups only: the sum of their completed refunds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refunded_amount: Option<i64>,
    /// The sum of its completed reversals that stand. A refund has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reversed_amount: Option<i64>,
    /// Reversals only.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<ReversalReason>)]
    pub reason: Option<Open<ReversalReason>>,
    /// Present on a refund or reversal that was forced.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub force: bool,
    /// Refunds and reversals only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub original_transaction_id: Option<SagaId>,
    pub status_url: String,
    pub created_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
}

impl Transaction {
    /// For a reversal: whether it has neither failed nor been undone by a reinstatement.
    pub fn stands(&self) -> bool {
        self.status != Status::Failed && self.reversed_amount.unwrap_or(0) == 0
    }

    /// The sources, then the destinations.
    pub fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.sources.iter().chain(&self.destinations)
    }

    /// Whether it has ended or waits for a person or a bank, so that waiting is pointless.
    pub fn is_at_rest(&self) -> bool {
        self.status != Status::InProgress || self.phase.known().is_some_and(Phase::is_at_rest)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct TransactionFilter {
    /// Among its sources or destinations.
    pub account_id: Option<AccountId>,
    #[serde(rename = "type")]
    pub kind: Option<SagaType>,
    pub status: Option<Status>,
    pub phase: Option<Phase>,
    pub idempotency_key: Option<String>,
    /// The refunds and reversals of this transaction.
    pub original_transaction_id: Option<SagaId>,
    /// The whole of it, in the same letter case.
    pub reference: Option<String>,
    /// `metadata[KEY]=VALUE`, for each entry that it must have.
    #[serde(flatten)]
    #[param(style = DeepObject, explode, value_type = Option<BTreeMap<String, String>>)]
    pub metadata: MetadataFilter,
    #[param(inline)]
    pub short_id: Option<ShortId>,
    /// As `role:subject`. Needs `account_id` or `from`.
    pub created_by: Option<String>,
    /// Needs `account_id` or `from`.
    pub currency: Option<Currency>,
    /// Inclusive, in minor units. Needs `account_id` or `from`.
    pub amount_min: Option<MinorUnits>,
    /// Inclusive, in minor units. Needs `account_id` or `from`.
    pub amount_max: Option<MinorUnits>,
    /// Each word must be the start of a word of the description, in any letter case and with or
    /// without accents. Needs `account_id` or `from`.
    #[param(inline)]
    pub q: Option<Words>,
    /// Created at or after this.
    #[param(inline)]
    pub from: Option<Instant>,
    /// Created before this.
    #[param(inline)]
    pub to: Option<Instant>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ActivityQuery {
    pub status: Option<Status>,
    /// Created at or after this.
    #[param(inline)]
    pub from: Option<Instant>,
    /// Created before this.
    #[param(inline)]
    pub to: Option<Instant>,
}

/// One account's side of a transaction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct AccountActivity {
    pub transaction_id: SagaId,
    #[serde(rename = "type")]
    #[schema(value_type = SagaType)]
    pub kind: Open<SagaType>,
    pub status: Status,
    #[schema(value_type = Direction)]
    pub direction: Open<Direction>,
    /// This account's share: what it really paid or received if the transaction has completed, and
    /// otherwise what was asked.
    #[schema(minimum = 0)]
    pub amount: i64,
    pub currency: Currency,
    #[schema(required)]
    pub description: Option<String>,
    /// The `display_name` of the account on the other side, if there is exactly one.
    #[schema(required)]
    pub counterparty_name: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
}

string_enum! {
    /// Which way the money goes, as the account sees it.
    pub enum Direction {
        In,
        Out,
    }
}
