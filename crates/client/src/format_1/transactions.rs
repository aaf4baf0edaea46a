//! Transactions: what was asked, and how it stands.

use serde::{Deserialize, Serialize};

use super::open_enum::open_enum;
use crate::{
    AccountId, Amount, Client, Currency, Fields, List, Metadata, Phase, Result, SagaId, Status,
    Timestamp,
};

open_enum! {
    SagaType {
        Transfer = "transfer",
        Topup = "topup",
        Withdrawal = "withdrawal",
        Payment = "payment",
        Refund = "refund",
    }
}

open_enum! {
    PartyType {
        Account = "account",
        External = "external",
        Card = "card",
        ConnectedAccount = "connected_account",
    }
}

open_enum! {
    CaptureMode {
        Automatic = "automatic",
        Manual = "manual",
    }
}

open_enum! {
    /// The rule that stopped a saga or one of its steps.
    FailureCode {
        InsufficientFunds = "INSUFFICIENT_FUNDS",
        AccountNotFound = "ACCOUNT_NOT_FOUND",
        AccountFrozen = "ACCOUNT_FROZEN",
        AccountClosed = "ACCOUNT_CLOSED",
        CurrencyMismatch = "CURRENCY_MISMATCH",
        BalanceLimitExceeded = "BALANCE_LIMIT_EXCEEDED",
        ProviderDeclined = "PROVIDER_DECLINED",
        Canceled = "CANCELED",
        HoldExpired = "HOLD_EXPIRED",
        TimedOut = "TIMED_OUT",
        LedgerConflict = "LEDGER_CONFLICT",
    }
}

/// A request to move money. It shares its id with its saga.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    pub metadata: Metadata,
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
    pub expires_at: Option<Timestamp>,
    /// Payments only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub captured_amount: Option<i64>,
    /// Payments and transfers only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refunded_amount: Option<i64>,
    /// Refunds only.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub original_transaction_id: Option<SagaId>,
    pub status_url: String,
    pub created_at: Timestamp,
    pub finished_at: Option<Timestamp>,
    #[serde(flatten)]
    pub other: Fields,
}

impl Transaction {
    /// Whether it has ended, awaits capture or a bank, or needs attention, so that waiting is pointless.
    pub fn is_at_rest(&self) -> bool {
        self.status != Status::InProgress || self.phase.awaits_a_person_or_a_bank()
    }
}

/// One source or destination, and its share. Its type says which of the ids it has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leg {
    #[serde(rename = "type")]
    pub kind: PartyType,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account_id: Option<AccountId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payment_method: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connected_account: Option<String>,
    pub amount: Amount,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub code: FailureCode,
    pub message: String,
    /// The account that refused, if one did.
    pub account_id: Option<AccountId>,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct TransactionFilter {
    pub account_id: Option<AccountId>,
    #[serde(rename = "type")]
    pub kind: Option<SagaType>,
    pub status: Option<Status>,
    pub idempotency_key: Option<String>,
    /// Inclusive.
    pub from: Option<Timestamp>,
    /// Exclusive.
    pub to: Option<Timestamp>,
}

impl Client {
    /// Its status may lag a moment behind its [saga](Self::saga)'s.
    pub async fn transaction(&self, id: SagaId) -> Result<Transaction> {
        let request = self.get(&["transactions", &id.to_string()]);
        self.fetch(request).await
    }

    pub fn transactions(&self, filter: &TransactionFilter) -> List<Transaction> {
        self.list(self.get(&["transactions"]).query(filter))
    }
}
