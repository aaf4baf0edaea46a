//! The three services. Each file mirrors one service's handlers, with maps for tables, and leaves
//! every decision to that service's `domain`.

mod account;
mod orchestrator;
mod process;
mod provider_calls;
mod transaction;

pub use account::{ADA, Accounts, BOB, CAROL, EMPTY, FULL, IN_YEN, NOBODY, SHOP, SUSPENSE, euro};
pub use orchestrator::Orchestrator;
pub use process::Process;
pub use provider_calls::CallEvent;
pub use transaction::Transactions;
