//! Faults for a real stack, load to go with them, and the checks that follow.
//!
//! A [`Rig`] is a stack with a proxy on each connection to Postgres and Kafka. A [`Load`] is a
//! crowd of clients that retry with their keys and write what they were told in a [`Record`],
//! which predicts every balance. [`run`] puts a seeded series of faults between the two.
//!
//! As in the end-to-end harness, whatever goes wrong panics, with what was seen.

mod bank;
mod bounds;
mod broker;
mod client;
mod faults;
mod feed_reader;
mod link;
mod load;
mod order;
mod pruning;
mod record;
mod rig;
mod run;
mod user;

pub use bounds::measure_bounds;
pub use broker::Broker;
pub use client::Client;
pub use faults::Fault;
pub use link::Link;
pub use load::{ClientCounts, Load};
pub use pruning::{add_processed_events, measure_pruning, wait_until_pruned};
pub use record::Record;
pub use rig::{LedgerSteps, Rig, Server};
pub use run::{Figures, Plan, run};
