//! Raw HTTP requests under one identity.

use std::fmt::Display;

use futures_util::future::{BoxFuture, join_all};
use reqwest::{
    Method,
    header::{HeaderMap, HeaderName, HeaderValue},
};
use serde_json::Value;

use crate::{Reply, audit::Footprint, unique};

/// Paths are under `/api/v1`, unless it is [`outside_api`](Self::outside_api).
#[derive(Clone)]
#[must_use]
pub struct Caller {
    http: reqwest::Client,
    origin: String,
    prefix: &'static str,
    token: Option<String>,
    footprint: Footprint,
}

impl Caller {
    pub(crate) fn new(http: reqwest::Client, origin: String, footprint: Footprint) -> Self {
        Self {
            http,
            origin,
            prefix: "/api/v1",
            token: None,
            footprint,
        }
    }

    pub fn with_token(mut self, token: impl Into<String>) -> Self {
        self.token = Some(token.into());
        self
    }

    /// Calls one of the stack's services directly, rather than through the gateway.
    pub fn at(mut self, origin: impl Into<String>) -> Self {
        self.origin = origin.into();
        self
    }

    /// Takes paths from the root, such as `/healthz`.
    pub fn outside_api(mut self) -> Self {
        self.prefix = "";
        self
    }

    pub fn token(&self) -> &str {
        self.token.as_deref().unwrap_or_default()
    }

    pub fn get(&self, path: impl Display) -> Request {
        self.request("GET", path)
    }

    pub fn post(&self, path: impl Display, body: &Value) -> Request {
        self.post_raw(path, body.to_string())
    }

    pub fn patch(&self, path: impl Display, body: &Value) -> Request {
        self.send("PATCH", path, body)
    }

    pub fn send(&self, method: &str, path: impl Display, body: &Value) -> Request {
        let request = self.request(method, path).body(body.to_string());
        request.header("content-type", "application/json")
    }

    /// Sends these very bytes as `application/json`.
    pub fn post_raw(&self, path: impl Display, body: impl Into<Vec<u8>>) -> Request {
        let request = self.request("POST", path).body(body);
        request.header("content-type", "application/json")
    }

    pub fn delete(&self, path: impl Display) -> Request {
        self.request("DELETE", path)
    }

    pub fn request(&self, method: &str, path: impl Display) -> Request {
        let request = Request {
            caller: self.clone(),
            method: method.parse().expect("an HTTP method"),
            path: path.to_string(),
            headers: HeaderMap::new(),
            body: None,
        };
        match &self.token {
            Some(token) => request.header("authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    /// Every row of a list, page by page.
    pub async fn list(&self, path: impl Display) -> Vec<Value> {
        let path = path.to_string();
        let separator = if path.contains('?') { '&' } else { '?' };
        let (mut rows, mut next) = (Vec::new(), path.clone());
        loop {
            let page = self.get(&next).await.expect(200);
            rows.extend_from_slice(page["data"].as_array().expect("a list has `data`"));
            match page["next_cursor"].as_str() {
                Some(cursor) => next = format!("{path}{separator}cursor={cursor}"),
                None => return rows,
            }
        }
    }
}

/// Await it to send it.
#[derive(Clone)]
#[must_use]
pub struct Request {
    caller: Caller,
    method: Method,
    path: String,
    headers: HeaderMap,
    body: Option<Vec<u8>>,
}

impl Request {
    /// Sets `Idempotency-Key`. On the shared stack, make the key with [`unique`].
    pub fn key(self, key: impl AsRef<str>) -> Self {
        self.header("idempotency-key", key)
    }

    pub fn fresh_key(self) -> Self {
        self.key(unique("key"))
    }

    /// Sets `Prefer: wait`.
    pub fn wait(self, seconds: u32) -> Self {
        self.header("prefer", format!("wait={seconds}"))
    }

    /// Replaces any header of that name.
    pub fn header(mut self, name: &'static str, value: impl AsRef<str>) -> Self {
        let name: HeaderName = name.parse().expect("a header name");
        let value = HeaderValue::from_bytes(value.as_ref().as_bytes()).expect("a header value");
        self.headers.insert(name, value);
        self
    }

    pub fn body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = Some(body.into());
        self
    }

    /// Like awaiting it, for a request that may get no answer.
    pub async fn try_send(self) -> reqwest::Result<Reply> {
        let Caller {
            http,
            origin,
            prefix,
            footprint,
            ..
        } = self.caller;
        let url = format!("{origin}{prefix}{}", self.path);
        let mut request = http.request(self.method.clone(), url).headers(self.headers);
        if let Some(body) = self.body {
            request = request.body(body);
        }
        let asked = format!("{} {}", self.method, self.path);
        let reply = Reply::read(asked, request.send().await?).await?;
        if self.method == Method::POST {
            footprint.note(&self.path, &reply.body);
        }
        Ok(reply)
    }
}

/// Sends the requests concurrently, and gives the replies in their order.
pub async fn at_once(requests: impl IntoIterator<Item = Request>) -> Vec<Reply> {
    join_all(requests.into_iter().map(Request::into_future)).await
}

impl IntoFuture for Request {
    type Output = Reply;
    type IntoFuture = BoxFuture<'static, Reply>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async {
            let reply = self.try_send().await;
            reply.unwrap_or_else(|error| panic!("no answer: {error:?}"))
        })
    }
}
