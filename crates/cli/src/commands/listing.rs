//! What the commands that list things share: `--limit`, a period, and filters by the values of an enum.

use std::str::FromStr;

use anyhow::Result;
use chrono::{NaiveDate, NaiveTime};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures_util::{StreamExt, TryStreamExt};
use remit_api::{Instant, Period, Timestamp, Words};
use remit_client::List;
use serde::de::DeserializeOwned;
use strum::VariantArray;

use crate::output::note;

const LARGEST_PAGE: u32 = 1000;

#[derive(clap::Args)]
pub struct Listing {
    /// Show only the newest N
    #[arg(long, value_name = "N", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,

    /// Show all, however many
    #[arg(long, conflicts_with = "limit")]
    all: bool,
}

impl Listing {
    /// Fetches up to the limit, and tells the user if there are more rows.
    pub async fn fetch<T: DeserializeOwned>(&self, list: List<T>) -> Result<Vec<T>> {
        let limit = if self.all { u32::MAX } else { self.limit };
        let one_more = limit.saturating_add(1);
        let rows = list.limit(one_more.min(LARGEST_PAGE)).stream();
        let mut rows: Vec<T> = rows.take(one_more as usize).try_collect().await?;
        if rows.len() > limit as usize {
            rows.pop();
            note(format_args!(
                "These are the newest {limit}. --limit or --all shows more."
            ));
        }
        Ok(rows)
    }
}

#[derive(Clone, Copy, clap::Args)]
pub struct PeriodArgs {
    /// From this time on; a plain date means midnight UTC
    #[arg(long, value_name = "TIME", value_parser = instant)]
    pub from: Option<Timestamp>,

    /// Up to, but not including, this time
    #[arg(long, value_name = "TIME", value_parser = instant)]
    pub to: Option<Timestamp>,
}

impl PeriodArgs {
    pub fn query(self) -> Period {
        Period {
            from: self.from.map(Instant),
            to: self.to.map(Instant),
        }
    }
}

pub fn instant(text: &str) -> Result<Timestamp, &'static str> {
    let midnight = |date: NaiveDate| date.and_time(NaiveTime::MIN).and_utc();
    let instant = text.parse().or_else(|_| text.parse().map(midnight));
    instant.map_err(|_| "must be like 2027-01-31 or 2027-01-31T09:30:00+01:00")
}

pub fn words(text: &str) -> Result<Words, String> {
    Words::try_from(text.to_owned())
}

/// Accepts only the values of `T`, and lists them in the help.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantArray + Copy + Into<&'static str> + FromStr<Err = strum::ParseError> + Send + Sync,
{
    PossibleValuesParser::new(names::<T>()).try_map(|name| name.parse())
}

/// The help of a filter that is passed on unchecked, because a newer server may know more values.
pub fn such_as<T: VariantArray + Copy + Into<&'static str>>() -> String {
    names::<T>().collect::<Vec<_>>().join(", ")
}

fn names<T: VariantArray + Copy + Into<&'static str>>() -> impl Iterator<Item = &'static str> {
    T::VARIANTS.iter().map(|value| (*value).into())
}
