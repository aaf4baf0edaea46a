//! Format versions, which keep an older service from acting on what it only half understands.
//!
//! A reader ignores fields that it doesn't know. That is wrong for a field that changes what money
//! does, so a message or row that uses such a field carries a higher format, and an older reader
//! refuses it whole.

use serde::{Deserialize, Serialize};

/// The oldest format whose readers act correctly on a message or row. Everything that needs no
/// newer one stays in an older format, so that old and new replicas can share work in an upgrade.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Format(pub i16);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "it is in format {}, and this service reads formats up to {}; upgrade the service",
    .0.0,
    Format::NEWEST.0
)]
pub struct NewerFormat(pub Format);

impl Format {
    /// Also the format of any message or row that names none.
    pub const FIRST: Self = Self(1);
    /// Adds runs of several ledger steps, named settlement books, splits, reversals, force,
    /// exchanges, saved cards, 3-D Secure and bank accounts.
    pub const SECOND: Self = Self(2);
    /// The newest that this build reads.
    pub const NEWEST: Self = Self::SECOND;

    pub fn check(self) -> Result<Self, NewerFormat> {
        match self <= Self::NEWEST {
            true => Ok(self),
            false => Err(NewerFormat(self)),
        }
    }
}

#[cfg(feature = "sqlx")]
impl sqlx::Type<sqlx::Postgres> for Format {
    fn type_info() -> sqlx::postgres::PgTypeInfo {
        <i16 as sqlx::Type<sqlx::Postgres>>::type_info()
    }
}

/// Fails with [`NewerFormat`], so a query that selects the column first never reads such a row.
#[cfg(feature = "sqlx")]
impl<'r> sqlx::Decode<'r, sqlx::Postgres> for Format {
    fn decode(value: sqlx::postgres::PgValueRef<'r>) -> Result<Self, sqlx::error::BoxDynError> {
        Ok(Self(sqlx::Decode::<sqlx::Postgres>::decode(value)?).check()?)
    }
}
