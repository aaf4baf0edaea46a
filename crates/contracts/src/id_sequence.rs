//! Makes UUIDv7s that rise within a process. The time in an id dates a transaction and bounds
//! searches and pruning, so it comes from the same clock as every other time.

use std::sync::{Mutex, OnceLock, PoisonError};

use chrono::{TimeDelta, Utc};
use uuid::{ContextV7, Uuid};

use crate::Timestamp;

/// Ids keep rising when the clock goes back by up to this much. A larger step corrects a wrong
/// clock, and ids must follow it: `Uuid::now_v7` would stay at the wrong time until real time
/// caught up.
const LARGEST_STEP_IGNORED: TimeDelta = TimeDelta::seconds(2);

static CLOCK: OnceLock<fn() -> Timestamp> = OnceLock::new();
static SEQUENCE: Mutex<Sequence> = Mutex::new(Sequence::new());

/// Has ids take their time from `now` in place of the machine's clock. Only the first call counts.
pub fn set_id_clock(now: fn() -> Timestamp) {
    CLOCK.get_or_init(|| now);
}

/// An id for anything that has no id type of its own.
pub fn new_id() -> Uuid {
    let mut sequence = SEQUENCE.lock().unwrap_or_else(PoisonError::into_inner);
    sequence.next(CLOCK.get().map_or_else(Utc::now, |now| now()))
}

struct Sequence {
    counter: ContextV7,
    latest: Timestamp,
}

impl Sequence {
    const fn new() -> Self {
        Self {
            counter: ContextV7::new(),
            latest: Timestamp::UNIX_EPOCH,
        }
    }

    fn next(&mut self, now: Timestamp) -> Uuid {
        if self.latest - now > LARGEST_STEP_IGNORED {
            *self = Self::new();
        }
        self.latest = self.latest.max(now);
        let seconds = u64::try_from(now.timestamp()).unwrap_or_default();
        let time = uuid::Timestamp::from_unix(&self.counter, seconds, now.timestamp_subsec_nanos());
        Uuid::new_v7(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(milliseconds: i64) -> Timestamp {
        Timestamp::from_timestamp_millis(1_800_000_000_000 + milliseconds).unwrap()
    }

    #[test]
    fn ids_rise_within_a_millisecond_and_over_a_small_step_back() {
        let mut sequence = Sequence::new();
        let ids = [0, 0, 0, 1, 1500, 0, 0, 1501].map(|time| sequence.next(at(time)));
        assert!(
            ids.is_sorted_by(|earlier, later| earlier < later),
            "{ids:?}"
        );
    }

    #[test]
    fn ids_have_the_right_time_again_once_the_clock_is_corrected() {
        let mut sequence = Sequence::new();
        sequence.next(at(3_600_000));
        let (seconds, _) = sequence.next(at(0)).get_timestamp().unwrap().to_unix();
        assert_eq!(seconds as i64, at(0).timestamp());
    }
}
