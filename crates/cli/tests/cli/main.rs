//! The `remit` binary as a user runs it, on real Postgres and Kafka.
#![allow(clippy::unwrap_used)]

mod bank;
mod batch;
mod batch_again;
mod batch_bank;
mod commands;
mod compose;
mod compose_file;
mod finding;
mod library;
mod marketplace;
mod names;
mod offline;
mod running;
mod session;
mod token;
mod up;
