//! The three services. Each file loads and saves as one service's handlers do, with maps for
//! tables, and calls the same functions of that service's `domain` to decide.

mod account;
mod bank_rail;
mod bank_tables;
mod orchestrator;
mod process;
mod provider_calls;
mod transaction;

pub use account::{
    ADA, Accounts, BANK_SUSPENSE, BOB, CAROL, EMPTY, EURO_POOL, FEES, FULL, IN_YEN, NOBODY, SHOP,
    SUSPENSE, YEN_POOL, euro, yen,
};
pub use orchestrator::Orchestrator;
pub use process::Process;
pub use provider_calls::CallEvent;
pub use transaction::{Transactions, request};
