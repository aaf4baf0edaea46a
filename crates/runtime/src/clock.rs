//! The current time. In a process with a database it is the database's time, advanced between
//! readings by a monotonic clock.
//!
//! Ledger entries and ids keep their time for ever, and an account's entries never go back in time.
//! So a clock that was an hour ahead for only a moment would spoil the next hour's timestamps.

use std::{
    convert::Infallible,
    sync::atomic::{AtomicI64, Ordering::Relaxed},
    time::Duration,
};

use chrono::{SubsecRound, Utc};
use nix::time::{ClockId, clock_gettime};
use remit_contracts::Timestamp;

use crate::{
    Condition, Health,
    metrics::{Gauge, on_scrape},
};

type Microseconds = i64;

const SECOND: Microseconds = 1_000_000;
/// A difference up to this is drift. It is followed at once, and not reported.
const TOLERANCE: Microseconds = 2 * SECOND;
/// A larger jump of the database's clock is followed once it has lasted this long.
const JUMP_BELIEVED_AFTER: Microseconds = 60 * SECOND;

/// On Linux and macOS, this clock keeps counting during a suspend, which `Instant` does not.
#[cfg(target_os = "linux")]
const UPTIME: ClockId = ClockId::CLOCK_BOOTTIME;
#[cfg(not(target_os = "linux"))]
const UPTIME: ClockId = ClockId::CLOCK_MONOTONIC;

const UNKNOWN: Microseconds = Microseconds::MIN;
/// The Unix time at which the uptime was zero.
static BOOT_TIME: AtomicI64 = AtomicI64::new(UNKNOWN);
static LARGEST_ERROR: AtomicI64 = AtomicI64::new(0);

static SKEW: Gauge<0> = Gauge::new(
    "remit_clock_skew_seconds",
    "How far the database's clock is from this machine's, or has jumped, whichever is more.",
    [],
);

/// The time, cut to the microseconds that Postgres keeps, so that it reads back unchanged. It is the
/// machine's until the database has answered, and in a process that has none.
pub fn now() -> Timestamp {
    let known = Some(BOOT_TIME.load(Relaxed)).filter(|boot_time| *boot_time != UNKNOWN);
    known
        .and_then(|boot_time| Timestamp::from_timestamp_micros(boot_time + uptime()))
        .unwrap_or_else(|| Utc::now().trunc_subsecs(6))
}

pub(crate) fn uptime() -> Microseconds {
    // It fails only for a clock that the system doesn't have.
    clock_gettime(UPTIME).map_or(0, |time| Duration::from(time).as_micros() as Microseconds)
}

/// Keeps [`now`] on the database's time, and warns of a clock that is wrong.
pub(crate) struct ClockKeeper {
    estimate: Estimate,
    clocks_agree: Condition,
}

impl ClockKeeper {
    pub fn new(health: &Health) -> Self {
        remit_contracts::set_id_clock(now);
        on_scrape("clock", || {
            SKEW.set([], LARGEST_ERROR.load(Relaxed) as f64 / SECOND as f64);
            std::future::ready(Ok::<_, Infallible>(()))
        });
        Self {
            estimate: Estimate::default(),
            clocks_agree: health.warning("clock"),
        }
    }

    /// Call this as soon as the database has returned its time. `asked` is the uptime at which the
    /// query was sent.
    pub fn observe(&mut self, asked: Microseconds, database: Timestamp) {
        let verdict = self.estimate.update(Reading {
            asked,
            database: database.timestamp_micros(),
            machine: Utc::now().timestamp_micros(),
            answered: uptime(),
        });
        BOOT_TIME.store(verdict.boot_time, Relaxed);
        LARGEST_ERROR.store(verdict.jump.abs().max(verdict.skew.abs()), Relaxed);
        match verdict.warning() {
            Some(warning) => self.clocks_agree.unmet(warning),
            None => self.clocks_agree.met(),
        }
    }
}

/// The uptime before and after a query, and the database's and the machine's time during it.
#[derive(Clone, Copy)]
struct Reading {
    asked: Microseconds,
    answered: Microseconds,
    database: Microseconds,
    machine: Microseconds,
}

#[derive(Default)]
struct Estimate {
    boot_time: Option<Microseconds>,
    /// The uptime at the first reading.
    started: Option<Microseconds>,
    /// A jump that has not been followed, and the uptime at which it was first seen.
    jump: Option<(Microseconds, Microseconds)>,
}

struct Verdict {
    boot_time: Microseconds,
    /// How far the database's clock is ahead of the process's time.
    jump: Microseconds,
    /// How far the machine's clock is ahead of the database's.
    skew: Microseconds,
}

impl Estimate {
    /// The database read its clock at some moment between question and answer. An estimate that
    /// fits any such moment is left alone, so a slow answer never moves the time.
    fn update(&mut self, reading: Reading) -> Verdict {
        let nearest_possible = |boot_time: Microseconds| {
            let earliest = reading.database - reading.answered;
            boot_time
                .max(earliest)
                .min(reading.database - reading.asked)
        };
        let by_machine = reading.machine - reading.answered;
        let before = *(self.boot_time).get_or_insert(nearest_possible(by_machine));
        let jump = nearest_possible(before) - before;

        let same_jump = (self.jump).filter(|(size, _)| (jump - size).abs() <= TOLERANCE);
        let since = same_jump.map_or(reading.answered, |(_, since)| since);
        // A process may have started during a jump. Timestamps in the future do the lasting harm,
        // so a process that has just started follows a jump backwards at once.
        let age = reading.answered - *self.started.get_or_insert(reading.answered);
        let follows = jump.abs() <= TOLERANCE
            || reading.answered - since >= JUMP_BELIEVED_AFTER
            || (jump < 0 && age < JUMP_BELIEVED_AFTER);
        let boot_time = if follows { before + jump } else { before };
        self.boot_time = Some(boot_time);
        self.jump = (!follows).then_some((jump, since));
        Verdict {
            boot_time,
            jump: if follows { 0 } else { jump },
            skew: by_machine - nearest_possible(by_machine),
        }
    }
}

impl Verdict {
    fn warning(&self) -> Option<String> {
        let seconds = |span: Microseconds| (span.abs() + SECOND / 2) / SECOND;
        if self.jump != 0 {
            let direction = if self.jump > 0 { "forward" } else { "back" };
            return Some(format!(
                "the database's clock has jumped {} s {direction}, and is ignored until that has \
                 lasted {} s",
                seconds(self.jump),
                seconds(JUMP_BELIEVED_AFTER),
            ));
        }
        let side = if self.skew > 0 { "ahead of" } else { "behind" };
        (self.skew.abs() > TOLERANCE).then(|| {
            let skew = seconds(self.skew);
            format!("the machine's clock is {skew} s {side} the database's, which is used instead")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOOTED: Microseconds = 1_800_000_000 * SECOND;
    const HOUR: Microseconds = 3600 * SECOND;

    /// An instant answer at that second of uptime, from clocks that are off by so much.
    fn reading(second: i64, database: Microseconds, machine: Microseconds) -> Reading {
        Reading {
            asked: second * SECOND,
            answered: second * SECOND,
            database: BOOTED + second * SECOND + database,
            machine: BOOTED + second * SECOND + machine,
        }
    }

    #[test]
    fn the_machines_clock_is_never_followed_even_at_the_start() {
        let mut estimate = Estimate::default();
        for second in 0..200 {
            let verdict = estimate.update(reading(second, 0, -HOUR));
            assert_eq!(verdict.boot_time, BOOTED);
            assert!(verdict.warning().unwrap().contains("3600 s behind"));
        }
        assert_eq!(estimate.update(reading(200, 0, 0)).warning(), None);
    }

    #[test]
    fn short_jumps_of_the_databases_clock_are_never_followed() {
        let mut estimate = Estimate::default();
        for second in 0..600 {
            let error = [0, HOUR, -HOUR, HOUR][second as usize / 50 % 4];
            let verdict = estimate.update(reading(second, error, error));
            assert_eq!(verdict.boot_time, BOOTED);
            assert_eq!(verdict.warning().is_some(), error != 0);
        }
    }

    #[test]
    fn a_jump_of_the_databases_clock_is_followed_once_it_has_lasted_a_minute() {
        for jump in [HOUR, -HOUR] {
            let mut estimate = Estimate::default();
            estimate.update(reading(0, 0, 0));
            for second in 100..160 {
                let verdict = estimate.update(reading(second, jump, jump));
                assert_eq!(verdict.boot_time, BOOTED);
            }
            let verdict = estimate.update(reading(160, jump, jump));
            assert_eq!(verdict.boot_time, BOOTED + jump);
            assert_eq!(verdict.warning(), None);
        }
    }

    #[test]
    fn a_process_that_starts_during_a_jump_forward_follows_the_correction_at_once() {
        let mut estimate = Estimate::default();
        estimate.update(reading(0, HOUR, HOUR));
        let verdict = estimate.update(reading(6, 0, 0));
        assert_eq!((verdict.boot_time, verdict.warning()), (BOOTED, None));
    }

    #[test]
    fn drift_is_followed_at_once_and_not_reported() {
        let mut estimate = Estimate::default();
        for second in 0..100 {
            let drift = second * 1000;
            let verdict = estimate.update(reading(second, drift, 0));
            assert_eq!(verdict.boot_time, BOOTED + drift);
            assert_eq!(verdict.warning(), None);
        }
    }

    #[test]
    fn a_slow_answer_neither_moves_the_time_nor_looks_like_a_wrong_clock() {
        let mut estimate = Estimate::default();
        for answered_after in [0, 4, 9] {
            let verdict = estimate.update(Reading {
                asked: 0,
                database: BOOTED + answered_after * SECOND,
                ..reading(9, 0, 0)
            });
            assert_eq!((verdict.boot_time, verdict.warning()), (BOOTED, None));
        }
    }
}
