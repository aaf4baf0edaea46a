//! A webhook receiver on loopback, which answers as a test tells it to.

use std::{
    sync::{Arc, LazyLock, Mutex},
    time::Instant,
};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
    response::IntoResponse,
};
use remit_e2e::{Remit, eventually, id_of, unique, with};
use serde_json::{Value, json};
use standardwebhooks::Webhook;
use tokio::{net::TcpListener, runtime::Runtime};

/// Outlives each test, so that the endpoint of one that failed never points at a stranger's port.
static SERVING: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().expect("a runtime"));

#[derive(Clone, Copy)]
pub enum Reaction {
    Answer(u16),
    /// Redirects to another path of this receiver.
    Redirect,
    Hang,
    /// Answers 503 with this `Retry-After`.
    Busy(&'static str),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub path: String,
    pub headers: HeaderMap,
    pub text: String,
    pub event: Value,
    pub at: Instant,
}

impl Call {
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().expect("a plain header")
    }

    pub fn verifies_with(&self, endpoint: &Value) -> bool {
        let secret = endpoint["secret"].as_str().expect("a secret");
        let verifier = Webhook::new(secret).expect("a well-formed secret");
        verifier.verify(self.text.as_bytes(), &self.headers).is_ok()
    }
}

/// Sees only the transactions that carry its `mark`. Those of other tests get 204.
pub struct Receiver {
    pub port: u16,
    calls: Arc<Mutex<Vec<Call>>>,
}

/// Tells one test's transactions from the rest, as their description.
pub struct Mark(String);

impl Mark {
    pub fn new() -> Self {
        Self(unique("Grüße \"円\""))
    }

    pub fn on(&self, body: Value) -> Value {
        with(body, json!({"description": self.0}))
    }
}

impl Receiver {
    /// Follows `script`, one reaction a call, and then answers 204.
    pub async fn start(mark: &Mark, script: &[Reaction]) -> Self {
        let calls = Arc::<Mutex<Vec<Call>>>::default();
        let (seen, mark, script) = (calls.clone(), mark.0.clone(), script.to_vec());
        let receive = async move |uri: axum::http::Uri, headers: HeaderMap, text: String| {
            let event: Value = serde_json::from_str(&text).unwrap_or_default();
            let mut reaction = None;
            if event["data"]["description"] == *mark {
                let mut seen = seen.lock().expect("the calls");
                reaction = script.get(seen.len()).copied();
                seen.push(Call {
                    path: uri.to_string(),
                    headers,
                    text,
                    event,
                    at: Instant::now(),
                });
            }
            match reaction.unwrap_or(Reaction::Answer(204)) {
                Reaction::Answer(status) => StatusCode::from_u16(status)
                    .expect("a status")
                    .into_response(),
                Reaction::Redirect => axum::response::Redirect::temporary("/moved").into_response(),
                Reaction::Busy(until) => {
                    (StatusCode::SERVICE_UNAVAILABLE, [("retry-after", until)]).into_response()
                }
                Reaction::Hang => std::future::pending().await,
            }
        };
        let listening = SERVING.spawn(async {
            let listener = TcpListener::bind("127.0.0.1:0").await.expect("a port");
            let port = listener.local_addr().expect("an address").port();
            tokio::spawn(axum::serve(listener, Router::new().fallback(receive)).into_future());
            port
        });
        let port = listening.await.expect("a receiver");
        Self { port, calls }
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/hooks?from=remit", self.port)
    }

    /// Answers with the endpoint, secret included.
    pub async fn register(&self, remit: &Remit, fields: Value) -> Value {
        let body = with(json!({"url": self.url()}), fields);
        let registered = remit.operator().post("/webhook-endpoints", &body).await;
        registered.expect(201)
    }

    pub fn calls_so_far(&self) -> Vec<Call> {
        self.calls.lock().expect("the calls").clone()
    }

    /// Waits for at least `count` calls.
    pub async fn calls(&self, count: usize) -> Vec<Call> {
        eventually(&format!("{count} webhooks"), async || {
            let calls = self.calls_so_far();
            (calls.len() >= count).then(|| calls.clone()).ok_or(calls)
        })
        .await
    }
}

pub async fn unregister(remit: &Remit, endpoint: &Value) {
    let path = format!("/webhook-endpoints/{}", id_of(endpoint));
    remit.operator().delete(path).await.expect(204);
}
