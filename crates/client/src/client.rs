//! The connection to one server as one caller, and the exchange of one request for its answer.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use reqwest::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use reqwest::{Method, RequestBuilder, Response, Url, redirect};
use serde::de::DeserializeOwned;

use crate::{Answer, Error, Problem, Result, Retries};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long the server may stay silent: the longest wait, and as much again.
const READ_TIMEOUT: Duration = Duration::from_secs(60);
/// For the routes that may work on a bank's file for five minutes.
const PATIENT_READ_TIMEOUT: Duration = Duration::from_secs(330);
/// Less than the server keeps an idle connection, so that no request meets one that is closing.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);
/// The most that `Prefer: wait` may ask for.
const LONGEST_WAIT_SECONDS: u64 = 30;
/// Keeps a server that ends waits early, as a draining one does, from being asked in a tight loop.
const SHORTEST_POLL: Duration = Duration::from_millis(250);

/// Cheap to clone: clones share one connection pool. `Debug` doesn't show the token.
#[derive(Clone, Debug)]
pub struct Client {
    http: reqwest::Client,
    /// reqwest has one read timeout for each client. This one is built when it is first needed.
    patient_http: Arc<OnceLock<reqwest::Client>>,
    base: Url,
    authorization: HeaderValue,
    retries: Retries,
    role: Arc<OnceLock<String>>,
}

impl Client {
    /// `url` is the gateway's, with or without `/api/v1`. The environment's proxy settings apply,
    /// except to a server on this machine.
    pub fn new(url: &str, token: &str) -> Result<Self> {
        let base = api_root(url)?;
        Ok(Self {
            http: http_client(&base, READ_TIMEOUT)?,
            patient_http: Arc::default(),
            base,
            authorization: bearer(token)?,
            retries: Retries::default(),
            role: Arc::default(),
        })
    }

    /// The same server and connections, for another caller.
    pub fn with_token(&self, token: &str) -> Result<Self> {
        Ok(Self {
            authorization: bearer(token)?,
            role: Arc::default(),
            ..self.clone()
        })
    }

    #[must_use]
    pub fn with_retries(self, retries: Retries) -> Self {
        Self { retries, ..self }
    }

    /// Ends in `/api/v1`.
    pub fn url(&self) -> &str {
        self.base.as_str()
    }

    /// The role that the server gives the token, once it has answered a GET. The first release
    /// doesn't say.
    pub fn role(&self) -> Option<&str> {
        self.role.get().map(String::as_str)
    }

    /// The same caller, with a longer timeout.
    pub(crate) fn patient(&self) -> Self {
        let build =
            || http_client(&self.base, PATIENT_READ_TIMEOUT).unwrap_or_else(|_| self.http.clone());
        Self {
            http: self.patient_http.get_or_init(build).clone(),
            ..self.clone()
        }
    }

    /// Each segment is escaped, so that none can reach another route.
    pub(crate) fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.extend(segments);
        }
        let request = self.http.request(method, url);
        request.header(AUTHORIZATION, self.authorization.clone())
    }

    pub(crate) fn get(&self, segments: &[&str]) -> RequestBuilder {
        self.request(Method::GET, segments)
    }

    pub(crate) async fn fetch<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        Ok(self.exchange(&request).await?.resource)
    }

    /// Sends `request`, with retries, and reads its answer as JSON.
    pub(crate) async fn exchange<T: DeserializeOwned>(
        &self,
        request: &RequestBuilder,
    ) -> Result<Answer<T>> {
        let attempt = || async {
            let response = self.send_once(request).await?;
            let replayed = response.headers().get("idempotent-replayed");
            let replayed = replayed.is_some_and(|value| value == "true");
            let resource = self.read_json(response).await?;
            Ok(Answer { resource, replayed })
        };
        self.retries.run(attempt).await
    }

    /// Sends `request`, with retries, and leaves the body of its answer unread.
    pub(crate) async fn open(&self, request: &RequestBuilder) -> Result<Response> {
        self.retries.run(|| self.send_once(request)).await
    }

    /// Sends `request`, with retries, and streams its answer, which is not retried if it breaks off.
    pub(crate) async fn download(
        &self,
        request: RequestBuilder,
        media_type: &str,
    ) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let response = self.open(&request.header(ACCEPT, media_type)).await?;
        let content_type = response.headers().get(CONTENT_TYPE);
        if !content_type.is_some_and(|value| value.as_bytes().starts_with(media_type.as_bytes())) {
            let status = response.status().as_u16();
            return Err(self.unreadable(status, format!("it is not {media_type}")));
        }
        let (client, pieces) = (self.clone(), response.bytes_stream());
        Ok(pieces.map_err(move |error| client.unreachable(error)))
    }

    /// Repeats `request` with `Prefer: wait` until its answer is at rest or `patience` runs out.
    pub(crate) async fn exchange_until<T: DeserializeOwned>(
        &self,
        request: &RequestBuilder,
        patience: Duration,
        is_at_rest: fn(&T) -> bool,
    ) -> Result<Answer<T>> {
        let began = Instant::now();
        let mut first_was_replayed = None;
        loop {
            let asked_at = Instant::now();
            let left = patience.saturating_sub(began.elapsed());
            let seconds = (left.as_secs_f64().ceil() as u64).min(LONGEST_WAIT_SECONDS);
            let waiting = copy(request)?.header("prefer", format!("wait={seconds}"));
            let Answer { resource, replayed } = self.exchange(&waiting).await?;
            let replayed = *first_was_replayed.get_or_insert(replayed);
            if is_at_rest(&resource) || began.elapsed() >= patience {
                return Ok(Answer { resource, replayed });
            }
            tokio::time::sleep(SHORTEST_POLL.saturating_sub(asked_at.elapsed())).await;
        }
    }

    async fn send_once(&self, request: &RequestBuilder) -> Result<Response> {
        let sent = copy(request)?.send().await;
        let response = sent.map_err(|error| self.unreachable(error))?;
        if let Some(Ok(role)) = response
            .headers()
            .get("remit-role")
            .map(HeaderValue::to_str)
        {
            self.role.get_or_init(|| role.to_owned());
        }
        if response.status().is_success() {
            return Ok(response);
        }
        let retry_after = response.headers().get(RETRY_AFTER);
        let retry_after = retry_after
            .and_then(|value| remit_contracts::retry_after(value.as_bytes(), SystemTime::now()));
        Err(Error::Refused(Box::new(Problem {
            retry_after,
            ..self.read_json(response).await?
        })))
    }

    async fn read_json<T: DeserializeOwned>(&self, response: Response) -> Result<T> {
        let status = response.status().as_u16();
        let body = response.bytes().await;
        let body = body.map_err(|error| self.unreachable(error))?;
        serde_json::from_slice(&body).map_err(|error| self.unreadable(status, error))
    }

    pub(crate) fn unreachable(&self, source: reqwest::Error) -> Error {
        Error::Unreachable {
            url: self.url().to_owned(),
            source: source.without_url(),
        }
    }

    pub(crate) fn unreadable(&self, status: u16, reason: impl ToString) -> Error {
        Error::Unreadable {
            url: self.url().to_owned(),
            status,
            reason: reason.to_string(),
        }
    }
}

/// Fails only for a request that could not be built, since no body is a stream.
pub(crate) fn copy(request: &RequestBuilder) -> Result<RequestBuilder> {
    let copy = request.try_clone();
    copy.ok_or_else(|| Error::Invalid("the request can't be encoded".into()))
}

fn http_client(base: &Url, read_timeout: Duration) -> Result<reqwest::Client> {
    let mut http = reqwest::Client::builder()
        .user_agent(concat!("remit-client/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(CONNECT_TIMEOUT)
        .read_timeout(read_timeout)
        .pool_idle_timeout(IDLE_TIMEOUT)
        // Following one would turn a POST into a GET.
        .redirect(redirect::Policy::none());
    if is_loopback(base) {
        http = http.no_proxy();
        if base.scheme() == "http" {
            // Loading the system's certificates takes longer than a transfer.
            http = http.tls_certs_only([]);
        }
    }
    let unusable = |error| Error::Invalid(format!("can't set up an HTTP client: {error}"));
    http.build().map_err(unusable)
}

fn api_root(url: &str) -> Result<Url> {
    let url = url.trim().trim_end_matches('/');
    let gateway = url.strip_suffix("/api/v1").unwrap_or(url);
    let root = Url::parse(&format!("{gateway}/api/v1")).ok();
    root.filter(|root| {
        matches!(root.scheme(), "http" | "https")
            && root.path().ends_with("/api/v1")
            && root.username().is_empty()
            && root.password().is_none()
    })
    .ok_or_else(|| {
        let expected = "such as http://127.0.0.1:8080, with no password or query";
        Error::Invalid(format!("the server's URL must be one {expected}"))
    })
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

fn bearer(token: &str) -> Result<HeaderValue> {
    let mut value = HeaderValue::try_from(format!("Bearer {}", token.trim()))
        .map_err(|_| Error::Invalid("the token holds a control character".into()))?;
    value.set_sensitive(true);
    Ok(value)
}
