//! Waits briefly for a batch to fill when a queue is busy.
//!
//! Each batch has a fixed cost of about ten transfers. Without the wait, a moderate load is split
//! into so many small batches that they use up the CPU, and every transfer is slower.

use std::time::Duration;

use tokio::time::sleep;

/// Keeps a transaction's locks few, and its commit short.
pub const MOST_PER_BATCH: usize = 500;

/// A rule for how long a batch waits for more.
pub trait Gathers: Send + 'static {
    /// `top_up` adds what has arrived meanwhile.
    fn gather<T: Send>(
        &mut self,
        batch: &mut Vec<T>,
        top_up: impl FnMut(&mut Vec<T>) + Send,
    ) -> impl Future<Output = ()> + Send;
}

impl Gathers for Gathering {
    async fn gather<T: Send>(
        &mut self,
        batch: &mut Vec<T>,
        top_up: impl FnMut(&mut Vec<T>) + Send,
    ) {
        Self::gather(self, batch, top_up).await;
    }
}

pub struct Gathering {
    pause: Duration,
    most_pauses: u32,
    last_size: usize,
}

impl Gathering {
    pub const NEVER: Self = Self::new(Duration::ZERO, 0);

    pub const fn new(pause: Duration, most_pauses: u32) -> Self {
        Self {
            pause,
            most_pauses,
            last_size: 0,
        }
    }

    /// Pauses and calls `top_up`, for as long as that brings more. There is no pause if both this
    /// batch and the previous one have a single item.
    pub async fn gather<T>(&mut self, batch: &mut Vec<T>, mut top_up: impl FnMut(&mut Vec<T>)) {
        let is_busy = self.last_size > 1 || batch.len() > 1;
        let (mut pauses, mut size_before) = (0, 0);
        while is_busy
            && pauses < self.most_pauses
            && (size_before + 1..MOST_PER_BATCH).contains(&batch.len())
        {
            (pauses, size_before) = (pauses + 1, batch.len());
            sleep(self.pause).await;
            top_up(batch);
        }
        self.last_size = batch.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The size of the batch, and how many pauses it took.
    async fn gather(gathering: &mut Gathering, first: usize, later: &[usize]) -> (usize, usize) {
        let (mut batch, mut pauses) = (vec![(); first], 0);
        let top_up = |batch: &mut Vec<()>| {
            batch.resize(batch.len() + later.get(pauses).unwrap_or(&0), ());
            pauses += 1;
        };
        gathering.gather(&mut batch, top_up).await;
        (batch.len(), pauses)
    }

    #[tokio::test]
    async fn a_lone_item_waits_only_if_the_last_one_had_company() {
        let gathering = &mut Gathering::new(Duration::ZERO, 3);
        assert_eq!(gather(gathering, 1, &[5]).await, (1, 0));
        assert_eq!(gather(gathering, 2, &[]).await, (2, 1));
        assert_eq!(gather(gathering, 1, &[]).await, (1, 1));
        assert_eq!(gather(gathering, 1, &[5]).await, (1, 0));
    }

    #[tokio::test]
    async fn gathering_ends_at_a_silence_at_the_last_pause_or_with_a_full_batch() {
        let gathering = &mut Gathering::new(Duration::ZERO, 3);
        assert_eq!(gather(gathering, 2, &[4, 0, 4]).await, (6, 2));
        assert_eq!(gather(gathering, 2, &[1, 1, 1, 1]).await, (5, 3));
        assert_eq!(gather(gathering, 2, &[498, 1]).await, (500, 1));
        assert_eq!(gather(gathering, 500, &[1]).await, (500, 0));
    }
}
