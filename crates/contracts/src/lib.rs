//! The vocabulary that Remit's services share: ids, money, names and messages. No I/O.

mod allocation;
mod bank;
mod deprecated;
mod failure;
mod format;
mod id_sequence;
mod ids;
pub mod inspection;
pub mod ledger;
mod message;
mod money;
mod movement;
mod names;
pub mod object_or_array;
mod party;
#[cfg(feature = "sqlx")]
mod postgres;
mod retry_after;
mod snapshot;
mod spreadsheet;
mod string_enum;

pub use allocation::{Share, allocate};
pub use bank::{BankOutcome, Bic, Iban, IbanError, NotABic, PaymentReference, PostalAddress};
#[expect(deprecated)]
pub use deprecated::Transaction;
pub use failure::{ErrorCode, Failure, FailureCode};
pub use format::{Format, NewerFormat};
pub use id_sequence::{new_id, set_id_clock};
pub use ids::{AccountId, BankAccountId, MessageId, SagaId, status_url, time_of_id};
pub use message::{CONTENT_TYPE, DecodeError, Message, Origin, Payload};
pub use money::{Amount, Currency, MAX_MINOR_UNITS, MinorUnits, Money, MoneyError};
pub use movement::{CaptureMode, Force, Leg, Movement, SagaType};
pub use names::{AggregateType, Service, Topic};
pub use party::{ClientSecret, Party, ProviderTerms, Rail};
pub use retry_after::retry_after;
pub use snapshot::{Captured, Departures, Paid, Phase, SagaSnapshot, Status};
pub use spreadsheet::spreadsheet_text;
#[cfg(feature = "sqlx")]
#[doc(hidden)]
pub use sqlx;

#[deprecated(note = "renamed to `SagaSnapshot`")]
pub type Standing = SagaSnapshot;

pub type Timestamp = chrono::DateTime<chrono::Utc>;

/// Stores a `strum` enum in a `text` column under the name that it has in JSON.
#[macro_export]
macro_rules! stored_as_text {
    ($name:ty) => {
        impl $name {
            pub fn as_str(self) -> &'static str {
                self.into()
            }
        }

        $crate::decoded_from_text!($name);
    };
}

#[cfg(not(feature = "sqlx"))]
#[doc(hidden)]
#[macro_export]
macro_rules! decoded_from_text {
    ($name:ty) => {};
}
