//! The transaction service's SQL.

pub mod bank;
pub mod inspection;
pub mod lists;
pub mod progress;
mod row;
pub mod transactions;
pub mod webhook_deliveries;
pub mod webhook_endpoints;
