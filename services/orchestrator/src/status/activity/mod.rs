//! How many sagas ended and how long they took, over time.

pub mod counter;
mod endings;
pub mod http;
mod store;
