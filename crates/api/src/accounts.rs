//! Accounts: opening, changing, finding and reading them.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use remit_contracts::{
    AccountId, Currency, MinorUnits,
    ledger::{AccountKind, AccountStatus},
};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{CurrencyInUse, Description, Metadata, Name, Open, ShortId, Words};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"owner": "ada", "currency": "EUR", "name": "Wallet"}))]
pub struct OpenAccount {
    /// The `sub` of the customer's tokens.
    pub owner: Name,
    pub currency: CurrencyInUse,
    /// `customer` by default. Only staff can open an `internal` account.
    pub kind: Option<AccountKind>,
    pub name: Option<Name>,
    /// The only name that the other side of a movement sees. Only staff can set it.
    pub display_name: Option<Name>,
    /// Your own id for the account; unique per owner.
    pub external_id: Option<Name>,
    pub overdraft_limit: Option<MinorUnits>,
    pub metadata: Option<Metadata>,
}

/// A field that is left out stays as it is, and `null` clears it. A customer may change only `name`
/// and `metadata`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"display_name": "Ada Lovelace", "overdraft_limit": 5000}))]
pub struct UpdateAccount {
    #[serde(
        default,
        deserialize_with = "given",
        skip_serializing_if = "Option::is_none"
    )]
    #[schema(value_type = Option<Name>)]
    pub name: Option<Option<Name>>,
    #[serde(
        default,
        deserialize_with = "given",
        skip_serializing_if = "Option::is_none"
    )]
    #[schema(value_type = Option<Name>)]
    pub display_name: Option<Option<Name>>,
    #[serde(
        default,
        deserialize_with = "given",
        skip_serializing_if = "Option::is_none"
    )]
    #[schema(value_type = Option<Name>)]
    pub external_id: Option<Option<Name>>,
    /// Replaces all of it.
    #[serde(
        default,
        deserialize_with = "given",
        skip_serializing_if = "Option::is_none"
    )]
    #[schema(value_type = Option<Metadata>)]
    pub metadata: Option<Option<Metadata>>,
    /// At least what is in use, holds included.
    #[serde(
        default,
        deserialize_with = "given",
        skip_serializing_if = "Option::is_none"
    )]
    #[schema(nullable = false)]
    pub overdraft_limit: Option<MinorUnits>,
    /// Refuses the change if the account's `version` is no longer this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_version: Option<i64>,
}

/// Tells a field that is `null` from one that is left out.
fn given<'de, T: Deserialize<'de>, D: Deserializer<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct AccountFilter {
    pub owner: Option<String>,
    pub external_id: Option<String>,
    pub status: Option<AccountStatus>,
    pub currency: Option<Currency>,
    pub kind: Option<AccountKind>,
    /// Whether its `available` is below zero, after a forced refund or reversal.
    pub in_debt: Option<bool>,
    /// Staff only. Each word must be the start of a word of the owner, `name`, `display_name` or
    /// `external_id`, in any letter case and with or without accents.
    #[param(inline)]
    pub q: Option<Words>,
    #[param(inline)]
    pub short_id: Option<ShortId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Account {
    pub id: AccountId,
    pub owner: String,
    #[serde(default)]
    #[schema(value_type = AccountKind, required = false)]
    pub kind: Open<AccountKind>,
    pub name: Option<String>,
    /// The only name that the other side of a movement sees.
    pub display_name: Option<String>,
    pub external_id: Option<String>,
    /// A bank transfer that quotes this ISO 11649 reference tops the account up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payment_reference: Option<String>,
    pub currency: Currency,
    #[schema(value_type = AccountStatus)]
    pub status: Open<AccountStatus>,
    pub balance: i64,
    /// The sum of the holds on it.
    pub reserved: i64,
    /// `balance - reserved + overdraft_limit`. Negative only while the account is in debt.
    pub available: i64,
    pub overdraft_limit: i64,
    /// Counts changes of its status and details, not postings.
    pub version: i64,
    pub metadata: BTreeMap<String, String>,
    /// Who opened it, as `role:subject`. A customer sees only its own. For an
    /// account from format 1 it may be just `staff`, or null if that is not known either.
    pub created_by: Option<String>,
    pub created_at: DateTime<Utc>,
}

impl Account {
    pub fn is_in_debt(&self) -> bool {
        self.available < 0
    }

    /// If so, its owner may have chosen its `external_id`, which then proves nothing.
    pub fn is_opened_by_customer(&self) -> bool {
        (self.created_by.as_ref()).is_some_and(|creator| creator.starts_with("customer:"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"expected_version": 1, "reason": "Reported stolen"}))]
pub struct ChangeStatus {
    /// Refuses the change if the account's `version` is no longer this.
    pub expected_version: Option<i64>,
    pub reason: Option<Description>,
}

/// A change of an account's status or, if `fields` is there, of its details.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StatusChange {
    pub id: Uuid,
    /// The account's version after the change.
    pub version: i64,
    #[schema(value_type = AccountStatus)]
    pub previous_status: Open<AccountStatus>,
    #[schema(value_type = AccountStatus)]
    pub status: Open<AccountStatus>,
    /// The names of the details that changed. The history keeps no former text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<Vec<String>>,
    /// With `overdraft_limit`, if that changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous_overdraft_limit: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overdraft_limit: Option<i64>,
    /// The subject of the caller's token. A customer sees `staff` for anyone but itself.
    pub by: String,
    /// The role of the caller's token, for a change of details. A customer sees only its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    /// A customer sees null.
    pub reason: Option<String>,
    pub created_at: DateTime<Utc>,
}
