//! Why a page or an action failed.

use std::ops::{Deref, DerefMut};

use axum::http::StatusCode;
use remit_api::ErrorCode;
use remit_web::Problem;
use serde::Deserialize;

pub type ApiResult<T> = Result<T, ApiError>;

/// A problem that the API answered with, or one that the console found itself.
#[derive(Clone, Debug, Deserialize)]
pub struct ApiError(Box<remit_api::Problem>);

impl ApiError {
    pub fn new(status: StatusCode, code: ErrorCode, detail: impl Into<String>) -> Self {
        let mut error = Self::of(Problem::new(code, detail.into()));
        error.status = status.as_u16();
        error
    }

    /// `message` is shown after the field's label, as in `Amount is required`.
    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::of(Problem::invalid(field, message.into()))
    }

    pub fn malformed(detail: impl ToString) -> Self {
        Self::of(Problem::malformed(detail.to_string()))
    }

    pub fn forbidden(detail: impl Into<String>) -> Self {
        Self::of(Problem::forbidden(detail.into()))
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, ErrorCode::NotFound, detail)
    }

    pub fn unreadable(cause: impl std::fmt::Display) -> Self {
        let detail = format!("the service's answer can't be read: {cause}");
        Self::new(StatusCode::BAD_GATEWAY, ErrorCode::Internal, detail)
    }

    fn of(problem: Problem) -> Self {
        Self(Box::new(problem.into()))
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

impl Deref for ApiError {
    type Target = remit_api::Problem;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for ApiError {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
