//! Latencies in an HDR histogram, to the microsecond and three significant digits.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::results::{P50, P99, Row};

const AN_HOUR_IN_MICROSECONDS: u64 = 3_600_000_000;

pub struct Latencies(Histogram<u64>);

impl Default for Latencies {
    fn default() -> Self {
        let histogram = Histogram::new_with_max(AN_HOUR_IN_MICROSECONDS, 3);
        Self(histogram.expect("the bounds are valid"))
    }
}

impl Latencies {
    pub fn record(&mut self, latency: Duration) {
        self.0.saturating_record(latency.as_micros() as u64);
    }

    pub fn add_to(&self, row: Row) -> Row {
        if self.0.is_empty() {
            return row;
        }
        let milliseconds = |quantile| self.0.value_at_quantile(quantile) as f64 / 1000.0;
        row.with("samples", self.0.len() as f64)
            .with(P50, milliseconds(0.5))
            .with("p90_ms", milliseconds(0.9))
            .with(P99, milliseconds(0.99))
            .with("p99.9_ms", milliseconds(0.999))
            .with("max_ms", milliseconds(1.0))
    }
}
