//! Every error, as `application/problem+json` (RFC 9457).

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use remit_api::FieldError;
use remit_contracts::{ErrorCode, NewerFormat};
use remit_runtime::{explain, is_outage, note_database_error};
use serde::Serialize;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{RefOr, Schema},
};

const CONTENT_TYPE: &str = "application/problem+json";

/// Why a request was refused, as a handler returns it. Its body is a [`remit_api::Problem`].
#[derive(Clone, Debug, Serialize, thiserror::Error)]
#[error("{code}: {}", body.detail)]
#[serde(into = "remit_api::Problem")]
pub struct Problem {
    pub code: ErrorCode,
    body: Box<remit_api::Problem>,
}

impl Problem {
    pub fn new(code: ErrorCode, detail: impl Into<Box<str>>) -> Self {
        let status = status_of(code);
        let body = Box::new(remit_api::Problem {
            kind: format!("urn:remit:error:{code}"),
            title: status.canonical_reason().unwrap_or_default().to_owned(),
            status: status.as_u16(),
            detail: detail.into().into(),
            code: code.into(),
            errors: Vec::new(),
            expected_version: None,
            actual_version: None,
        });
        Self { code, body }
    }

    /// `message` reads on from the field's name: "must be greater than zero".
    pub fn invalid(field: impl Into<String>, message: impl ToString) -> Self {
        let (field, message) = (field.into(), message.to_string());
        let mut problem = Self::new(ErrorCode::ValidationFailed, format!("{field} {message}"));
        problem.body.errors.push(FieldError { field, message });
        problem
    }

    pub fn malformed(detail: impl Into<Box<str>>) -> Self {
        Self::new(ErrorCode::MalformedRequest, detail)
    }

    pub fn not_found(what: &str, id: impl std::fmt::Display) -> Self {
        Self::new(ErrorCode::NotFound, format!("there is no {what} {id}"))
    }

    pub fn forbidden(detail: impl Into<Box<str>>) -> Self {
        Self::new(ErrorCode::Forbidden, detail)
    }

    pub fn invalid_state(detail: impl ToString) -> Self {
        Self::new(ErrorCode::InvalidState, detail.to_string())
    }

    pub fn unavailable(cause: &str) -> Self {
        let detail =
            format!("{cause}; send the same request again, with the same key if it has one");
        Self::new(ErrorCode::Unavailable, detail)
    }

    pub fn overloaded(cause: &str) -> Self {
        let detail = format!("{cause}; nothing was stored, so send the request again later");
        Self::new(ErrorCode::Overloaded, detail)
    }

    pub fn version_conflict(expected: i64, actual: i64) -> Self {
        let detail = format!("expected version {expected}, but it is now {actual}");
        let mut problem = Self::new(ErrorCode::VersionConflict, detail);
        problem.body.expected_version = Some(expected);
        problem.body.actual_version = Some(actual);
        problem
    }

    /// Logs the cause, and keeps it from the caller.
    pub fn internal(cause: &dyn std::error::Error) -> Self {
        tracing::error!(error = explain(cause), "a request failed");
        Self::new(ErrorCode::Internal, "the request failed; the log says why")
    }
}

fn status_of(code: ErrorCode) -> StatusCode {
    match code {
        ErrorCode::MalformedRequest | ErrorCode::IdempotencyKeyRequired => StatusCode::BAD_REQUEST,
        ErrorCode::Unauthenticated => StatusCode::UNAUTHORIZED,
        ErrorCode::Forbidden => StatusCode::FORBIDDEN,
        ErrorCode::NotFound => StatusCode::NOT_FOUND,
        ErrorCode::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        ErrorCode::VersionConflict
        | ErrorCode::InvalidState
        | ErrorCode::RefundExceedsPayment
        | ErrorCode::AlreadyExists => StatusCode::CONFLICT,
        ErrorCode::CursorExpired => StatusCode::GONE,
        ErrorCode::PayloadTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        ErrorCode::UnsupportedMediaType => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        ErrorCode::ValidationFailed | ErrorCode::IdempotencyKeyReused => {
            StatusCode::UNPROCESSABLE_ENTITY
        }
        ErrorCode::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        ErrorCode::Unavailable | ErrorCode::Overloaded => StatusCode::SERVICE_UNAVAILABLE,
    }
}

impl From<Problem> for remit_api::Problem {
    fn from(problem: Problem) -> Self {
        Self {
            code: problem.code.into(),
            ..*problem.body
        }
    }
}

impl PartialSchema for Problem {
    fn schema() -> RefOr<Schema> {
        remit_api::Problem::schema()
    }
}

impl ToSchema for Problem {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        remit_api::Problem::schemas(schemas);
    }
}

impl From<sqlx::Error> for Problem {
    fn from(error: sqlx::Error) -> Self {
        // In an upgrade, the next try may reach a replica that can read the row.
        if let sqlx::Error::ColumnDecode { source, .. } = &error
            && let Some(newer) = source.downcast_ref::<NewerFormat>()
        {
            return Self::unavailable(&format!("a record can't be read: {newer}"));
        }
        if !is_outage(&error) {
            return Self::internal(&error);
        }
        note_database_error(&error);
        tracing::warn!(error = explain(&error), "Postgres is unavailable");
        Self::unavailable("the database is unavailable")
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = status_of(self.code);
        let mut response = (status, axum::Json(&self)).into_response();
        let mut set = |name, value| {
            let value = HeaderValue::from_static(value);
            response.headers_mut().insert(name, value);
        };
        set(header::CONTENT_TYPE, CONTENT_TYPE);
        match status {
            StatusCode::UNAUTHORIZED => set(header::WWW_AUTHENTICATE, "Bearer"),
            StatusCode::SERVICE_UNAVAILABLE => set(header::RETRY_AFTER, "1"),
            _ => {}
        }
        response.extensions_mut().insert(self.code);
        response
    }
}
