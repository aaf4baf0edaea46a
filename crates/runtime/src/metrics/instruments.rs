//! Counters, histograms and gauges that can be declared as statics, with their number of labels
//! checked by the compiler. With metrics off they do nothing.

use std::sync::OnceLock;

use parking_lot::Mutex;
use prometheus::{GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, Opts, core::Collector};

use super::{CounterSeries, HistogramSeries, is_on};

/// Buckets from a quick commit to a saga that outlasts an outage.
pub const SECONDS: &[f64] = &[
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1., 2.5, 5., 10., 30., 60., 300.,
];

static GAUGES: Mutex<Vec<GaugeVec>> = Mutex::new(Vec::new());

/// A metric, which is registered when it is first used.
struct Declared<Family, const LABELS: usize> {
    name: &'static str,
    help: &'static str,
    labels: [&'static str; LABELS],
    family: OnceLock<Option<Family>>,
}

impl<Family: Collector + Clone + 'static, const LABELS: usize> Declared<Family, LABELS> {
    const fn new(name: &'static str, help: &'static str, labels: [&'static str; LABELS]) -> Self {
        Self {
            name,
            help,
            labels,
            family: OnceLock::new(),
        }
    }

    /// A metric that is declared wrongly is reported and left out: it must not fail a payment.
    fn family(
        &self,
        create: impl FnOnce(Opts, &[&str]) -> prometheus::Result<Family>,
    ) -> Option<&Family> {
        let register = || {
            let family = create(Opts::new(self.name, self.help), &self.labels)?;
            prometheus::register(Box::new(family.clone())).map(|()| family)
        };
        let complain = |error: &_| tracing::error!(metric = self.name, %error, "bad metric");
        if !is_on() {
            return None;
        }
        let family = self
            .family
            .get_or_init(|| register().inspect_err(complain).ok());
        family.as_ref()
    }
}

pub struct Counter<const LABELS: usize>(Declared<IntCounterVec, LABELS>);

impl<const LABELS: usize> Counter<LABELS> {
    pub const fn new(
        name: &'static str,
        help: &'static str,
        labels: [&'static str; LABELS],
    ) -> Self {
        Self(Declared::new(name, help, labels))
    }

    /// A handle for a hot path to keep.
    pub fn series(&self, labels: [&str; LABELS]) -> Option<CounterSeries> {
        let family = self.0.family(IntCounterVec::new)?;
        Some(family.with_label_values(&labels))
    }

    pub fn add(&self, labels: [&str; LABELS], count: usize) {
        if let Some(series) = self.series(labels) {
            series.inc_by(count as u64);
        }
    }

    /// Shows the series as 0. `increase` misses the first event of a series that starts at 1.
    pub fn expect(&self, labels: [&str; LABELS]) {
        self.add(labels, 0);
    }
}

pub struct Histogram<const LABELS: usize> {
    declared: Declared<HistogramVec, LABELS>,
    buckets: &'static [f64],
}

impl<const LABELS: usize> Histogram<LABELS> {
    pub const fn new(
        name: &'static str,
        help: &'static str,
        labels: [&'static str; LABELS],
        buckets: &'static [f64],
    ) -> Self {
        Self {
            declared: Declared::new(name, help, labels),
            buckets,
        }
    }

    /// A handle for a hot path to keep.
    pub fn series(&self, labels: [&str; LABELS]) -> Option<HistogramSeries> {
        let family = self.declared.family(|opts, names| {
            HistogramVec::new(
                HistogramOpts::from(opts).buckets(self.buckets.into()),
                names,
            )
        })?;
        Some(family.with_label_values(&labels))
    }

    pub fn observe(&self, labels: [&str; LABELS], value: f64) {
        if let Some(series) = self.series(labels) {
            series.observe(value);
        }
    }
}

/// A current value, set from [`on_scrape`](super::on_scrape). It lasts for one scrape, so what
/// can't be read is absent rather than stale.
pub struct Gauge<const LABELS: usize>(Declared<GaugeVec, LABELS>);

impl<const LABELS: usize> Gauge<LABELS> {
    pub const fn new(
        name: &'static str,
        help: &'static str,
        labels: [&'static str; LABELS],
    ) -> Self {
        Self(Declared::new(name, help, labels))
    }

    pub fn set(&self, labels: [&str; LABELS], value: f64) {
        let family = self.0.family(|opts, names| {
            let family = GaugeVec::new(opts, names)?;
            GAUGES.lock().push(family.clone());
            Ok(family)
        });
        if let Some(family) = family {
            family.with_label_values(&labels).set(value);
        }
    }
}

pub(super) fn clear_gauges() {
    let gauges = GAUGES.lock();
    gauges.iter().for_each(GaugeVec::reset);
}
