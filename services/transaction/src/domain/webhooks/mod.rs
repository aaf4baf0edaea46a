//! The rules of webhooks: what is announced, where it may go, how it is signed and retried.

mod address;
mod event;
mod retry;
mod signature;

pub use address::{AllowedNetworks, Refusal};
pub use event::{Event, EventType};
pub use retry::{Answer, DeliveryStatus, KEEP_TRYING_FOR, Tries};
pub use signature::SigningKey;

/// Each endpoint costs a row per outcome, and connections of its own.
pub const MOST_ENDPOINTS: usize = 20;
