//! Typed ids. All are UUIDv7, so that id order is creation order and indexes grow at one end.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize, ToSchema)]
        #[cfg_attr(feature = "sqlx", derive(sqlx::Type), sqlx(transparent))]
        pub struct $name(pub Uuid);

        impl $name {
            pub fn generate() -> Self {
                Self(crate::new_id())
            }
        }

        impl From<Uuid> for $name {
            fn from(id: Uuid) -> Self {
                Self(id)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(formatter)
            }
        }

        impl std::str::FromStr for $name {
            type Err = uuid::Error;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }
    };
}

id! {
    /// The id of an account.
    AccountId
}

id! {
    /// The id of one of the business's own accounts at a bank.
    BankAccountId
}

id! {
    /// The id that a transaction and its saga share.
    SagaId
}

impl SagaId {
    /// When it was made, to the millisecond.
    pub fn time(self) -> crate::Timestamp {
        time_of_id(self.0)
    }

    /// Sorts before every id that is made in the millisecond of `time`, or later.
    pub fn first_at(time: crate::Timestamp) -> Self {
        let milliseconds = u64::try_from(time.timestamp_millis()).unwrap_or_default();
        Self(uuid::Builder::from_unix_timestamp_millis(milliseconds, &[0; 10]).into_uuid())
    }
}

/// When an id was made, to the millisecond. Lists go by id, so a `created_at` that is read from the
/// clock separately could put two rows out of order.
pub fn time_of_id(id: Uuid) -> crate::Timestamp {
    // A UUIDv7 begins with 48 bits of milliseconds.
    let milliseconds = (id.as_u128() >> 80) as i64;
    crate::Timestamp::from_timestamp_millis(milliseconds).unwrap_or_default()
}

/// The path at which a saga can be polled.
pub fn status_url(id: SagaId) -> String {
    format!("/api/v1/sagas/{id}")
}

id! {
    /// The id of one message. A command that is sent again gets a new one.
    MessageId
}
