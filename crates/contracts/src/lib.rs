//! The vocabulary that Remit's services share: ids, money, names and messages. No I/O.

mod failure;
mod id_sequence;
mod ids;
pub mod inspection;
pub mod ledger;
mod leg_view;
mod message;
mod money;
mod movement;
mod names;
mod retry_after;
mod snapshot;
mod spreadsheet;
mod transaction;
mod transaction_view;

pub use failure::{ErrorCode, Failure, FailureCode};
pub use id_sequence::{new_id, set_id_clock};
pub use ids::{AccountId, MessageId, SagaId};
pub use leg_view::{LegView, Preview, SagaLegs};
pub use message::{CONTENT_TYPE, DecodeError, Message, Origin, Payload};
pub use money::{Amount, Currency, MAX_MINOR_UNITS, MinorUnits, MoneyError};
pub use movement::{Leg, Movement, Party, SagaType};
pub use names::{AggregateType, Service, Topic};
pub use retry_after::retry_after;
pub use snapshot::{Captured, Phase, SagaSnapshot, Status};
pub use spreadsheet::spreadsheet_text;
pub use transaction::{CaptureMode, Transaction, status_url};
pub use transaction_view::TransactionView;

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

        impl sqlx::Type<sqlx::Postgres> for $name {
            fn type_info() -> sqlx::postgres::PgTypeInfo {
                <&str as sqlx::Type<sqlx::Postgres>>::type_info()
            }
        }

        impl<'r> sqlx::Decode<'r, sqlx::Postgres> for $name {
            fn decode(
                value: sqlx::postgres::PgValueRef<'r>,
            ) -> Result<Self, sqlx::error::BoxDynError> {
                Ok(value.as_str()?.parse()?)
            }
        }
    };
}
