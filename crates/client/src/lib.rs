//! The typed async client for Remit's HTTP API.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use remit_client::{Amount, Client, NewAccount, NewTopup, NewTransfer, Status};
//!
//! # async fn example(token: &str) -> Result<(), Box<dyn std::error::Error>> {
//! let remit = Client::new("http://127.0.0.1:8080", token)?;
//! let (eur, patience) = ("EUR".parse()?, Duration::from_secs(10));
//!
//! let shop = remit.open_account(&NewAccount::new("shop", eur)).await?;
//! let supplier = remit.open_account(&NewAccount::new("supplier", eur)).await?;
//! let topup = NewTopup::new(shop.id, Amount::new(10_000)?, eur);
//! remit.topup(&topup).wait(patience).await?;
//!
//! let transfer = remit
//!     .transfer(&NewTransfer::new(shop.id, supplier.id, Amount::new(2500)?, eur))
//!     .idempotency_key("invoice-1042")
//!     .wait(patience)
//!     .await?;
//! match transfer.status {
//!     Status::Completed => println!("paid"),
//!     Status::Failed => println!("not paid: {:?}", transfer.failure),
//!     Status::InProgress => println!("still running: {}", transfer.status_url),
//! }
//! # Ok(())
//! # }
//! ```
//!
//! # Retries
//!
//! Every POST carries an idempotency key, the caller's or a random one, so every request is safe
//! to repeat. One that meets a connection error, a timeout, or status 502, 503 or 504 is sent
//! again within the bounds of [`Retries`]. A random key lives only as long as its call: to be able
//! to repeat a payment after an [`Error`] or a crash, choose the key yourself.
//!
//! # Two sets of types
//!
//! [`api`] has every request and answer, as the server itself declares them. [`Client::start`] sends
//! any request that starts a saga, and [`get_as`](Client::get_as), [`list_as`](Client::list_as) and
//! [`post_as`](Client::post_as) reach any route. Those types gain fields and variants as the API does.
//!
//! The types at this crate's root never change. A resource keeps the fields that they don't name in
//! `other`, and an enum keeps such a value in `Other`. Both serialize back as they came.

mod bank;
mod books;
mod calls;
mod client;
mod error;
mod feeds;
mod format_1;
mod paging;
mod post;
mod retry;

pub use books::JournalFormat;
pub use client::Client;
pub use error::{Error, Result};
pub use format_1::*;
pub use paging::{List, Page};
pub use post::{Answer, Post};
pub use remit_api as api;
pub use remit_contracts::{
    AccountId, Amount, Currency, MAX_MINOR_UNITS, MoneyError, SagaId, Status, Timestamp,
};
pub use retry::Retries;

/// A JSON object whose fields this client doesn't name.
pub type Fields = serde_json::Map<String, serde_json::Value>;

/// The caller's own labels on an account or a transaction.
pub type Metadata = std::collections::BTreeMap<String, String>;
