//! The account service's SQL, checked at compile time.

pub mod accounts;
pub mod balances;
pub mod checkpoints;
pub mod closing;
pub mod entries;
pub mod history;
pub mod holds;
pub mod inspection;
pub mod journal;
pub mod ledger;
pub mod seals;
pub mod trial_balance;
pub mod words;
