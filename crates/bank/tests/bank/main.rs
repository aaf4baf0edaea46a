//! The readers and the writers, on small files that have the traps of real ones.
#![allow(clippy::unwrap_used)]

mod camt;
mod camt_payments;
mod encodings;
mod fixture;
mod mt940;
mod mt940_payments;
mod other_implementations;
mod payment_file;
mod properties;
mod refusals;
mod sandbox;
mod status_report;
