//! What Remit's HTTP APIs share: errors, callers, strict input, paging and idempotency.

#[cfg(test)]
mod any_input;
mod api;
mod caller;
mod fields;
mod group_commit;
pub mod idempotency;
mod json;
mod jwks;
mod openapi;
mod paging;
mod params;
mod peers;
mod problem;
mod tokens;
mod wait;

pub use api::{Api, with_problem_fallbacks};
pub use caller::{Caller, Operator, Role, Staff};
pub use fields::{CurrencyInUse, Description, Instant, Metadata, Name, Text};
pub use group_commit::GroupCommit;
pub use json::{Body, MAX_BODY_BYTES, RawBody, parse_json};
pub use paging::{Cursor, List, Page, Paging};
pub use params::{Id, Params};
pub use peers::{Lookup, PeerError, Peers};
pub use problem::{FieldError, Problem};
pub use wait::{Wait, Watch, answer_with_transaction};
