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
//! # Newer servers
//!
//! A resource keeps the fields that this client doesn't know in `other`, and an enum keeps such a
//! value in `Other`. Both serialize back as they came.

mod accounts;
mod activity;
mod client;
mod error;
mod movements;
mod open_enum;
mod operations;
mod outcomes;
mod paging;
mod post;
mod retry;
mod sagas;
mod transactions;

pub use accounts::{
    Account, AccountFilter, AccountStatus, Balance, Entry, EntryKind, HistoryEntry, NewAccount,
    Period, StatusChange,
};
pub use activity::{AccountActivity, Direction};
pub use client::Client;
pub use error::{Error, ErrorCode, FieldError, Problem, Result};
pub use movements::{
    BulkOutcome, BulkTransfer, Destination, MAX_BULK_TRANSFERS, NewPayment, NewRefund, NewTopup,
    NewTransfer, NewWithdrawal, Notes, PaymentSource, TopupSource,
};
pub use operations::{
    CurrencyTotals, DeadLetter, Discrepancy, NewWebhookEndpoint, Reconciliation, ResentWebhooks,
    WebhookEndpoint,
};
pub use outcomes::{Preview, SagaAction};
pub use paging::{List, Page};
pub use post::{Answer, Post};
pub use remit_contracts::{
    AccountId, Amount, Currency, MAX_MINOR_UNITS, MoneyError, SagaId, Status, Timestamp,
};
pub use retry::Retries;
pub use sagas::{
    CompensationStatus, NewResolution, Phase, Resolution, Saga, SagaFilter, Step, StepName,
    StepStatus,
};
pub use transactions::{
    CaptureMode, Failure, FailureCode, Leg, PartyType, SagaType, Transaction, TransactionFilter,
};

/// A JSON object whose fields this client doesn't name.
pub type Fields = serde_json::Map<String, serde_json::Value>;

/// The caller's own labels on an account or a transaction.
pub type Metadata = std::collections::BTreeMap<String, String>;
