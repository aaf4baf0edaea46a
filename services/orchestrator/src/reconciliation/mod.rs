//! Reconciliation: compares the ledger, the sagas, the transactions and the provider, and reports
//! where they disagree. It has a service's four layers, and the saga doesn't depend on it.

pub mod domain;
pub(crate) mod handlers;
pub(crate) mod http;
pub(crate) mod store;
