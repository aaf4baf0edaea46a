//! The time zone in which days and months begin.

use std::{fmt, str::FromStr};

use chrono::{NaiveDate, NaiveTime, TimeDelta};
use chrono_tz::{TZ_VARIANTS, Tz};
use remit_contracts::Timestamp;
use serde::{Deserialize, Serialize};

/// One of the IANA database's. The default is UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TimeZone(Tz);

impl TimeZone {
    pub fn start_of(self, day: NaiveDate) -> Timestamp {
        let midnight = day.and_time(NaiveTime::MIN);
        // Some zones have skipped midnight for summer time, and a few a whole day.
        let mut times = (0..=96).map(|quarters| midnight + TimeDelta::minutes(15 * quarters));
        let first = times.find_map(|time| time.and_local_timezone(self.0).earliest());
        first.map_or(midnight.and_utc(), |time| time.to_utc())
    }

    pub fn day_of(self, time: Timestamp) -> NaiveDate {
        time.with_timezone(&self.0).date_naive()
    }

    /// `2027-01-31 09:30:00`.
    pub fn local(self, time: Timestamp) -> impl fmt::Display {
        time.with_timezone(&self.0).format("%Y-%m-%d %H:%M:%S")
    }
}

impl FromStr for TimeZone {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, &'static str> {
        let zone = (TZ_VARIANTS.into_iter()).find(|zone| zone.name().eq_ignore_ascii_case(name));
        zone.map(Self)
            .ok_or("must be the name of a time zone, such as Europe/Berlin or UTC")
    }
}

impl TryFrom<String> for TimeZone {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, &'static str> {
        name.parse()
    }
}

impl From<TimeZone> for String {
    fn from(zone: TimeZone) -> Self {
        zone.to_string()
    }
}

impl fmt::Display for TimeZone {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_starts_at_its_first_moment_also_where_midnight_is_skipped_or_repeated() {
        for (zone, day, start) in [
            ("europe/berlin", "2027-02-01", "2027-01-31T23:00:00Z"),
            ("Europe/Berlin", "2027-04-01", "2027-03-31T22:00:00Z"),
            ("Asia/Kolkata", "2027-02-01", "2027-01-31T18:30:00Z"),
            ("America/Asuncion", "2023-10-01", "2023-10-01T04:00:00Z"),
            ("America/Havana", "2020-11-01", "2020-11-01T04:00:00Z"),
        ] {
            let (zone, day) = (zone.parse::<TimeZone>().unwrap(), day.parse().unwrap());
            assert_eq!(zone.start_of(day), start.parse::<Timestamp>().unwrap());
            assert_eq!(zone.day_of(zone.start_of(day)), day);
        }
        assert!("Berlin".parse::<TimeZone>().is_err());
    }
}
