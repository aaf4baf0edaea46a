//! Seals: signed hashes of the postings, which show later whether any has been changed.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::Instant;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"until": "2026-02-01T00:00:00+01:00"}))]
pub struct NewSeal {
    /// Seals the postings before this time, which must have passed. The default is now.
    pub until: Option<Instant>,
}

/// Covers the postings from `from` up to, but not including, `until`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Seal {
    pub id: Uuid,
    /// The `until` of the seal before. Null for the first, which covers all earlier time.
    #[schema(required)]
    pub from: Option<DateTime<Utc>>,
    pub until: DateTime<Utc>,
    /// How many it covers.
    pub postings: i64,
    /// SHA-256 of `previous_hash` and the postings, in hex.
    pub hash: String,
    /// Null for the first seal.
    #[schema(required)]
    pub previous_hash: Option<String>,
    /// Ed25519, in hex, of every other field but `public_key`.
    pub signature: String,
    /// The key that checks `signature`, in hex. Trust only a copy that you got another way.
    pub public_key: String,
    pub created_at: DateTime<Utc>,
}
