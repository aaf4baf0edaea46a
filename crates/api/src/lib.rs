//! Every request, query and answer of Remit's HTTP API, under its name in the OpenAPI document. The
//! services, the client, the command and the console all use these types. No I/O.
//!
//! A request is strict: it refuses unknown fields and values. Its JSON is hashed into idempotency
//! fingerprints, which are stored for good, so a field that is added must be an `Option`.
//!
//! An answer is tolerant, since its reader may be older or newer than the server. It ignores unknown
//! fields, wraps each enum that may gain values in [`Open`], and has a default for each field that
//! was added after format 1.

mod accounts;
mod activity;
mod bank_accounts;
mod bank_entries;
mod bank_payments;
mod books;
mod bulk;
mod currencies;
mod dead_letters;
mod deprecated;
mod events;
mod exchanges;
mod failure;
mod fields;
mod interventions;
mod leg_amounts;
mod legs;
mod lists;
mod movements;
mod open;
mod payments;
mod problem;
mod progress;
mod reconciliations;
mod refunds;
mod request_json;
mod sagas;
mod seals;
mod search;
mod statements;
mod status;
mod steps;
#[cfg(test)]
mod tests;
mod transactions;
mod webhooks;

pub use accounts::*;
pub use activity::*;
pub use bank_accounts::*;
pub use bank_entries::*;
pub use bank_payments::*;
pub use books::*;
pub use bulk::*;
pub use currencies::*;
pub use dead_letters::*;
pub use events::*;
pub use exchanges::*;
pub use failure::*;
pub use fields::*;
pub use interventions::*;
pub use leg_amounts::*;
pub use legs::*;
pub use lists::*;
pub use movements::*;
pub use open::*;
pub use payments::*;
pub use problem::*;
pub use reconciliations::*;
pub use refunds::*;
pub use remit_contracts::{
    AccountId, Amount, BankAccountId, Bic, CaptureMode, ClientSecret, Currency, ErrorCode,
    FailureCode, Iban, MAX_MINOR_UNITS, MinorUnits, MoneyError, Party, Phase, PostalAddress,
    ProviderTerms, SagaId, SagaType, Service, Status, Timestamp,
    ledger::{AccountKind, AccountStatus},
};
pub use request_json::*;
pub use sagas::*;
pub use seals::*;
pub use search::*;
pub use statements::*;
pub use status::*;
pub use steps::*;
pub use transactions::*;
pub use webhooks::*;
