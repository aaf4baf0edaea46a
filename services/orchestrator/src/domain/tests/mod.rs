//! The saga's rules as scripts: a test checks each command that the saga sends, and replies to it.
//!
//! The tests that every saga gets (repeat each step, fail each step, repeat each undo) need a real
//! ledger to answer them, so they are in `tests/simulation`.

mod bank;
mod cards;
mod conflicts;
pub mod conversation;
mod operators;
mod payments;
mod refunds;
mod runs;
mod splits;
mod transfers;
mod what_is_shown;
