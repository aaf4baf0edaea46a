//! The currencies that a request may name.

use std::borrow::Cow;

use remit_contracts::{Currency, MoneyError};
use serde::{Deserialize, Serialize};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{RefOr, Schema},
};

/// The currency of a new account: one that people pay in today.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct CurrencyInUse(pub Currency);

impl TryFrom<String> for CurrencyInUse {
    type Error = MoneyError;

    fn try_from(code: String) -> Result<Self, MoneyError> {
        Currency::in_use(&code).map(Self)
    }
}

impl ToSchema for CurrencyInUse {
    fn name() -> Cow<'static, str> {
        Currency::name()
    }
}

impl PartialSchema for CurrencyInUse {
    fn schema() -> RefOr<Schema> {
        Currency::schema()
    }
}

/// Unlike [`CurrencyInUse`], it may have been withdrawn: the money that
/// accounts still hold in it must be able to leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct KnownCurrency(pub Currency);

impl TryFrom<String> for KnownCurrency {
    type Error = MoneyError;

    fn try_from(code: String) -> Result<Self, MoneyError> {
        Currency::known(&code).map(Self)
    }
}

impl ToSchema for KnownCurrency {
    fn name() -> Cow<'static, str> {
        Currency::name()
    }
}

impl PartialSchema for KnownCurrency {
    fn schema() -> RefOr<Schema> {
        Currency::schema()
    }
}
