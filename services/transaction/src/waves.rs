//! Lets requests into the system in waves: the next leaves when the last has come back.
//!
//! Requests that are accepted together share each of a transfer's five commits. Waves that overlap
//! would only take the CPU from each other, so this is the one place where waiting pays for itself.

use std::time::Duration;

use remit_runtime::{Gathers, MOST_PER_BATCH};
use remit_web::Watch;
use tokio::time::{Instant, timeout_at};

use crate::backlog::Backlog;

/// What a replica knows of the work that is under way.
pub trait Traffic: Send + Sync + 'static {
    /// Whether a caller is waiting for an outcome.
    fn is_awaited(&self) -> bool;

    /// Returns once no transaction is in flight.
    fn cleared(&self) -> impl Future<Output = ()> + Send;
}

impl Traffic for (Watch, Backlog) {
    fn is_awaited(&self) -> bool {
        self.0.has_waiters()
    }

    async fn cleared(&self) {
        self.1.emptied().await;
    }
}

pub struct Waves<T> {
    traffic: T,
    /// A wave leaves this long after the last at the latest, since a card can take seconds.
    longest_gap: Duration,
    /// When the last wave left, and its size.
    last: Option<(Instant, usize)>,
}

impl<T: Traffic> Waves<T> {
    pub fn new(traffic: T, longest_gap: Duration) -> Self {
        Self {
            traffic,
            longest_gap,
            last: None,
        }
    }

    /// Until when a wave of this size may be held. A client that has the service to itself never
    /// is, whether or not it waits for its outcomes.
    async fn hold_until(&self, size: usize) -> Option<Instant> {
        let (left_at, last_size) = self.last?;
        let latest = left_at + self.longest_gap;
        if size >= MOST_PER_BATCH || latest <= Instant::now() {
            return None;
        }
        // The last wave's callers have only just been answered, and have yet to begin their wait.
        tokio::task::yield_now().await;
        (size > 1 || last_size > 1 || self.traffic.is_awaited()).then_some(latest)
    }
}

impl<T: Traffic> Gathers for Waves<T> {
    async fn gather<Item: Send>(
        &mut self,
        batch: &mut Vec<Item>,
        mut top_up: impl FnMut(&mut Vec<Item>) + Send,
    ) {
        if let Some(latest) = self.hold_until(batch.len()).await {
            let _ = timeout_at(latest, self.traffic.cleared()).await;
            top_up(batch);
        }
        self.last = Some((Instant::now(), batch.len()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FOR_EVER: Duration = Duration::from_secs(86_400);

    struct Road {
        is_awaited: bool,
        clears: bool,
    }

    impl Traffic for Road {
        fn is_awaited(&self) -> bool {
            self.is_awaited
        }

        async fn cleared(&self) {
            if !self.clears {
                std::future::pending().await
            }
        }
    }

    /// Whether the second of two waves was held. One that is held for ever hangs the test.
    async fn is_held(road: Road, longest_gap: Duration, sizes: [usize; 2]) -> bool {
        let (mut waves, mut was_held) = (Waves::new(road, longest_gap), false);
        for size in sizes {
            waves.gather(&mut vec![(); size], |_| was_held = true).await;
        }
        was_held
    }

    #[tokio::test]
    async fn a_lone_client_and_a_full_batch_go_at_once_however_much_is_in_flight() {
        for (is_awaited, sizes) in [(false, [1, 1]), (true, [2, MOST_PER_BATCH])] {
            let road = Road {
                is_awaited,
                clears: false,
            };
            assert!(!is_held(road, FOR_EVER, sizes).await);
        }
    }

    #[tokio::test]
    async fn a_request_with_company_is_held_until_the_last_wave_is_back() {
        for (is_awaited, sizes) in [(true, [1, 1]), (false, [2, 1]), (false, [1, 2])] {
            let road = Road {
                is_awaited,
                clears: true,
            };
            assert!(is_held(road, FOR_EVER, sizes).await);
        }
    }

    #[tokio::test]
    async fn a_wave_that_never_comes_back_holds_the_next_only_for_the_longest_gap() {
        let road = Road {
            is_awaited: true,
            clears: false,
        };
        let (began, gap) = (Instant::now(), Duration::from_millis(20));
        is_held(road, gap, [2, 2]).await;
        assert!(began.elapsed() >= gap);
    }
}
