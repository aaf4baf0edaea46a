//! Why a page or an action failed.

use axum::http::StatusCode;
use remit_client::{ErrorCode, FieldError};
use serde::Deserialize;

pub type ApiResult<T> = Result<T, ApiError>;

/// A problem that the API answered with, or one that the console found itself.
#[derive(Clone, Debug, Deserialize)]
pub struct ApiError {
    pub status: u16,
    pub code: ErrorCode,
    pub detail: String,
    #[serde(default)]
    pub errors: Vec<FieldError>,
    pub expected_version: Option<i64>,
    pub actual_version: Option<i64>,
}

impl ApiError {
    pub fn new(status: StatusCode, code: ErrorCode, detail: impl Into<String>) -> Self {
        Self {
            status: status.as_u16(),
            code,
            detail: detail.into(),
            errors: Vec::new(),
            expected_version: None,
            actual_version: None,
        }
    }

    /// `message` is shown after the field's label, as in `Amount is required`.
    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        let (field, message) = (field.to_owned(), message.into());
        let status = StatusCode::UNPROCESSABLE_ENTITY;
        let detail = format!("{field} {message}");
        Self {
            errors: vec![FieldError {
                field,
                message,
                other: Default::default(),
            }],
            ..Self::new(status, ErrorCode::ValidationFailed, detail)
        }
    }

    pub fn malformed(detail: impl ToString) -> Self {
        let code = ErrorCode::MalformedRequest;
        Self::new(StatusCode::BAD_REQUEST, code, detail.to_string())
    }

    pub fn forbidden(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, ErrorCode::Forbidden, detail)
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, ErrorCode::NotFound, detail)
    }

    pub fn unreadable(cause: impl std::fmt::Display) -> Self {
        let detail = format!("the service's answer can't be read: {cause}");
        Self::new(StatusCode::BAD_GATEWAY, ErrorCode::Internal, detail)
    }

    pub fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_GATEWAY)
    }

    /// Whether the service failed, rather than refused. An action may still have taken effect.
    pub fn is_outage(&self) -> bool {
        self.status >= 500
    }

    pub fn is_not_found(&self) -> bool {
        self.code == ErrorCode::NotFound
    }
}
