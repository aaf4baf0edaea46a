//! The public API, called in process with one person's token.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, to_bytes},
    extract::FromRequestParts,
    http::{
        Request, StatusCode,
        header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE},
        request::{Builder, Parts},
    },
    response::Response,
};
use futures_util::{StreamExt, stream};
use remit_client::{ErrorCode, FieldError, Page};
use remit_web::Role;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use super::session::Person;
use crate::upstreams::{Upstreams, owner_of};

/// A service that hangs must not hang the page that would say so.
const READ_PATIENCE: Duration = Duration::from_secs(8);
const WRITE_PATIENCE: Duration = Duration::from_secs(20);
const LOOKUPS_AT_ONCE: usize = 8;
const LOOKUP_PATIENCE: Duration = Duration::from_secs(4);
const LARGEST_ANSWER: usize = 16 * 1024 * 1024;

pub type Answer<T> = Result<T, Trouble>;

/// Why there is nothing to show: one of the API's problems, or one of the console's own.
#[derive(Clone, Debug, Deserialize)]
pub struct Trouble {
    pub status: u16,
    pub code: ErrorCode,
    pub detail: String,
    #[serde(default)]
    pub errors: Vec<FieldError>,
    pub expected_version: Option<i64>,
    pub actual_version: Option<i64>,
}

impl Trouble {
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

    /// `message` reads on from the field's label, as the API's messages do.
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

    /// Whether the request itself may be fine. If it was an action, it may have taken effect.
    pub fn is_outage(&self) -> bool {
        self.status >= 500
    }

    pub fn is_not_found(&self) -> bool {
        self.code == ErrorCode::NotFound
    }
}

#[derive(Clone)]
pub struct Api {
    upstreams: Upstreams,
    pub person: Arc<Person>,
}

impl Api {
    pub fn new(upstreams: Upstreams, person: Person) -> Self {
        let person = Arc::new(person);
        Self { upstreams, person }
    }

    /// Only decides what to offer. The services decide what is allowed.
    pub fn may_act_as(&self, role: Role) -> bool {
        self.person.role >= role
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Answer<T> {
        let request = self.request("GET", path);
        within(READ_PATIENCE, path, async {
            read(self.send(request, Body::empty()).await?).await
        })
        .await
    }

    /// For details that a page can do without: it leaves out whatever can't be read in time.
    pub async fn get_each<T: DeserializeOwned>(&self, paths: Vec<String>) -> Vec<T> {
        let answers = stream::iter(paths)
            .map(|path| async move { self.get::<T>(&path).await })
            .buffered(LOOKUPS_AT_ONCE)
            .take_until(tokio::time::sleep(LOOKUP_PATIENCE));
        answers
            .collect::<Vec<_>>()
            .await
            .into_iter()
            .flatten()
            .collect()
    }

    /// Leaves out the parameters that are empty.
    pub async fn list<T: DeserializeOwned>(
        &self,
        path: &str,
        query: &[(&str, &str)],
    ) -> Answer<Page<T>> {
        self.get(&with_query(path, query)).await
    }

    pub async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        key: &str,
        body: &Value,
    ) -> Answer<T> {
        let request = (self.request("POST", path))
            .header("idempotency-key", key)
            .header(CONTENT_TYPE, "application/json");
        within(WRITE_PATIENCE, path, async {
            read(self.send(request, body.to_string().into()).await?).await
        })
        .await
    }

    /// The answer as it streams in.
    pub async fn download_csv(&self, path: &str) -> Answer<Response> {
        let request = self.request("GET", path).header(ACCEPT, "text/csv");
        within(READ_PATIENCE, path, self.send(request, Body::empty())).await
    }

    fn request(&self, method: &str, path: &str) -> Builder {
        Request::builder()
            .method(method)
            .uri(format!("/api/v1{path}"))
            .header(AUTHORIZATION, format!("Bearer {}", self.person.token))
    }

    async fn send(&self, request: Builder, body: Body) -> Answer<Response> {
        let request = request.body(body).map_err(Trouble::malformed)?;
        let response = self.upstreams.forward(request).await;
        match response.status().is_success() {
            true => Ok(response),
            false => Err(read(response).await?),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Api {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        let api = parts.extensions.get::<Self>().cloned();
        api.ok_or(StatusCode::UNAUTHORIZED)
    }
}

/// Leaves out the parameters that are empty.
pub fn with_query(path: &str, query: &[(&str, &str)]) -> String {
    let given = query.iter().filter(|(_, value)| !value.is_empty());
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(given)
        .finish();
    match query.is_empty() {
        true => path.to_owned(),
        false => format!("{path}?{query}"),
    }
}

async fn read<T: DeserializeOwned>(response: Response) -> Answer<T> {
    let bytes = to_bytes(response.into_body(), LARGEST_ANSWER).await;
    serde_json::from_slice(&bytes.map_err(Trouble::unreadable)?).map_err(Trouble::unreadable)
}

async fn within<T>(
    patience: Duration,
    path: &str,
    call: impl Future<Output = Answer<T>>,
) -> Answer<T> {
    let answer = tokio::time::timeout(patience, call).await;
    answer.unwrap_or_else(|_| {
        let route = path.split_once('?').map_or(path, |(route, _)| route);
        let service = owner_of(&format!("/api/v1{route}"));
        let detail = format!(
            "the {service} service gave no answer in {} s",
            patience.as_secs()
        );
        let status = StatusCode::SERVICE_UNAVAILABLE;
        Err(Trouble::new(status, ErrorCode::Unavailable, detail))
    })
}
