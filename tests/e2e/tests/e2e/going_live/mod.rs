//! What docs/going-live.md tells an operator to do, done for real.

mod managed_postgres;
mod restore;
mod secured;
mod site;
mod token_endpoint;
