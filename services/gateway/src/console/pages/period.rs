//! A range of days in a page's query.

use chrono::{Days, NaiveDate};
use maud::{Markup, html};
use remit_books::{TimeZone, exact_time};
use serde::Deserialize;

use crate::console::{
    error::{ApiError, ApiResult},
    view::format::label,
};

/// Both days are included.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Period {
    pub from: String,
    pub to: String,
    pub cursor: String,
}

impl Period {
    pub fn days(&self) -> [(&str, &str); 2] {
        [("from", &self.from), ("to", &self.to)]
    }

    pub fn inputs(&self) -> Markup {
        html! { @for (name, day) in self.days() { label { (label(name)) input type="date" name=(name) value=(day); } } }
    }

    pub fn dates(&self) -> ApiResult<(Option<NaiveDate>, Option<NaiveDate>)> {
        let [from, to] = self.days().map(|(name, text)| {
            let day = (!text.is_empty()).then(|| {
                let day = text.parse::<NaiveDate>().ok();
                day.filter(|_| text.starts_with(|it: char| it.is_ascii_digit()))
                    .ok_or_else(|| ApiError::invalid(name, "must be a date such as 2026-01-31"))
            });
            day.transpose()
        });
        match (from?, to?) {
            (Some(from), Some(to)) if from > to => Err(ApiError::invalid(
                "from",
                format!("({from}) must not be after To ({to})"),
            )),
            dates => Ok(dates),
        }
    }

    /// The API's `from` and `to` for these days in UTC. An open end is empty.
    pub fn bounds(&self) -> ApiResult<[String; 2]> {
        let (from, to) = self.dates()?;
        let start = |day| exact_time(TimeZone::default().start_of(day));
        Ok([from, to.map(|day| day + Days::new(1))].map(|day| day.map(start).unwrap_or_default()))
    }
}
