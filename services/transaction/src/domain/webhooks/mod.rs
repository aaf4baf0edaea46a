//! The rules of webhooks: where they may go, and how they are signed and retried.

mod address;
mod retry;
mod signature;

pub use address::{AllowedNetworks, Refusal};
pub use retry::{Answer, KEEP_TRYING_FOR, Tries};
pub use signature::SigningKey;

/// Each endpoint costs a row per outcome, and connections of its own.
pub const MOST_ENDPOINTS: usize = 20;
