//! Why a request was refused.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::open_enum::open_enum;
use crate::Fields;

open_enum! {
    /// Why a request was refused.
    ErrorCode {
        MalformedRequest = "MALFORMED_REQUEST",
        IdempotencyKeyRequired = "IDEMPOTENCY_KEY_REQUIRED",
        Unauthenticated = "UNAUTHENTICATED",
        Forbidden = "FORBIDDEN",
        NotFound = "NOT_FOUND",
        MethodNotAllowed = "METHOD_NOT_ALLOWED",
        VersionConflict = "VERSION_CONFLICT",
        InvalidState = "INVALID_STATE",
        RefundExceedsPayment = "REFUND_EXCEEDS_PAYMENT",
        AlreadyExists = "ALREADY_EXISTS",
        PayloadTooLarge = "PAYLOAD_TOO_LARGE",
        UnsupportedMediaType = "UNSUPPORTED_MEDIA_TYPE",
        ValidationFailed = "VALIDATION_FAILED",
        IdempotencyKeyReused = "IDEMPOTENCY_KEY_REUSED",
        Internal = "INTERNAL",
        Unavailable = "UNAVAILABLE",
        Overloaded = "OVERLOADED",
    }
}

/// An RFC 9457 problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    #[serde(rename = "type")]
    pub kind: String,
    pub title: String,
    pub status: u16,
    pub detail: String,
    pub code: ErrorCode,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<FieldError>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_version: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actual_version: Option<i64>,
    /// The answer's `Retry-After` header.
    #[serde(skip)]
    pub retry_after: Option<Duration>,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldError {
    pub field: String,
    pub message: String,
    #[serde(flatten)]
    pub other: Fields,
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.code, self.detail)?;
        for FieldError { field, message, .. } in &self.errors {
            if !(self.detail.contains(field) && self.detail.contains(message)) {
                write!(formatter, "; {field} {message}")?;
            }
        }
        Ok(())
    }
}
