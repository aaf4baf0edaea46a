//! The money rules, as pure functions: no clock, SQL or Kafka.

mod account;
pub mod closing;
pub mod details;
mod ledger;
mod leg;
mod queue_clock;

pub use account::{Account, Order, Refusal, StatusError};
pub use ledger::{Ledger, Posting};
pub use leg::Leg;
pub use queue_clock::{Moment, QueueClock};
pub use remit_api::EntryKind;
pub use remit_contracts::ledger::LegState;
