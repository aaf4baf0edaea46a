//! The adapter and the sandbox against each other, and each against someone else's counterpart.
#![allow(clippy::unwrap_used)]

mod disbursements;
mod faults;
mod fixture;
mod other_implementations;
mod payments;
mod records;
mod sandbox;
