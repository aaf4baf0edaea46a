//! The body of every error, as RFC 9457 defines it.

use remit_contracts::ErrorCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Open;

/// Why a request was refused.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    #[serde(rename = "type")]
    #[schema(example = "urn:remit:error:VALIDATION_FAILED")]
    pub kind: String,
    #[schema(example = "Unprocessable Entity")]
    pub title: String,
    #[schema(example = 422)]
    pub status: u16,
    #[schema(example = "amount must be greater than zero")]
    pub detail: String,
    #[schema(value_type = ErrorCode)]
    pub code: Open<ErrorCode>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub errors: Vec<FieldError>,
    /// With `VERSION_CONFLICT`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_version: Option<i64>,
    /// With `VERSION_CONFLICT`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actual_version: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FieldError {
    /// A path such as `sources[1].amount`.
    pub field: String,
    pub message: String,
}
