//! Wraps a service's routes in the shared middleware: authentication, query checks and timeouts.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    extract::{MatchedPath, Request, State},
    http::{HeaderValue, Method, Uri},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::get,
};
use remit_contracts::ErrorCode;
use remit_runtime::{
    Database, StartError,
    metrics::{self, Counter},
};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    FILE_TIMEOUT, Problem, ROLE_HEADER, openapi, params::refuse_unknown, peers::InternalSecret,
    tokens::Tokens, unread_answers::UnreadAnswers, wait::LONGEST_WAIT, works_on_a_file,
};

/// How long a request may take to start its answer, beyond any wait that it asked for.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

static REFUSALS: Counter<1> = Counter::new(
    "remit_http_refusals_total",
    "API requests that were answered with a problem, by its code.",
    ["code"],
);

/// A service's routes.
pub struct Api<S> {
    /// Served under `/api/v1`, to callers with a token.
    pub public: OpenApiRouter<S>,
    /// Served under `/internal`, to the other services.
    pub internal: Router<S>,
}

struct Gate {
    database: Database,
    tokens: Tokens,
    internal_secret: InternalSecret,
    query_parameters: HashMap<(Method, String), Vec<String>>,
    unread_answers: UnreadAnswers,
}

impl<S: Clone + Send + Sync + 'static> Api<S> {
    pub fn serve(self, state: S, database: &Database) -> Result<Router, StartError> {
        let (public, document) =
            (OpenApiRouter::new().nest("/api/v1", self.public)).split_for_parts();
        let document = openapi::complete(document);
        let gate = Arc::new(Gate {
            database: database.clone(),
            tokens: Tokens::from_settings()?,
            internal_secret: InternalSecret::from_settings()?,
            query_parameters: openapi::query_parameters(&document),
            unread_answers: UnreadAnswers::default(),
        });

        REFUSALS.expect([ErrorCode::Overloaded.into()]);

        let internal = (self.internal).layer(from_fn_with_state(gate.clone(), admit_peer));
        let routes = public
            .route_layer(from_fn_with_state(gate, admit_caller))
            .nest("/internal", internal)
            .merge(metrics::routes())
            .route("/openapi.json", get(async move || Json(document)));
        Ok(with_problem_fallbacks(routes).with_state(state))
    }
}

/// Makes an unknown path or method a problem too, rather than the framework's empty answer.
pub fn with_problem_fallbacks<S: Clone + Send + Sync + 'static>(routes: Router<S>) -> Router<S> {
    routes
        .fallback(async |uri: Uri| Problem::not_found("route", uri.path()))
        .method_not_allowed_fallback(async |method: Method, uri: Uri| {
            let detail = format!("{} does not take {method}", uri.path());
            Problem::new(ErrorCode::MethodNotAllowed, detail)
        })
}

async fn admit_caller(
    State(gate): State<Arc<Gate>>,
    route: MatchedPath,
    mut request: Request,
    next: Next,
) -> Response {
    let began = Instant::now();
    let method = request.method().clone();
    let (mut actor, mut role) = (None, None);
    let response = async {
        let caller = gate.tokens.authenticate(request.headers()).await?;
        (actor, role) = (Some(caller.actor()), Some(caller.role));
        // The limit on unread responses applies after the handler has run, so only to a GET.
        let reader = caller.customer().filter(|_| method == Method::GET);
        let reader = reader.map(str::to_owned);
        request.extensions_mut().insert(caller);
        if let Some(query) = request.uri().query() {
            gate.check_query(&method, route.as_str(), query)?;
        }
        let answer = gate.run(request, next).await?;
        match reader {
            Some(customer) => gate.unread_answers.admit(&customer, answer).await,
            None => Ok(answer),
        }
    };
    let mut response = response.await.into_response();
    if let Some(role) = role.filter(|_| method == Method::GET) {
        (response.headers_mut()).insert(ROLE_HEADER, HeaderValue::from_static(role.as_str()));
    }

    // What succeeds is logged by the handler that commits it.
    if let Some(code) = response.extensions().get::<ErrorCode>() {
        REFUSALS.add([code.into()], 1);
        tracing::info!(
            method = method.as_str(),
            route = route.as_str(),
            actor,
            outcome = "refused",
            failure_reason = <&str>::from(code),
            latency_us = began.elapsed().as_micros() as u64,
            "refused"
        );
    }
    response
}

async fn admit_peer(
    State(gate): State<Arc<Gate>>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if !gate.internal_secret.admits(request.headers()) {
        let detail = "this route is for Remit's own services";
        return Err(Problem::new(ErrorCode::Unauthenticated, detail));
    }
    gate.run(request, next).await
}

impl Gate {
    fn check_query(&self, method: &Method, route: &str, query: &str) -> Result<(), Problem> {
        let method = if method == Method::HEAD {
            &Method::GET
        } else {
            method
        };
        let known = self
            .query_parameters
            .get(&(method.clone(), route.to_owned()));
        known.map_or(Ok(()), |known| refuse_unknown(query, known))
    }

    async fn run(&self, request: Request, next: Next) -> Result<Response, Problem> {
        if !self.database.is_migrated() {
            return Err(Problem::unavailable(
                "the service is waiting for its database",
            ));
        }
        let limit = match request.headers().contains_key("prefer") {
            _ if works_on_a_file(request.method(), request.uri()) => FILE_TIMEOUT,
            true => REQUEST_TIMEOUT + LONGEST_WAIT,
            false => REQUEST_TIMEOUT,
        };
        let answer = tokio::time::timeout(limit, next.run(request)).await;
        answer.map_err(|_| Problem::unavailable("the request took too long"))
    }
}
