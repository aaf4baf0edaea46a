//! Single requests to Stripe, and the sorting of each answer into accepted, rejected or unknown.

use std::{error::Error, time::Duration};

use reqwest::{
    Client, RequestBuilder, Url,
    header::{AUTHORIZATION, HeaderMap, HeaderValue},
    redirect,
};
use serde::de::DeserializeOwned;

use crate::{
    Unsettled,
    wire::{ApiError, ErrorBody, Fields, List, Object, expand, field},
};

/// Sent with every request, so that the account's default version cannot change what we read.
pub const API_VERSION: &str = "2026-08-26.dahlia";

const PAGE_SIZE: u8 = 100;
const MAX_ANSWER_BYTES: usize = 16 << 20;
const MAX_ID_LENGTH: usize = 255;
const MAX_QUOTED_CHARS: usize = 300;

#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    #[error("the provider's URL must be http:// or https:// with no user, query or fragment")]
    BadUrl,
    #[error("the provider's key must be printable ASCII with no spaces, and not empty")]
    BadKey,
    #[error("a live key is sent over https:// only")]
    LiveKeyInTheClear,
    #[error("cannot set up an HTTP client: {0}")]
    Client(#[from] reqwest::Error),
}

#[derive(Clone, Debug)]
pub struct Http {
    client: Client,
    base_url: String,
}

/// The provider's verdict on one request. It says nothing about other tries of the same call.
pub struct StripeResponse<T> {
    pub verdict: Result<T, ApiError>,
    /// A replay shows the object as it was at the first try, not as it is.
    pub replayed: bool,
}

impl Http {
    pub fn new(base_url: &str, key: &str, timeout: Duration) -> Result<Self, SetupError> {
        let url = Url::parse(base_url).map_err(|_| SetupError::BadUrl)?;
        let has_user = !url.username().is_empty() || url.password().is_some();
        let has_tail = url.query().is_some() || url.fragment().is_some();
        if !matches!(url.scheme(), "http" | "https") || has_user || has_tail {
            return Err(SetupError::BadUrl);
        }
        if key.is_empty() || !key.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(SetupError::BadKey);
        }
        let in_the_clear = url.scheme() == "http";
        if in_the_clear && (key.starts_with("sk_live_") || key.starts_with("rk_live_")) {
            return Err(SetupError::LiveKeyInTheClear);
        }

        let mut bearer =
            HeaderValue::try_from(format!("Bearer {key}")).map_err(|_| SetupError::BadKey)?;
        bearer.set_sensitive(true);
        let mut headers = HeaderMap::new();
        headers.insert(AUTHORIZATION, bearer);
        headers.insert("stripe-version", HeaderValue::from_static(API_VERSION));
        let mut client = Client::builder()
            .user_agent(concat!("remit/", env!("CARGO_PKG_VERSION")))
            .default_headers(headers)
            .redirect(redirect::Policy::none())
            // Shorter than the sandbox's idle timeout, so that no request races its close.
            .pool_idle_timeout(Duration::from_secs(10))
            .timeout(timeout);
        if in_the_clear {
            // A proxy would get to read the key.
            client = client.no_proxy();
        }
        Ok(Self {
            client: client.build()?,
            base_url: url.as_str().trim_end_matches('/').to_owned(),
        })
    }

    /// Posts to `path` under the collection of `T`.
    pub async fn post<T: Object>(
        &self,
        path: &[&str],
        idempotency_key: &str,
        form: &Fields,
    ) -> Result<StripeResponse<T>, Unsettled> {
        let request = self.client.post(self.url::<T>(path)?);
        send(
            request
                .header("idempotency-key", idempotency_key)
                .form(form),
        )
        .await
    }

    pub async fn find<T: Object>(&self, id: &str) -> Result<Option<T>, Unsettled> {
        let query = Fields::from_iter(T::EXPAND.map(expand));
        let request = self.client.get(self.url::<T>(&[id])?).query(&query);
        match send(request).await?.verdict {
            Ok(object) => Ok(Some(object)),
            Err(error) if error.code.as_deref() == Some("resource_missing") => Ok(None),
            Err(error) => Err(unexpected(&error)),
        }
    }

    /// Reads an object that the provider has told us of.
    pub async fn get<T: Object>(&self, id: &str) -> Result<T, Unsettled> {
        self.find(id).await?.ok_or_else(|| Unsettled::Missing {
            provider_id: id.to_owned(),
        })
    }

    /// Reads one page of a list, newest first, and the cursor of the next page if there is one.
    pub async fn page<T: Object>(
        &self,
        filter: &Fields,
        after: Option<&str>,
    ) -> Result<(Vec<T>, Option<String>), Unsettled> {
        let mut query = filter.clone();
        query.push(field("limit", PAGE_SIZE));
        query.extend(after.map(|id| field("starting_after", id)));
        let answer = send(self.client.get(self.url::<T>(&[])?).query(&query)).await?;
        let list: List<T> = answer.verdict.map_err(|error| unexpected(&error))?;
        if !list.has_more {
            return Ok((list.data, None));
        }
        let next = list.data.last().map(|last| last.head().id.clone());
        if next.is_none() || next.as_deref() == after {
            return Err(Unsettled::Unexpected("a list does not advance".into()));
        }
        Ok((list.data, next))
    }

    fn url<T: Object>(&self, path: &[&str]) -> Result<String, Unsettled> {
        let mut url = format!("{}/v1/{}", self.base_url, T::COLLECTION);
        for segment in path {
            // A character such as `/` or `?` in an id could address another resource.
            let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
            if !(1..=MAX_ID_LENGTH).contains(&segment.len()) || !segment.bytes().all(is_plain) {
                return Err(Unsettled::MalformedId(sanitize(segment)));
            }
            url.extend(["/", segment]);
        }
        Ok(url)
    }
}

async fn send<T: DeserializeOwned>(
    request: RequestBuilder,
) -> Result<StripeResponse<T>, Unsettled> {
    let mut response = request.send().await.map_err(no_answer)?;
    let replayed = (response.headers().get("idempotent-replayed")).is_some_and(|it| it == "true");
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(no_answer)? {
        if body.len() + chunk.len() > MAX_ANSWER_BYTES {
            return Err(Unsettled::Unexpected("the answer is too long".into()));
        }
        body.extend_from_slice(&chunk);
    }
    let verdict = read_verdict(response.status().as_u16(), replayed, &body)?;
    Ok(StripeResponse { verdict, replayed })
}

fn read_verdict<T: DeserializeOwned>(
    status: u16,
    replayed: bool,
    body: &[u8],
) -> Result<Result<T, ApiError>, Unsettled> {
    match status {
        200 => parse(status, body).map(Ok),
        400 | 402 | 404 => read_rejection(status, parse::<ErrorBody>(status, body)?.error).map(Err),
        401 | 403 => Err(Unsettled::KeyRejected { status }),
        409 => Err(Unsettled::InFlight),
        429 => Err(Unsettled::RateLimited),
        500.. if replayed => Err(Unsettled::FailureReplayed { status }),
        500.. => Err(Unsettled::ProviderFailed { status }),
        _ => Err(Unsettled::Unexpected(format!("HTTP {status}"))),
    }
}

/// A rejection is Stripe refusing the operation itself. A rate limit, an idempotency conflict or a
/// wrong URL leaves the outcome unknown.
fn read_rejection(status: u16, error: ApiError) -> Result<ApiError, Unsettled> {
    match (error.kind.as_deref(), error.code.as_deref()) {
        (_, Some("rate_limit" | "lock_timeout")) => Err(Unsettled::RateLimited),
        (_, Some("idempotency_key_in_use")) => Err(Unsettled::InFlight),
        // A 404 that names no object is about the route, so the base URL is wrong.
        (_, None) if status == 404 => Err(unexpected(&error)),
        (Some("card_error" | "invalid_request_error"), _) => Ok(error),
        _ => Err(unexpected(&error)),
    }
}

fn parse<T: DeserializeOwned>(status: u16, body: &[u8]) -> Result<T, Unsettled> {
    serde_json::from_slice(body).map_err(|error| {
        Unsettled::Unexpected(sanitize(&format!("HTTP {status}, unreadable: {error}")))
    })
}

fn no_answer(error: reqwest::Error) -> Unsettled {
    if error.is_timeout() {
        return Unsettled::TimedOut;
    }
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    Unsettled::NoAnswer(sanitize(&cause.to_string()))
}

pub fn unexpected(error: &ApiError) -> Unsettled {
    Unsettled::Unexpected(sanitize(error.message.as_deref().unwrap_or("an error")))
}

/// Makes outside text safe to log and store.
fn sanitize(text: &str) -> String {
    let printable = text.chars().filter(|character| !character.is_control());
    printable.take(MAX_QUOTED_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn only_a_plain_no_from_stripe_is_a_rejection() {
        for (status, kind, code, is_rejection) in [
            (402, "card_error", Some("card_declined"), true),
            (
                400,
                "invalid_request_error",
                Some("balance_insufficient"),
                true,
            ),
            (400, "invalid_request_error", None, true),
            (404, "invalid_request_error", Some("resource_missing"), true),
            (404, "invalid_request_error", None, false),
            (400, "invalid_request_error", Some("rate_limit"), false),
            (400, "invalid_request_error", Some("lock_timeout"), false),
            (400, "idempotency_error", None, false),
            (400, "api_error", None, false),
            (302, "invalid_request_error", None, false),
            (401, "invalid_request_error", None, false),
            (403, "invalid_request_error", None, false),
            (409, "invalid_request_error", None, false),
            (424, "invalid_request_error", None, false),
            (429, "invalid_request_error", None, false),
            (503, "invalid_request_error", None, false),
        ] {
            let body = json!({"error": {"type": kind, "code": code}}).to_string();
            let verdict = read_verdict::<Value>(status, false, body.as_bytes());
            assert_eq!(
                matches!(verdict, Ok(Err(_))),
                is_rejection,
                "{status} {body}"
            );
        }
    }

    #[test]
    fn a_page_from_a_proxy_settles_nothing() {
        for status in [200, 400, 404] {
            assert!(read_verdict::<Value>(status, false, b"<html>").is_err());
        }
    }

    #[test]
    fn bad_settings_are_refused_and_the_key_is_never_shown() {
        let new = |url, key| Http::new(url, key, Duration::from_secs(1));
        for url in [
            "",
            "localhost:1",
            "ftp://localhost",
            "http://a:b@localhost",
            "http://localhost?a",
        ] {
            assert!(
                matches!(new(url, "sk_test_1"), Err(SetupError::BadUrl)),
                "{url}"
            );
        }
        for key in ["", "sk test", "sk_test\n"] {
            assert!(matches!(
                new("http://localhost", key),
                Err(SetupError::BadKey)
            ));
        }
        let exposed = new("http://localhost", "sk_live_1");
        assert!(matches!(exposed, Err(SetupError::LiveKeyInTheClear)));
        let http = new("https://localhost", "sk_live_1").unwrap();
        assert!(!format!("{http:?}").contains("sk_live_1"));
    }
}
