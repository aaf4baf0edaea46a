//! Tells a message that is lost from one that is only queued, so that re-sends never feed an
//! overload.
//!
//! Every reply says when its command was sent. The oldest of those times in a round shows how far
//! the other service has got. A command that was due for a re-send before that time has been
//! overtaken by later ones, so it is lost. While no replies arrive, only a couple of commands are
//! sent again as probes, and a reply to one of them lets the rest follow.

use std::sync::Arc;

use parking_lot::Mutex;
use remit_contracts::Timestamp;

const MOST_PER_ROUND: usize = 500;
const PROBES_PER_ROUND: usize = 2;

#[derive(Clone, Debug, Default)]
pub struct ResendThrottle {
    oldest_answered: Arc<Mutex<Option<Timestamp>>>,
}

/// What one round may send again: up to `limit` of the messages that were due by `due_by`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allowance {
    pub due_by: Timestamp,
    pub limit: usize,
}

impl ResendThrottle {
    /// How often to call [`ResendThrottle::next_round`].
    pub const ROUND: std::time::Duration = std::time::Duration::from_millis(500);

    pub fn observe(&self, asked_at: impl IntoIterator<Item = Timestamp>) {
        let mut oldest = self.oldest_answered.lock();
        *oldest = asked_at.into_iter().chain(*oldest).min();
    }

    pub fn next_round(&self, now: Timestamp) -> Allowance {
        match self.oldest_answered.lock().take() {
            Some(reached) => Allowance {
                due_by: reached.min(now),
                limit: MOST_PER_ROUND,
            },
            None => Allowance {
                due_by: now,
                limit: PROBES_PER_ROUND,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn second(second: i64) -> Timestamp {
        Timestamp::from_timestamp(second, 0).unwrap()
    }

    #[test]
    fn nothing_that_is_still_queued_is_sent_again() {
        let throttle = ResendThrottle::default();
        throttle.observe([second(41), second(40)]);
        throttle.observe([second(99)]);
        assert_eq!(throttle.next_round(second(100)).due_by, second(40));
    }

    #[test]
    fn silence_allows_only_probes_and_an_answer_frees_the_rest() {
        let throttle = ResendThrottle::default();
        assert_eq!(throttle.next_round(second(100)).limit, PROBES_PER_ROUND);

        throttle.observe([second(100)]);
        let expected = Allowance {
            due_by: second(100),
            limit: MOST_PER_ROUND,
        };
        assert_eq!(throttle.next_round(second(101)), expected);
        assert_eq!(throttle.next_round(second(102)).limit, PROBES_PER_ROUND);
    }

    #[test]
    fn a_clock_that_runs_ahead_elsewhere_brings_nothing_forward() {
        let throttle = ResendThrottle::default();
        throttle.observe([second(500)]);
        assert_eq!(throttle.next_round(second(100)).due_by, second(100));
    }
}
