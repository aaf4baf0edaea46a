//! How often each thing goes wrong in one seed.
//!
//! Each fault is off in about half of the seeds. With all of them always on, the likeliest would
//! end most sagas early, and hide what only the others can reach.

use crate::{dice::Dice, event_queue::Millis};

/// Fault rates. Every field but `latency` is a percentage.
#[derive(Clone, Copy, Debug, Default)]
pub struct FaultRates {
    /// The most that a message or a call ordinarily takes.
    pub latency: Millis,
    /// This and the next two are percentages of messages.
    pub lost: usize,
    pub repeated: usize,
    pub held_up: usize,
    /// The percentage of commits at which the service crashes.
    pub crashes: usize,
    /// The percentage of commands whose account is frozen or closed just before they arrive.
    pub status_changes: usize,
    /// This and the next two are percentages of tries at the provider.
    pub declines: usize,
    pub pending: usize,
    pub timeouts: usize,
}

impl FaultRates {
    pub fn fair() -> Self {
        Self {
            latency: 10,
            ..Self::default()
        }
    }

    pub fn roll(dice: &mut Dice) -> Self {
        let latency = dice.pick(&[10, 100, 800]);
        let mut rate = |light, heavy| dice.pick(&[0, 0, light, heavy]);
        Self {
            latency,
            lost: rate(4, 20),
            repeated: rate(5, 25),
            held_up: rate(5, 20),
            crashes: rate(2, 8),
            status_changes: rate(15, 45),
            declines: rate(10, 35),
            pending: rate(10, 30),
            timeouts: rate(15, 45),
        }
    }
}
