//! A record as it was read from Kafka, before it is decoded.

use crate::{
    outbox::{Bytes, Headers},
    signature::Provenance,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub topic: &'static str,
    pub partition: i32,
    pub offset: i64,
    /// Which connection read it. Offsets from an earlier one may belong to a log that is gone.
    pub connection: u64,
}

pub(crate) struct Record {
    pub position: Position,
    pub timestamp_ms: i64,
    pub key: Bytes,
    pub payload: Bytes,
    /// Only those that a signature covers.
    pub headers: Headers,
    pub provenance: Provenance,
}

impl Record {
    pub fn size(&self) -> usize {
        let headers = self
            .headers
            .iter()
            .map(|(name, value)| name.len() + value.len());
        let parts = self.key.iter().chain(&self.payload).map(Vec::len);
        headers.chain(parts).sum()
    }
}
