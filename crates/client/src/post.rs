//! A POST or PATCH that has its idempotency key and is not yet sent.

use std::time::Duration;

use futures_util::future::BoxFuture;
use reqwest::header::HeaderValue;
use reqwest::{Method, RequestBuilder};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::{Client, Error, Result, Saga, Transaction, api};

/// Await it for the resource, or [`send`](Self::send) it to learn also whether it was a replay.
#[must_use = "nothing is sent until this is awaited"]
pub struct Post<T> {
    client: Client,
    request: RequestBuilder,
    key: String,
    wait: Option<Wait<T>>,
}

struct Wait<T> {
    patience: Duration,
    is_at_rest: fn(&T) -> bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer<T> {
    pub resource: T,
    /// The server had seen the key before: from an earlier call, or from an attempt of this one
    /// whose answer was lost.
    pub replayed: bool,
}

impl Client {
    pub(crate) fn post<T>(&self, segments: &[&str], body: &impl Serialize) -> Post<T> {
        self.keyed(self.request(Method::POST, segments).json(body))
    }

    pub(crate) fn keyed<T>(&self, request: RequestBuilder) -> Post<T> {
        Post {
            client: self.clone(),
            request,
            key: Uuid::now_v7().to_string(),
            wait: None,
        }
    }
}

impl<T: DeserializeOwned> Post<T> {
    /// Replaces the random key. However often a request is sent with one key, it acts once.
    pub fn idempotency_key(mut self, key: impl Into<String>) -> Self {
        self.key = key.into();
        self
    }

    /// The idempotency key that will be sent.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Reads the answer as another type, and forgets any wait.
    pub fn read_as<U>(self) -> Post<U> {
        Post {
            client: self.client,
            request: self.request,
            key: self.key,
            wait: None,
        }
    }

    /// Answers once `is_at_rest` holds, or else after `patience`. Only for a route that takes
    /// `Prefer: wait`.
    pub fn wait_until(mut self, patience: Duration, is_at_rest: fn(&T) -> bool) -> Self {
        self.wait = Some(Wait {
            patience,
            is_at_rest,
        });
        self
    }

    pub async fn send(self) -> Result<Answer<T>> {
        let (client, key) = (self.client, key_header(&self.key)?);
        let request = self.request.header("idempotency-key", key);
        match self.wait {
            Some(wait) => {
                let waited = client.exchange_until(&request, wait.patience, wait.is_at_rest);
                waited.await
            }
            None => client.exchange(&request).await,
        }
    }
}

impl Post<Transaction> {
    /// Answers once the saga [is at rest](Transaction::is_at_rest), or else as it stands after
    /// `patience`, which is rounded up to whole seconds and may be of any length.
    pub fn wait(self, patience: Duration) -> Self {
        self.wait_until(patience, Transaction::is_at_rest)
    }
}

impl Post<api::Transaction> {
    /// Answers once the saga [is at rest](api::Transaction::is_at_rest), or else after `patience`.
    pub fn wait(self, patience: Duration) -> Self {
        self.wait_until(patience, api::Transaction::is_at_rest)
    }
}

impl Post<Saga> {
    /// Answers once the saga [is at rest](Saga::is_at_rest), or else as it stands after `patience`.
    pub fn wait(self, patience: Duration) -> Self {
        self.wait_until(patience, Saga::is_at_rest)
    }
}

impl<T: DeserializeOwned + Send + 'static> IntoFuture for Post<T> {
    type Output = Result<T>;
    type IntoFuture = BoxFuture<'static, Result<T>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { Ok(self.send().await?.resource) })
    }
}

/// Quotes a key that would not arrive intact if it went bare.
fn key_header(key: &str) -> Result<HeaderValue> {
    let text = if key.starts_with('"') || key.trim() != key {
        format!("\"{}\"", key.replace('\\', "\\\\").replace('"', "\\\""))
    } else {
        key.to_owned()
    };
    HeaderValue::from_bytes(text.as_bytes())
        .map_err(|_| Error::Invalid("the idempotency key holds a control character".into()))
}
