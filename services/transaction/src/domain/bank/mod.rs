//! The bank rail: withdrawals that wait for a payment file, and what the bank's files do.
//!
//! A handler loads a [`BankState`] under its bank account's lock, calls one of its methods, and saves
//! what has changed. That only decides where each entry's money belongs. [`advance`] then starts
//! the sagas that move it there.

mod account;
mod assign;
mod batches;
mod booking;
mod entry;
mod gaps;
mod import;
mod matching;
mod overlap;
mod pairing;
mod payout;
mod reconcile;
mod reports;
mod sighting;
mod state;
#[cfg(test)]
mod tests;
mod view;
mod wanted;

pub use account::{BankAccount, NoPayingAccount, paying_account};
pub use assign::{AssignRefusal, Assignment};
pub use booking::{Transactions, advance};
pub use entry::{Entry, Place, Shown, Target, Total};
pub use gaps::{Gap, History, history};
pub use overlap::KnownStatement;
pub use payout::{Payout, batch_id_of, batch_named, canceled, end_to_end_id_of, payout_named};
pub use reconcile::{Cause, Difference, reconcile};
pub use reports::VoidRefusal;
pub use state::{BankState, Context, Tally};
pub use wanted::Wanted;
