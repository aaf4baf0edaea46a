//! The account service's SQL, checked at compile time.

pub mod accounts;
pub mod entries;
pub mod history;
pub mod holds;
pub mod inspection;
pub mod ledger;
pub mod trial_balance;
