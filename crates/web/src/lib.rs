//! What Remit's HTTP APIs share: errors, callers, strict input, paging, idempotency and feeds.

#[cfg(test)]
mod any_input;
mod api;
mod caller;
pub mod feed;
mod group_commit;
pub mod idempotency;
mod indexes;
pub mod internal;
mod json;
mod jwks;
mod openapi;
mod paging;
mod params;
mod peers;
mod problem;
mod request_body;
mod role_rules;
mod tokens;
mod unread_answers;
mod upload;
mod wait;

pub use api::{Api, with_problem_fallbacks};
pub use caller::{Caller, Operator, ROLE_HEADER, Role, Staff};
pub use group_commit::GroupCommit;
pub use indexes::wait_for_indexes;
pub use internal::Lookup;
pub use json::{Body, RawBody, parse_json};
pub use paging::{Cursor, Paging, PagingByTime};
pub use params::{Id, Params};
pub use peers::{PeerError, Peers};
pub use problem::Problem;
pub use remit_api::{
    CurrencyInUse, Description, FieldError, Instant, KnownCurrency, List, Metadata, Name, Page,
    Text,
};
pub use request_body::{MAX_BODY_BYTES, read_body};
pub use tokens::LONGEST_TOKEN;
pub use upload::{FILE_TIMEOUT, read_upload, works_on_a_file};
pub use wait::{Wait, Watch, answer_with_transaction};
