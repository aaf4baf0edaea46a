//! A deterministic simulation of Remit: the three services' production `domain` modules, in a world
//! that drops, repeats, delays and reorders messages, crashes services around their commits, wipes
//! the broker, jumps the clock, freezes accounts and has an unreliable payment provider. That
//! period is called the storm. Once it is over, every saga must end.
//!
//! | module | plays |
//! |---|---|
//! | `services` | each service's handlers and tables, in memory, around its real rules |
//! | `broker` | Kafka, the outbox relays and the consumers |
//! | `provider` | Stripe, as the adapter presents it |
//! | `bank` | the business's bank, with its own books and the files that it writes |
//! | `people` | clients and operators |
//! | `fault_rates`, `faults` | what goes wrong in this seed, and how often |
//! | `auditor` | a separate, much simpler model, which every posting and outcome must satisfy |
//!
//! SQL, Kafka's client, HTTP and the provider adapter are not run here; `tests/e2e` and
//! `tests/chaos` run those.

mod auditor;
mod bank;
mod broker;
mod coverage;
mod dice;
mod event_queue;
mod fault_rates;
mod faults;
mod people;
mod provider;
mod services;
mod sweep;
#[cfg(test)]
mod tests;
mod world;

pub use coverage::{CoveragePoint, Tally};
pub use sweep::{Violation, replay, sweep};
