//! When the books are closed up to a moment, and where one seal ends and the next begins.

use std::time::Duration;

use chrono::{DurationRound, TimeDelta};
use remit_contracts::Timestamp;

/// How long a batch has between taking the time and writing its postings. A slower one is repeated.
pub const GRACE: TimeDelta = TimeDelta::seconds(2);
/// Until then, a process may be going by a jump of the database's clock that is about to be undone.
const CLOCK_IS_TRUSTED_AFTER: Duration = Duration::from_secs(65);
const LARGEST_STEP_ON_TRUST: TimeDelta = TimeDelta::minutes(2);
const HOUR: TimeDelta = TimeDelta::hours(1);

/// The time to close the books before. Closing can't be undone, and no later posting is dated before
/// it, so a process that has just started takes no large step. Books that were never closed have
/// nothing to compare with.
pub fn next_closing(closed_before: Timestamp, now: Timestamp, uptime: Duration) -> Timestamp {
    let is_safe = uptime >= CLOCK_IS_TRUSTED_AFTER
        || now - closed_before <= LARGEST_STEP_ON_TRUST
        || closed_before == Timestamp::UNIX_EPOCH;
    match is_safe {
        true => closed_before.max(now - GRACE),
        false => closed_before,
    }
}

pub fn start_of_hour(time: Timestamp) -> Timestamp {
    time.duration_trunc(HOUR).unwrap_or(time)
}

/// The postings that no seal covers yet, as far as they may be sealed now.
pub struct Unsealed {
    pub from: Option<Timestamp>,
    pub before: Timestamp,
    pub first_posting: Option<Timestamp>,
    /// The `until` at which a seal would have as many postings as one should.
    pub full_at: Option<Timestamp>,
}

impl Unsealed {
    /// A seal's postings are of one hour, so that a month ends between two seals in most time zones.
    /// Hours without postings share a seal. `None` once `goal` is sealed and no seal is full.
    pub fn next_until(&self, goal: Timestamp) -> Option<Timestamp> {
        let hour = self.first_posting.map(start_of_hour).map(|start| {
            let follows_a_gap = self.from.is_some_and(|from| from < start);
            if follows_a_gap { start } else { start + HOUR }
        });
        let cuts = [hour, self.full_at, Some(goal)].into_iter().flatten();
        cuts.filter(|cut| Some(*cut) > self.from && *cut <= self.before)
            .min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(time: &str) -> Timestamp {
        format!("2027-01-01T{time}:00Z").parse().unwrap()
    }

    #[test]
    fn closing_never_goes_back_and_takes_no_large_step_in_the_first_minute() {
        let next =
            |closed, now, seconds| next_closing(closed, at(now), Duration::from_secs(seconds));
        assert_eq!(next(at("10:00"), "10:01", 0), at("10:01") - GRACE);
        assert_eq!(next(at("10:00"), "11:00", 30), at("10:00"));
        assert_eq!(next(at("10:00"), "11:00", 90), at("11:00") - GRACE);
        assert_eq!(next(at("10:00"), "09:00", 90), at("10:00"));
        assert_eq!(next(Timestamp::UNIX_EPOCH, "11:00", 0), at("11:00") - GRACE);
    }

    #[test]
    fn a_seal_ends_with_its_hour_when_it_is_full_or_at_the_goal() {
        for (from, first_posting, full_at, until) in [
            (None, Some("03:20"), None, Some("04:00")),
            (None, None, None, Some("10:00")),
            (Some("04:00"), Some("04:10"), None, Some("05:00")),
            (Some("04:00"), Some("07:10"), None, Some("07:00")),
            (Some("04:00"), Some("04:10"), Some("04:30"), Some("04:30")),
            (Some("04:00"), Some("04:10"), Some("05:30"), Some("05:00")),
            (Some("10:00"), Some("10:10"), Some("10:20"), Some("10:20")),
            (Some("10:00"), Some("10:10"), None, None),
            (Some("10:15"), None, None, None),
        ] {
            let unsealed = Unsealed {
                from: from.map(at),
                before: at("10:30"),
                first_posting: first_posting.map(at),
                full_at: full_at.map(at),
            };
            assert_eq!(unsealed.next_until(at("10:00")), until.map(at), "{from:?}");
        }
    }
}
