//! Runs all of Remit on one machine: a private Postgres, Apache Kafka and each service as its own
//! process, on loopback. `remit up`, the benchmark and the end-to-end tests are built on it.
//!
//! ```no_run
//! use remit_stack::{Options, Service, Stack};
//!
//! # async fn example() -> remit_stack::Result<()> {
//! let stack = Stack::start(Options::temporary().replicas(Service::Account, 2)).await?;
//! let token = stack.token("operator", "ada")?;
//! // Call the API at `stack.url()`, then see what a crash does to it:
//! stack.service(Service::Orchestrator).kill().await?;
//! stack.wait_ready().await?;
//! # Ok(())
//! # }
//! ```
//!
//! A child that dies is started again. None outlives the [`Stack`] or the process that owns it,
//! however that ends. Supervision has a runtime of its own, so tests can share a stack in a static.
//!
//! The feature `testing`, which is on by default, adds what only tests need: pausing and crashing a
//! child, wiping Kafka, routes through proxies, standbys and scratch databases.

mod child;
mod context;
mod data_dir;
mod doctor;
mod error;
mod files;
mod host;
mod kafka;
mod logs;
mod manifest;
mod options;
mod ports;
mod postgres;
mod replica;
mod secrets;
mod service;
mod stack;
mod startup;
#[cfg(feature = "testing")]
mod testing;
mod watchdog;
mod wiring;

pub use child::Child;
pub use data_dir::default_data_dir;
pub use doctor::{Finding, Verdict, examine};
pub use error::{Error, Result};
pub use kafka::create_topics;
pub use manifest::{Manifest, ProviderAccess};
pub use options::{Options, Tuning};
pub use secrets::TokenSigner;
pub use service::Service;
pub use stack::Stack;
#[cfg(feature = "testing")]
pub use testing::{ScratchDatabase, Standby};
