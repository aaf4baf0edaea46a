//! When, and how often, a request is sent again.

use std::time::Duration;

use crate::{Error, Result};

/// Bounds the repeats of one request. By default: 6 attempts, 200 ms to 5 s apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retries {
    /// Counts the first one.
    pub attempts: u32,
    /// Doubles with each attempt. Up to half as much again is added at random.
    pub first_pause: Duration,
    /// Also the longest `Retry-After` that is obeyed; a longer one ends the call.
    pub longest_pause: Duration,
}

impl Default for Retries {
    fn default() -> Self {
        Self {
            attempts: 6,
            first_pause: Duration::from_millis(200),
            longest_pause: Duration::from_secs(5),
        }
    }
}

impl Retries {
    pub const NEVER: Self = Self {
        attempts: 1,
        first_pause: Duration::ZERO,
        longest_pause: Duration::ZERO,
    };

    pub(crate) async fn run<T, F>(self, mut attempt: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let mut made = 0;
        loop {
            let error = match attempt().await {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            made += 1;
            match self.pause_after(made, &error) {
                Some(pause) => tokio::time::sleep(pause).await,
                None => return Err(error),
            }
        }
    }

    fn pause_after(self, attempts_made: u32, error: &Error) -> Option<Duration> {
        let asked = error.problem().and_then(|problem| problem.retry_after);
        let asked = asked.unwrap_or_default();
        if attempts_made >= self.attempts || !error.is_transient() || asked > self.longest_pause {
            return None;
        }
        let doublings = 2u32.saturating_pow(attempts_made - 1);
        let pause = self.first_pause.saturating_mul(doublings).max(asked);
        let jitter = pause.mul_f64(rand::random_range(0.0..0.5));
        Some(pause.saturating_add(jitter).min(self.longest_pause))
    }
}
