//! A place in a list, as the text that a client passes back.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use remit_contracts::Timestamp;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

const CHECKSUM_BYTES: usize = 5;

/// The key of a page's last row, and the list that it is in. A checksum makes sure that a damaged
/// cursor is refused rather than read as some other place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Cursor {
    pub(super) key: u128,
    /// `None` in a cursor of format 1, which is only a key.
    pub(super) list: Option<ListId>,
    /// In a list that puts rows made by staff first: whether paging has reached the customers'
    /// rows.
    pub(super) is_past_staff: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ListId([u8; 4]);

impl ListId {
    /// Hashes the path, ignoring hyphens and case, so that each spelling of an id gives one list.
    pub(super) fn of(path: &str) -> Self {
        let digest = Sha256::digest(path.to_ascii_lowercase().replace('-', ""));
        Self(std::array::from_fn(|index| digest[index]))
    }
}

impl Cursor {
    fn at(key: u128) -> Self {
        Self {
            key,
            list: None,
            is_past_staff: false,
        }
    }

    /// `None` if the key is an id, which is far larger than any time.
    pub(super) fn time(self) -> Option<Timestamp> {
        Timestamp::from_timestamp_micros(self.key.try_into().ok()?)
    }

    pub(super) fn encode(self) -> String {
        let mut bytes = self.key.to_be_bytes().to_vec();
        if let Some(ListId(list)) = self.list {
            bytes.extend(list);
            bytes.push(self.is_past_staff.into());
        }
        let checksum = Sha256::digest(&bytes);
        bytes.extend(&checksum[..CHECKSUM_BYTES]);
        BASE64_URL_SAFE_NO_PAD.encode(bytes)
    }

    fn decode(text: &str) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        let (content, _checksum) = bytes.split_last_chunk::<CHECKSUM_BYTES>()?;
        let (key, rest) = content.split_first_chunk()?;
        let cursor = Self {
            key: u128::from_be_bytes(*key),
            list: rest.first_chunk().copied().map(ListId),
            is_past_staff: rest.last() == Some(&1),
        };
        (cursor.encode() == text).then_some(cursor)
    }
}

impl TryFrom<String> for Cursor {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, &'static str> {
        Self::decode(&text).ok_or("must be the next_cursor of an earlier page, unchanged")
    }
}

impl From<Uuid> for Cursor {
    fn from(id: Uuid) -> Self {
        Self::at(id.as_u128())
    }
}

impl From<Timestamp> for Cursor {
    fn from(time: Timestamp) -> Self {
        Self::at(time.timestamp_micros().try_into().unwrap_or_default())
    }
}
