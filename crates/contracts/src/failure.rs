//! Why a request is refused, and why a saga fails.

use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};
use utoipa::ToSchema;

use crate::AccountId;

/// The stable code of a refused HTTP request.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    Display,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum ErrorCode {
    MalformedRequest,
    IdempotencyKeyRequired,
    Unauthenticated,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    VersionConflict,
    InvalidState,
    RefundExceedsPayment,
    AlreadyExists,
    PayloadTooLarge,
    UnsupportedMediaType,
    ValidationFailed,
    IdempotencyKeyReused,
    Internal,
    Unavailable,
    Overloaded,
    CursorExpired,
}

/// The rule that stopped a saga or one of its steps.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    Display,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum FailureCode {
    InsufficientFunds,
    AccountNotFound,
    AccountFrozen,
    AccountClosed,
    CurrencyMismatch,
    BalanceLimitExceeded,
    ProviderDeclined,
    Canceled,
    HoldExpired,
    TimedOut,
    /// The ledger's record of a leg contradicts the command. This parks a step for a person to
    /// look at; it never fails a saga.
    LedgerConflict,
    /// The provider has not yet said how a call ended. It never fails a saga either.
    ProviderUnsettled,
    BankRejected,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Failure {
    pub code: FailureCode,
    pub message: String,
    /// The account that refused, if one did.
    pub account_id: Option<AccountId>,
}

impl Failure {
    pub fn new(code: FailureCode, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            account_id: None,
        }
    }

    pub fn timed_out() -> Self {
        let message = "the sources could not be reserved in time";
        Self::new(FailureCode::TimedOut, message)
    }
}
