//! `/metrics`: where it is served, and the gauges that are read for it.

use std::{
    net::SocketAddr,
    sync::OnceLock,
    time::{Duration, Instant},
};

use axum::{
    Router,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::get,
};
use futures_util::{
    FutureExt, TryFutureExt,
    future::{BoxFuture, join_all},
};
use parking_lot::Mutex;
use prometheus::{TEXT_FORMAT, TextEncoder};

use super::{Gauge, instruments::clear_gauges, is_on};
use crate::{Process, StartError, explain, settings};

/// Well inside Prometheus's default of 10 s, so that a source that is down loses only its own
/// gauges, not the whole scrape.
const READ_TIMEOUT: Duration = Duration::from_secs(4);
/// However often `/metrics` is asked, Postgres and Kafka are asked no more often than this.
const READINGS_LAST: Duration = Duration::from_secs(1);

type Cause = Box<dyn std::error::Error + Send + Sync>;
type Reading = BoxFuture<'static, Result<(), Cause>>;
type Reader = Box<dyn Fn() -> Reading + Send>;

static READERS: Mutex<Vec<(&'static str, Reader)>> = Mutex::new(Vec::new());
static LAST_READ: tokio::sync::Mutex<Option<Instant>> = tokio::sync::Mutex::const_new(None);
static OWN_ADDRESS: OnceLock<SocketAddr> = OnceLock::new();

static SOURCE_UP: Gauge<1> = Gauge::new(
    "remit_metrics_source_up",
    "0 if a group of gauges could not be read, and is missing from this scrape.",
    ["source"],
);

/// Has `read` set its [`Gauge`]s before each scrape.
pub fn on_scrape<Read, Error>(source: &'static str, read: impl Fn() -> Read + Send + 'static)
where
    Read: Future<Output = Result<(), Error>> + Send + 'static,
    Error: Into<Cause> + 'static,
{
    READERS
        .lock()
        .push((source, Box::new(move || read().map_err(Into::into).boxed())));
}

/// `/metrics`, for a process whose port is private. It is empty if the metrics are off or have a
/// port of their own. A process that doesn't ask for this never shows them on its main port.
pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    if is_on() && OWN_ADDRESS.get().is_none() {
        return Router::new().route("/metrics", get(scrape));
    }
    Router::new()
}

pub(super) fn listen_apart(process: &Process) -> Result<(), StartError> {
    let Some(address) = settings::optional("REMIT_METRICS_LISTEN")? else {
        return Ok(());
    };
    let address = *OWN_ADDRESS.get_or_init(|| address);
    let routes = Router::new().route("/metrics", get(scrape));
    process.serve("metrics", address, routes)
}

async fn scrape() -> Response {
    let mut last_read = LAST_READ.lock().await;
    if last_read.is_none_or(|at| at.elapsed() >= READINGS_LAST) {
        read_gauges().await;
        *last_read = Some(Instant::now());
    }
    match TextEncoder::new().encode_to_string(&prometheus::gather()) {
        Ok(text) => ([(CONTENT_TYPE, TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn read_gauges() {
    clear_gauges();
    let mut reads = Vec::new();
    for (source, read) in READERS.lock().iter() {
        reads.push(read_source(source, read()));
    }
    join_all(reads).await;
}

async fn read_source(source: &'static str, read: Reading) {
    let error = match tokio::time::timeout(READ_TIMEOUT, read).await {
        Ok(Ok(())) => return SOURCE_UP.set([source], 1.),
        Ok(Err(error)) => explain(&*error),
        Err(timeout) => timeout.to_string(),
    };
    tracing::warn!(source, error, "can't read gauges");
    SOURCE_UP.set([source], 0.);
}
