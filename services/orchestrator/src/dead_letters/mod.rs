//! Dead letters: the messages that no service could handle, kept for an operator to replay or
//! discard.

mod handlers;
pub mod http;
pub mod store;
