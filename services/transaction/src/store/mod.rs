//! The transaction service's SQL.

pub mod inspection;
pub mod progress;
pub mod transactions;
pub mod webhook_deliveries;
pub mod webhook_endpoints;
