//! Request fields that can only hold what the contract allows.

use std::{borrow::Cow, collections::BTreeMap, ops::Deref};

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime};
use remit_contracts::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{
        KnownFormat, ObjectBuilder, RefOr, Schema, SchemaFormat, Type, schema::AnyOfBuilder,
    },
};

const MOST_METADATA_ENTRIES: usize = 50;
const LONGEST_METADATA_KEY: usize = 255;

/// Text of `MIN` to `MAX` characters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Text<const MIN: usize, const MAX: usize>(String);

pub type Name = Text<1, 255>;
pub type Description = Text<0, 500>;

impl<const MIN: usize, const MAX: usize> Text<MIN, MAX> {
    /// For the sender of a request, which leaves the check to the server that reads it.
    pub fn unchecked(text: impl Into<String>) -> Self {
        Self(text.into())
    }
}

impl<const MIN: usize, const MAX: usize> TryFrom<String> for Text<MIN, MAX> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.chars().count() {
            length if length < MIN => Err("must not be empty".to_owned()),
            length if length > MAX => Err(format!("must be at most {MAX} characters")),
            _ => Ok(Self(text)),
        }
    }
}

impl<const MIN: usize, const MAX: usize> Deref for Text<MIN, MAX> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl<const MIN: usize, const MAX: usize> From<Text<MIN, MAX>> for String {
    fn from(text: Text<MIN, MAX>) -> Self {
        text.0
    }
}

impl<const MIN: usize, const MAX: usize> ToSchema for Text<MIN, MAX> {
    fn name() -> Cow<'static, str> {
        format!("Text{MIN}To{MAX}").into()
    }
}

impl<const MIN: usize, const MAX: usize> PartialSchema for Text<MIN, MAX> {
    fn schema() -> RefOr<Schema> {
        let text = ObjectBuilder::new().schema_type(Type::String);
        text.min_length(Some(MIN)).max_length(Some(MAX)).into()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, Description>")]
pub struct Metadata(pub BTreeMap<String, String>);

impl TryFrom<BTreeMap<String, Description>> for Metadata {
    type Error = String;

    fn try_from(entries: BTreeMap<String, Description>) -> Result<Self, String> {
        if entries.len() > MOST_METADATA_ENTRIES {
            return Err(format!("must have at most {MOST_METADATA_ENTRIES} entries"));
        }
        if (entries.keys()).any(|key| key.chars().count() > LONGEST_METADATA_KEY) {
            return Err(format!(
                "must have keys of at most {LONGEST_METADATA_KEY} characters"
            ));
        }
        let entries = entries.into_iter().map(|(key, value)| (key, value.0));
        Ok(Self(entries.collect()))
    }
}

impl ToSchema for Metadata {}
impl PartialSchema for Metadata {
    fn schema() -> RefOr<Schema> {
        let key = ObjectBuilder::new().schema_type(Type::String);
        ObjectBuilder::new()
            .description(Some(
                "Your own notes. Remit stores them and gives them back.",
            ))
            .max_properties(Some(MOST_METADATA_ENTRIES))
            .property_names(Some(key.max_length(Some(LONGEST_METADATA_KEY))))
            .additional_properties(Some(Description::schema()))
            .into()
    }
}

/// A time in a request: RFC 3339 with any offset, or a plain date, which means midnight UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Instant(pub Timestamp);

impl TryFrom<String> for Instant {
    type Error = &'static str;

    fn try_from(mut text: String) -> Result<Self, &'static str> {
        // The `+` of an offset that nobody escaped arrives as a space.
        if let Some(sign) = text
            .rfind(' ')
            .filter(|at| at + " 00:00".len() == text.len())
        {
            text.replace_range(sign..=sign, "+");
        }
        let time = DateTime::parse_from_rfc3339(&text).map(|time| time.to_utc());
        let midnight = |_| {
            let date = NaiveDate::parse_from_str(&text, "%Y-%m-%d");
            date.map(|date| date.and_time(NaiveTime::MIN).and_utc())
        };
        // Starting with four digits rules out `24-01-02`, which can be read in three ways.
        let has_full_year = text.bytes().take_while(u8::is_ascii_digit).count() == 4;
        (time.or_else(midnight).ok())
            .filter(|time| has_full_year && (0..=9999).contains(&time.year()))
            .map(Self)
            .ok_or("must be a time such as 2026-01-31T09:30:00Z, or a date such as 2026-01-31")
    }
}

impl ToSchema for Instant {}
impl PartialSchema for Instant {
    fn schema() -> RefOr<Schema> {
        let text = |format| {
            let text = ObjectBuilder::new().schema_type(Type::String);
            text.format(Some(SchemaFormat::KnownFormat(format)))
        };
        let either = AnyOfBuilder::new()
            .description(Some(
                "A time with any offset, or a date, which means midnight UTC.",
            ))
            .item(text(KnownFormat::DateTime))
            .item(text(KnownFormat::Date));
        Schema::AnyOf(either.build()).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_counts_characters_not_bytes() {
        assert!(Description::try_from("円".repeat(500)).is_ok());
        assert!(Description::try_from("a".repeat(501)).is_err());
        assert!(Name::try_from(String::new()).is_err());
    }

    #[test]
    fn a_time_takes_any_offset_and_a_date_is_midnight_utc() {
        let midnight = "2026-01-31T00:00:00Z".parse().unwrap();
        for text in [
            "2026-01-31",
            "2026-01-31T00:00:00Z",
            "2026-01-31T09:00:00+09:00",
            "2026-01-31T09:00:00 09:00",
            "2026-01-30T19:00:00-05:00",
        ] {
            assert_eq!(Instant::try_from(text.to_owned()), Ok(Instant(midnight)));
        }
        for text in [
            "",
            "31/01/2026",
            "26-01-02",
            "2026-02-30",
            "2026-01-31T00:00:00",
        ] {
            assert!(Instant::try_from(text.to_owned()).is_err(), "{text}");
        }
    }
}
