//! Counting the sagas that end, in bins of latency that can be added up across time and replicas.

use chrono::TimeDelta;
use remit_contracts::Status;

use crate::domain::Saga;

/// Makes each bin 9% wider than the one before, which bounds the error of a quantile.
const BINS_PER_DOUBLING: f64 = 8.0;
/// The bin for sagas whose latency depends on a client's capture or on a bank.
const UNTIMED: i16 = -1;

/// All that is kept of how a saga ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ending {
    pub latency_bin: i16,
    pub has_failed: bool,
}

impl Ending {
    pub fn of(saga: &Saga) -> Option<Self> {
        let (movement, finished_at) = (saga.movement(), saga.finished_at()?);
        Some(Self {
            latency_bin: match saga.is_timed() {
                false => UNTIMED,
                true => bin_of(finished_at - movement.created_at),
            },
            has_failed: saga.status() == Status::Failed,
        })
    }
}

fn bin_of(latency: TimeDelta) -> i16 {
    let microseconds = latency.num_microseconds().unwrap_or(i64::MAX).max(1);
    ((microseconds as f64).log2() * BINS_PER_DOUBLING).round() as i16
}

/// The latency within which that share of the sagas ended. `counts` are in order of bin.
pub fn quantile_ms(counts: &[(Ending, i64)], share: f64) -> Option<f64> {
    let mut timed = counts.iter().filter(|(end, _)| end.latency_bin != UNTIMED);
    let total: i64 = timed.clone().map(|(_, sagas)| sagas).sum();
    let mut left = (total as f64 * share).ceil() as i64;
    let (ending, _) = timed.find(|(_, sagas)| {
        left -= sagas;
        left <= 0
    })?;
    let microseconds = (f64::from(ending.latency_bin) / BINS_PER_DOUBLING).exp2();
    Some((microseconds / 100.0).round() / 10.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ended(latency_bin: i16, sagas: i64) -> (Ending, i64) {
        let ending = Ending {
            latency_bin,
            has_failed: false,
        };
        (ending, sagas)
    }

    #[test]
    fn quantiles_are_within_five_percent_and_leave_out_manual_captures() {
        let after = |milliseconds| bin_of(TimeDelta::milliseconds(milliseconds));
        let counts = [
            ended(UNTIMED, 1000),
            ended(after(20), 98),
            ended(after(300), 1),
            ended(after(9000), 1),
        ];
        for (share, exact) in [(0.5, 20.0), (0.99, 300.0), (1.0, 9000.0)] {
            let quantile = quantile_ms(&counts, share).unwrap();
            assert!((quantile / exact - 1.0).abs() < 0.05, "{quantile}");
        }
        assert_eq!(quantile_ms(&counts[..1], 0.5), None);
    }

    #[test]
    fn a_clock_that_went_backwards_gives_the_first_bin() {
        assert_eq!(bin_of(TimeDelta::seconds(-3)), 0);
    }
}
