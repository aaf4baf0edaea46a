//! The time by which a run's deadline is judged. Waiting counts only while the ledger's queue stands
//! still, so an outage can time a saga out, but a backlog can't.

use std::ops::Range;

use chrono::TimeDelta;
use remit_contracts::Timestamp;

/// A longer pause between two batches means that the queue stood still, or was empty.
const LONGEST_BATCH: TimeDelta = TimeDelta::seconds(1);

/// When a run is applied.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub now: Timestamp,
    /// When it was sent, plus the wait that counts against its deadline.
    pub counted: Timestamp,
}

impl Moment {
    /// After the clock has gone back, postings are dated where the books are closed.
    pub fn not_before(self, closed_before: Timestamp) -> Self {
        let now = self.now.max(closed_before);
        Self { now, ..self }
    }
}

impl From<Timestamp> for Moment {
    fn from(now: Timestamp) -> Self {
        Self { now, counted: now }
    }
}

#[derive(Clone, Debug)]
pub struct QueueClock {
    last_batch_at: Timestamp,
    standstill: Range<Timestamp>,
}

/// A new process takes the queue to have stood still until its first batch.
impl Default for QueueClock {
    fn default() -> Self {
        let long_ago = Timestamp::UNIX_EPOCH;
        Self {
            last_batch_at: long_ago,
            standstill: long_ago..long_ago,
        }
    }
}

impl QueueClock {
    pub fn note_batch(&mut self, oldest_sent_at: Timestamp, now: Timestamp) {
        let last = std::mem::replace(&mut self.last_batch_at, now);
        // A slow batch after an outage must not make the runs behind it forget that outage.
        if now - last > LONGEST_BATCH.max(self.stood_still_since(oldest_sent_at)) {
            self.standstill = last..now;
        }
    }

    /// For a run in the batch that was noted last.
    pub fn moment_of(&self, sent_at: Timestamp) -> Moment {
        Moment {
            now: self.last_batch_at,
            counted: sent_at + self.stood_still_since(sent_at),
        }
    }

    fn stood_still_since(&self, time: Timestamp) -> TimeDelta {
        let Range { start, end } = self.standstill;
        (end - start.max(time)).max(TimeDelta::zero())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds that count against a run sent at second 1000, after batches at these times.
    fn counted(batches: impl IntoIterator<Item = i64>) -> i64 {
        let (second, mut clock) = (
            |at| Timestamp::from_timestamp(at, 0).unwrap(),
            QueueClock::default(),
        );
        (batches.into_iter()).for_each(|at| clock.note_batch(second(1000), second(at)));
        (clock.moment_of(second(1000)).counted - second(1000)).num_seconds()
    }

    #[test]
    fn a_backlog_does_not_count_but_a_standstill_and_a_restart_do() {
        assert_eq!(counted(900..2000), 0);
        assert_eq!(counted((900..=1500).chain(1507..2000)), 7);
        assert_eq!(counted((900..=950).chain(1400..2000)), 400);
        assert_eq!(counted(1600..2000), 600);
        assert_eq!(counted([1600, 1602, 1603]), 600);
    }
}
