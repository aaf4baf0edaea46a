//! The metrics and the span of each HTTP request.

use std::time::{Instant, SystemTime};

use axum::{
    Router,
    extract::{MatchedPath, Request},
    http::Method,
    middleware::{Next, from_fn},
    response::Response,
};

use crate::{
    metrics::{self, Counter, Histogram, SECONDS},
    traces::{self, KeyValue, Parent, Span, SpanKind},
};

static REQUESTS: Counter<3> = Counter::new(
    "remit_http_requests_total",
    "HTTP requests that were answered.",
    ["method", "route", "status"],
);
static DURATION: Histogram<2> = Histogram::new(
    "remit_http_request_duration_seconds",
    "Time until an answer began, including any wait that the caller asked for.",
    ["method", "route"],
    SECONDS,
);

pub(crate) fn observed(routes: Router) -> Router {
    if metrics::is_on() || traces::is_on() {
        return routes.layer(from_fn(observe));
    }
    routes
}

async fn observe(mut request: Request, next: Next) -> Response {
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("unmatched", MatchedPath::as_str);
    if route == "/metrics" {
        return next.run(request).await;
    }
    let (method, began) = (method_label(request.method()), Instant::now());
    let span = start_span(&mut request, method, route);

    let response = next.run(request).await;

    let status = response.status();
    REQUESTS.add([method, route, status.as_str()], 1);
    DURATION.observe([method, route], began.elapsed().as_secs_f64());
    if let Some(span) = span {
        let code = i64::from(status.as_u16());
        span.set([KeyValue::new("http.response.status_code", code)]);
        if status.is_server_error() {
            span.fail(status.to_string());
        }
    }
    response
}

/// The span takes the caller's place in the `traceparent` header, so that whatever passes the
/// header on, to a service or into a message, makes this span the parent.
fn start_span(request: &mut Request, method: &'static str, route: &str) -> Option<Span> {
    let offered = request.headers().get(traces::HEADER);
    let caller = Parent::or_new_trace(offered.and_then(|value| value.to_str().ok()))?;
    let span = caller.span(
        format!("{method} {route}"),
        SpanKind::Server,
        SystemTime::now(),
    );
    span.set([
        KeyValue::new("http.request.method", method),
        KeyValue::new("http.route", route.to_owned()),
    ]);
    let traceparent = span.traceparent()?.try_into().ok()?;
    request.headers_mut().insert(traces::HEADER, traceparent);
    Some(span)
}

/// A caller can make up any method, so unknown ones share a label to bound the number of series.
fn method_label(method: &Method) -> &'static str {
    let mut known = ["GET", "POST", "DELETE", "HEAD", "PUT", "PATCH", "OPTIONS"].into_iter();
    known.find(|name| method == name).unwrap_or("_OTHER")
}
