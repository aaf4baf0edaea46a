//! A place in a feed, as the text that a reader keeps.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use remit_contracts::Service;
use sha2::{Digest, Sha256};
use uuid::Uuid;

/// Just after the event at `position`, or at the very start if that is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cursor {
    pub position: i64,
    /// The random half of that event's id. A restored database gives its positions to other events.
    mark: u64,
}

impl Cursor {
    pub fn after(position: i64, event: Uuid) -> Self {
        let mark = event.as_u64_pair().1;
        Self { position, mark }
    }

    /// Ends in a checksum, so that a damaged cursor, or another feed's, is refused.
    pub fn encode(self, feed: Service) -> String {
        let mut bytes = [self.position.to_be_bytes(), self.mark.to_be_bytes()].concat();
        let checksum = Sha256::new().chain_update(feed.name()).chain_update(&bytes);
        bytes.extend(&checksum.finalize()[..5]);
        BASE64_URL_SAFE_NO_PAD.encode(bytes)
    }

    pub fn decode(text: &str, feed: Service) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        let (position, rest) = bytes.split_first_chunk()?;
        let cursor = Self {
            position: i64::from_be_bytes(*position),
            mark: u64::from_be_bytes(*rest.first_chunk()?),
        };
        (cursor.encode(feed) == text).then_some(cursor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_is_read_only_unchanged_and_by_its_own_feed() {
        let cursor = Cursor::after(7, Uuid::from_u128(9));
        let text = cursor.encode(Service::Account);

        assert_eq!(Cursor::decode(&text, Service::Account), Some(cursor));
        assert_eq!(Cursor::decode(&text, Service::Transaction), None);
        for damaged in [&text[1..], &text.replacen('A', "B", 1), ""] {
            assert_eq!(Cursor::decode(damaged, Service::Account), None);
        }
    }
}
