//! Prometheus metrics. Each is a `static` beside the code that records it.
//!
//! Counters and histograms are atomics, and gauges are read only when Prometheus asks, so an idle
//! process does no work for them. A label's values must come from a fixed set: never an id, a path
//! or anything else that a caller chooses.

mod instruments;
mod scrape;

use std::{
    convert::Infallible,
    sync::atomic::{AtomicBool, Ordering},
    time::Instant,
};

pub use instruments::{Counter, Gauge, Histogram, SECONDS};
pub use prometheus::{Histogram as HistogramSeries, IntCounter as CounterSeries};
use remit_contracts::Timestamp;
pub use scrape::{on_scrape, routes};

use crate::{
    Process, StartError,
    settings::{self, SettingError},
};

static IS_ON: AtomicBool = AtomicBool::new(false);

pub static RETRIES: Counter<1> = Counter::new(
    "remit_retries_total",
    "Work that had to be tried again.",
    ["kind"],
);
static BATCH_SIZE: Histogram<1> = Histogram::new(
    "remit_batch_size",
    "Messages or requests handled in one database transaction.",
    ["source"],
    &[1., 2., 5., 10., 25., 50., 100., 250., 500.],
);
static BATCH_DURATION: Histogram<1> = Histogram::new(
    "remit_batch_duration_seconds",
    "Time to handle and commit a batch.",
    ["source"],
    SECONDS,
);
static READY: Gauge<0> = Gauge::new("remit_ready", "1 while /readyz answers 200.", []);
static STARTED: Gauge<2> = Gauge::new(
    "remit_start_time_seconds",
    "When the process started, in Unix time.",
    ["program", "version"],
);

pub(crate) fn start(process: &Process, program: &'static str) -> Result<(), StartError> {
    const NAME: &str = "REMIT_METRICS";
    match settings::optional::<String>(NAME)?.as_deref() {
        None | Some("on") => IS_ON.store(true, Ordering::Relaxed),
        Some("off") => return Ok(()),
        Some(_) => return Err(SettingError::invalid(NAME, "it must be on or off").into()),
    }
    let (health, started) = (process.health().clone(), crate::now().timestamp());
    on_scrape("process", move || {
        READY.set([], u8::from(health.problems().is_empty()).into());
        STARTED.set([program, env!("CARGO_PKG_VERSION")], started as f64);
        std::future::ready(Ok::<_, Infallible>(()))
    });
    scrape::listen_apart(process)
}

pub fn is_on() -> bool {
    IS_ON.load(Ordering::Relaxed)
}

/// Never negative, although the two times may come from different clocks.
pub fn seconds_between(earlier: Timestamp, later: Timestamp) -> f64 {
    (later - earlier).as_seconds_f64().max(0.)
}

/// The age of the oldest of something, or 0 when there is none.
pub fn age(oldest: Option<Timestamp>) -> f64 {
    oldest.map_or(0., |oldest| seconds_between(oldest, crate::now()))
}

/// Measures the batches of one consumer or group commit.
pub struct Batches(Option<(HistogramSeries, HistogramSeries)>);

impl Batches {
    pub fn of(source: &'static str) -> Self {
        let size = BATCH_SIZE.series([source]);
        Self(size.zip(BATCH_DURATION.series([source])))
    }

    pub fn record(&self, size: usize, began: Instant) {
        if let Some((sizes, durations)) = &self.0 {
            sizes.observe(size as f64);
            durations.observe(began.elapsed().as_secs_f64());
        }
    }
}
