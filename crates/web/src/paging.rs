//! Keyset paging, newest first. A key never changes, so a walk neither skips nor repeats a row.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use remit_contracts::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::Problem;

const DEFAULT_LIMIT: usize = 50;
const MOST_PER_PAGE: usize = 1000;
const CHECKSUM_BYTES: usize = 5;

#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// How many to return.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 50)]
    limit: Option<Limit>,
    /// The `next_cursor` of the page before.
    #[param(value_type = Option<String>)]
    cursor: Option<Cursor>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Page<T> {
    pub data: Vec<T>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

/// A list that is never paged.
#[derive(Debug, Serialize, ToSchema)]
pub struct List<T> {
    pub data: Vec<T>,
}

impl Paging {
    /// One more than the page holds, to learn whether another follows.
    pub fn rows_to_fetch(&self) -> i64 {
        self.limit() as i64 + 1
    }

    /// The page holds the ids below this one.
    pub fn before_id(&self) -> Uuid {
        self.cursor
            .map_or(Uuid::max(), |cursor| Uuid::from_u128(cursor.0))
    }

    /// For rows that are keyed by time: the page holds those before this one.
    pub fn before_time(&self) -> Result<Option<Timestamp>, Problem> {
        let time = |cursor: Cursor| Timestamp::from_timestamp_micros(cursor.0.try_into().ok()?);
        let foreign = || Problem::invalid("cursor", "is from another list");
        (self.cursor.map(|cursor| time(cursor).ok_or_else(foreign))).transpose()
    }

    /// The name of a paging parameter that the request has, if it has one.
    pub fn given_parameter(&self) -> Option<&'static str> {
        (self.limit.map(|_| "limit")).or(self.cursor.map(|_| "cursor"))
    }

    pub fn page<T, Key: Into<Cursor>>(&self, mut rows: Vec<T>, key: impl Fn(&T) -> Key) -> Page<T> {
        let has_more = rows.len() > self.limit();
        rows.truncate(self.limit());
        let last = rows.last().filter(|_| has_more);
        Page {
            next_cursor: last.map(|row| key(row).into().encode()),
            data: rows,
        }
    }

    fn limit(&self) -> usize {
        self.limit.map_or(DEFAULT_LIMIT, |limit| limit.0)
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
struct Limit(usize);

impl TryFrom<String> for Limit {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.parse() {
            Ok(limit @ 1..=MOST_PER_PAGE) => Ok(Self(limit)),
            _ => Err(format!("must be a whole number from 1 to {MOST_PER_PAGE}")),
        }
    }
}

/// The key of a page's last row, with a checksum so that a damaged cursor is refused rather than
/// read as some other place in the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Cursor(u128);

impl Cursor {
    fn encode(self) -> String {
        let key = self.0.to_be_bytes();
        BASE64_URL_SAFE_NO_PAD.encode([&key[..], &Sha256::digest(key)[..CHECKSUM_BYTES]].concat())
    }
}

impl TryFrom<String> for Cursor {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, &'static str> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(&text).unwrap_or_default();
        let cursor = bytes
            .first_chunk()
            .map(|key| Self(u128::from_be_bytes(*key)));
        (cursor.filter(|cursor| cursor.encode() == text))
            .ok_or("must be the next_cursor of an earlier page, unchanged")
    }
}

impl From<Uuid> for Cursor {
    fn from(id: Uuid) -> Self {
        Self(id.as_u128())
    }
}

impl From<Timestamp> for Cursor {
    fn from(time: Timestamp) -> Self {
        Self(time.timestamp_micros().try_into().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_with_any_letter_changed_is_refused() {
        let cursor = Cursor::from(Uuid::from_u128(0x1234));
        let text = cursor.encode();
        assert_eq!(Cursor::try_from(text.clone()), Ok(cursor));
        for place in 0..text.len() {
            let mut damaged = text.clone();
            damaged.replace_range(
                place..=place,
                if &text[place..=place] == "x" {
                    "y"
                } else {
                    "x"
                },
            );
            assert!(Cursor::try_from(damaged).is_err());
        }
    }

    #[test]
    fn only_a_page_that_has_a_successor_has_a_cursor() {
        let paging = Paging {
            limit: Some(Limit(2)),
            cursor: None,
        };
        let page = |rows: Vec<u128>| paging.page(rows, |row| Uuid::from_u128(*row));
        assert_eq!(page(vec![9, 8]).next_cursor, None);
        assert_eq!(page(vec![9, 8, 7]).data, [9, 8]);
        assert_eq!(page(vec![9, 8, 7]).next_cursor, Some(Cursor(8).encode()));
    }
}
