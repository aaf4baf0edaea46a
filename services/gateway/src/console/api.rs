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
use maud::{Markup, html};
use remit_api::{ErrorCode, Page};
use remit_web::{FILE_TIMEOUT, ROLE_HEADER, Role, works_on_a_file};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{
    error::{ApiError, ApiResult},
    person::Person,
};
use crate::upstreams::{Upstreams, owner_of};

/// If a service hangs, the page must still load to report it.
const READ_TIMEOUT: Duration = Duration::from_secs(8);
const WRITE_TIMEOUT: Duration = Duration::from_secs(20);
const LOOKUPS_AT_ONCE: usize = 16;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(4);
const LARGEST_ANSWER: usize = 16 * 1024 * 1024;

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
        self.person.role.acts_as(role)
    }

    pub fn may_read_as(&self, role: Role) -> bool {
        self.person.role.reads_as(role)
    }

    /// Leaves out, for a viewer, the links and buttons that change something.
    pub fn offer(&self, actions: Markup) -> Markup {
        html! { @if self.may_act_as(Role::Customer) { (actions) } }
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> ApiResult<T> {
        let request = self.request("GET", path);
        within(READ_TIMEOUT, path, async {
            read(self.send(request, Body::empty()).await?).await
        })
        .await
    }

    /// Reads the start of a list, to learn which role its service gives the token.
    pub async fn role_at(&self, list: &str) -> ApiResult<Option<Role>> {
        let request = self.request("GET", &format!("{list}?limit=1"));
        let response = within(READ_TIMEOUT, list, self.send(request, Body::empty())).await?;
        let role = response.headers().get(ROLE_HEADER);
        Ok(role.and_then(|role| role.to_str().ok()?.parse().ok()))
    }

    /// For details that a page can do without: it leaves out whatever can't be read in time.
    pub async fn get_each<T: DeserializeOwned>(&self, paths: Vec<String>) -> Vec<T> {
        let answers = stream::iter(paths)
            .map(|path| async move { self.get::<T>(&path).await })
            .buffered(LOOKUPS_AT_ONCE)
            .take_until(tokio::time::sleep(LOOKUP_TIMEOUT));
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
    ) -> ApiResult<Page<T>> {
        self.get(&with_query(path, query)).await
    }

    /// Every page of a list that is known to be short.
    pub async fn list_all<T: DeserializeOwned>(
        &self,
        path: &str,
        filter: &[(&str, &str)],
    ) -> ApiResult<Vec<T>> {
        let (mut all, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(after) = cursor {
            let query = [filter, &[("cursor", &after), ("limit", "1000")]].concat();
            let page = self.list(path, &query).await?;
            all.extend(page.data);
            cursor = page.next_cursor;
        }
        Ok(all)
    }

    pub async fn write<T: DeserializeOwned>(
        &self,
        method: &str,
        path: &str,
        key: &str,
        body: &Value,
    ) -> ApiResult<T> {
        let request = (self.request(method, path))
            .header("idempotency-key", key)
            .header(CONTENT_TYPE, "application/json");
        self.change(path, request, body.to_string().into()).await
    }

    /// `file` is streamed, not buffered.
    pub async fn upload<T: DeserializeOwned>(
        &self,
        path: &str,
        key: &str,
        file: Body,
    ) -> ApiResult<T> {
        let request = (self.request("POST", path))
            .header("idempotency-key", key)
            .header(CONTENT_TYPE, "application/octet-stream");
        self.change(path, request, file).await
    }

    async fn change<T: DeserializeOwned>(
        &self,
        path: &str,
        request: Builder,
        body: Body,
    ) -> ApiResult<T> {
        let timeout = match request.method_ref().zip(request.uri_ref()) {
            Some((method, uri)) if works_on_a_file(method, uri) => FILE_TIMEOUT + WRITE_TIMEOUT,
            _ => WRITE_TIMEOUT,
        };
        within(timeout, path, async {
            read(self.send(request, body).await?).await
        })
        .await
    }

    /// The response's body is streamed, not buffered.
    pub async fn download(&self, path: &str, media_type: &str) -> ApiResult<Response> {
        let request = self.request("GET", path).header(ACCEPT, media_type);
        within(READ_TIMEOUT, path, self.send(request, Body::empty())).await
    }

    fn request(&self, method: &str, path: &str) -> Builder {
        Request::builder()
            .method(method)
            .uri(format!("/api/v1{path}"))
            .header(AUTHORIZATION, format!("Bearer {}", self.person.token))
    }

    async fn send(&self, request: Builder, body: Body) -> ApiResult<Response> {
        let request = request.body(body).map_err(ApiError::malformed)?;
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

async fn read<T: DeserializeOwned>(response: Response) -> ApiResult<T> {
    let bytes = to_bytes(response.into_body(), LARGEST_ANSWER).await;
    serde_json::from_slice(&bytes.map_err(ApiError::unreadable)?).map_err(ApiError::unreadable)
}

async fn within<T>(
    timeout: Duration,
    path: &str,
    call: impl Future<Output = ApiResult<T>>,
) -> ApiResult<T> {
    let answer = tokio::time::timeout(timeout, call).await;
    answer.unwrap_or_else(|_| {
        let route = path.split_once('?').map_or(path, |(route, _)| route);
        let service = owner_of(&format!("/api/v1{route}"));
        let detail = format!(
            "the {service} service gave no answer in {} s",
            timeout.as_secs()
        );
        let status = StatusCode::SERVICE_UNAVAILABLE;
        Err(ApiError::new(status, ErrorCode::Unavailable, detail))
    })
}
