//! The transaction service's SQL.

pub mod progress;
pub mod transactions;
