//! The ways in which a call fails. A saga that fails is not one of them: it is an answer.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Fields;
use crate::open_enum::open_enum;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The server answered with problem+json. After a 4xx, that attempt changed nothing.
    #[error("{0}")]
    Refused(Box<Problem>),
    /// No whole answer arrived. The request may have taken effect all the same.
    #[error("can't reach {url}")]
    Unreachable {
        url: String,
        #[source]
        source: reqwest::Error,
    },
    /// An answer arrived that is not the API's, such as a proxy's error page.
    #[error("can't read the answer of {url} (status {status}): {reason}")]
    Unreadable {
        url: String,
        status: u16,
        reason: String,
    },
    /// Nothing was sent: the URL, the token or the idempotency key can't be used.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub fn problem(&self) -> Option<&Problem> {
        match self {
            Self::Refused(problem) => Some(problem),
            _ => None,
        }
    }

    pub fn code(&self) -> Option<&ErrorCode> {
        self.problem().map(|problem| &problem.code)
    }

    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Refused(problem) => matches!(problem.status, 502..=504),
            Self::Unreadable { status, .. } => matches!(status, 502..=504),
            Self::Unreachable { .. } => true,
            Self::Invalid(_) => false,
        }
    }
}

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
