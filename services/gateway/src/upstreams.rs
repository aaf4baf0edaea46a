//! Passes a request to the service that owns its path, and streams the answer back.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, HttpBody},
    extract::Request,
    http::{HeaderMap, HeaderName, header, uri::PathAndQuery},
    response::{IntoResponse, Response},
};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::{TokioExecutor, TokioTimer},
};
use remit_contracts::Service;
use remit_runtime::{CLIENT_IDLE_TIMEOUT, HTTP_BUFFER_BYTES, Process, StartError, explain};
use remit_web::{FILE_TIMEOUT, MAX_BODY_BYTES, Problem, read_body, works_on_a_file};

use crate::replicas::{HttpClient, Replicas};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// Longer than a service allows itself, so these fire only when the service has hung.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(12);
const ANSWER_TIMEOUT_WITH_WAIT: Duration = Duration::from_secs(42);

/// How often a request whose connection broke is sent again, if that is harmless.
const MOST_REPEATS: u32 = 2;

/// These describe one connection or its framing, not the request (RFC 9110, section 7.6.1).
const NOT_PASSED_ON: [HeaderName; 7] = [
    header::CONNECTION,
    header::EXPECT,
    header::HOST,
    header::TE,
    header::TRANSFER_ENCODING,
    header::UPGRADE,
    HeaderName::from_static("keep-alive"),
];

#[derive(Clone)]
pub struct Upstreams(Arc<Services>);

struct Services {
    http: HttpClient,
    account: Arc<Replicas>,
    transaction: Arc<Replicas>,
    orchestrator: Arc<Replicas>,
}

impl Upstreams {
    pub fn start(process: &Process) -> Result<Self, StartError> {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let http = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(CLIENT_IDLE_TIMEOUT)
            .http1_max_buf_size(HTTP_BUFFER_BYTES)
            .build(connector);
        Ok(Self(Arc::new(Services {
            account: Replicas::start(process, &http, Service::Account, 8081)?,
            transaction: Replicas::start(process, &http, Service::Transaction, 8082)?,
            orchestrator: Replicas::start(process, &http, Service::Orchestrator, 8083)?,
            http,
        })))
    }

    /// For a request under `/api/v1`.
    pub async fn forward(&self, request: Request) -> Response {
        let service = owner_of(request.uri().path());
        self.send(service, request).await.into_response()
    }

    pub async fn send(&self, service: Service, request: Request) -> Result<Response, Problem> {
        let (mut head, body) = request.into_parts();
        let is_slow = works_on_a_file(&head.method, &head.uri);
        let is_small = (body.size_hint().upper()).is_some_and(|size| size <= MAX_BODY_BYTES as u64);
        // A body is buffered, so that it can be sent to another replica. A large file is streamed
        // instead, since only the service can tell whether its sender has a token.
        let (buffered, mut streamed) = match is_slow && !is_small {
            true => (None, Some(body)),
            false => (Some(read_body(body).await?), None),
        };
        remove_connection_headers(&mut head.headers);
        head.headers.remove(header::CONTENT_LENGTH);
        let path = head.uri.path_and_query().cloned();
        let path = path.unwrap_or(PathAndQuery::from_static("/"));
        let timeout = match head.headers.contains_key("prefer") {
            _ if is_slow => FILE_TIMEOUT + ANSWER_TIMEOUT,
            true => ANSWER_TIMEOUT_WITH_WAIT,
            false => ANSWER_TIMEOUT,
        };

        let is_safe_to_repeat =
            head.method.is_safe() || head.headers.contains_key("idempotency-key");
        let mut repeats_left = if is_safe_to_repeat { MOST_REPEATS } else { 0 };

        let mut replicas = self.replicas(service).in_order_of_preference();
        while let Some(replica) = replicas.pop_front()
            && let Some(body) = buffered.clone().map(Body::from).or_else(|| streamed.take())
        {
            let mut request = Request::new(body);
            *request.method_mut() = head.method.clone();
            *request.uri_mut() = replica.uri(path.clone());
            *request.headers_mut() = head.headers.clone();
            (request.headers_mut()).extend(replica.host_header().map(|host| (header::HOST, host)));
            let error = match tokio::time::timeout(timeout, self.0.http.request(request)).await {
                Ok(Ok(mut response)) => {
                    remove_connection_headers(response.headers_mut());
                    return Ok(response.map(Body::new));
                }
                // Any request that was never sent may go to another replica.
                Ok(Err(error)) if error.is_connect() => continue,
                // A replica that stops closes its connections. Another may stand behind its address.
                Ok(Err(_)) if repeats_left > 0 => {
                    repeats_left -= 1;
                    replicas.push_back(replica);
                    continue;
                }
                Ok(Err(error)) => explain(&error),
                Err(_) => "it did not answer in time".to_owned(),
            };
            tracing::warn!(service = service.name(), error, "a request got no answer");
            break;
        }
        let cause = format!("the {service} service can't be reached");
        Err(Problem::unavailable(&cause))
    }

    fn replicas(&self, service: Service) -> &Replicas {
        match service {
            Service::Account => &self.0.account,
            Service::Transaction => &self.0.transaction,
            Service::Orchestrator => &self.0.orchestrator,
        }
    }
}

/// An unknown path goes to the transaction service, which answers 404.
pub fn owner_of(path: &str) -> Service {
    let mut segments = path.trim_start_matches("/api/v1/").split('/');
    match (segments.next().unwrap_or_default(), segments.next()) {
        // Only the transaction service knows what is accepted and has not yet reached the ledger.
        ("accounts", Some(_)) if segments.next() == Some("activity") => Service::Transaction,
        ("accounts" | "account-events" | "ledger", _) => Service::Account,
        ("sagas" | "dead-letters" | "reconciliations" | "status", _) => Service::Orchestrator,
        // Capture and cancel are decisions about a running saga.
        ("payments", Some(_)) => Service::Orchestrator,
        _ => Service::Transaction,
    }
}

fn remove_connection_headers(headers: &mut HeaderMap) {
    for name in NOT_PASSED_ON {
        headers.remove(name);
    }
}
