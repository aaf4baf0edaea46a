//! The books as files: the journal, the balances, and the seals that protect them. The account
//! service writes them and the `remit` command checks them, by the same code. No database or network.

pub mod balances;
pub mod export;
pub mod hledger;
pub mod journal;
mod posting;
mod seal;
pub mod table;
mod time_zone;

pub use posting::{Book, Posting, SETTLEMENT, TRANSIT, group_of};
pub use seal::{PublicKey, SealFault, SealHasher, SealKey, check_link, check_signature};
pub use time_zone::TimeZone;

/// The least step between two times, as Postgres stores them.
pub const TICK: chrono::TimeDelta = chrono::TimeDelta::microseconds(1);

/// RFC 3339 in UTC, always with six decimals.
pub fn exact_time(time: remit_contracts::Timestamp) -> String {
    time.to_rfc3339_opts(chrono::SecondsFormat::Micros, true)
}
