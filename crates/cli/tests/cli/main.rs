//! The `remit` binary as a user runs it, on real Postgres and Kafka.
#![allow(clippy::unwrap_used)]

mod compose;
mod compose_file;
mod running;
mod token;
mod up;
