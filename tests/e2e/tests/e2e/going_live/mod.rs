//! What docs/going-live.md tells an operator to do, done for real.

mod restore;
mod secured;
mod site;
