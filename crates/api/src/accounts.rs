//! Accounts: opening, finding and reading them.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use remit_contracts::{
    AccountId, Currency, MinorUnits,
    ledger::{AccountKind, AccountStatus},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{CurrencyInUse, Description, Metadata, Name, Open};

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
    /// Your own id for the account; unique per owner.
    pub external_id: Option<Name>,
    pub overdraft_limit: Option<MinorUnits>,
    pub metadata: Option<Metadata>,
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
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Account {
    pub id: AccountId,
    pub owner: String,
    #[serde(default)]
    #[schema(value_type = AccountKind, required = false)]
    pub kind: Open<AccountKind>,
    pub name: Option<String>,
    pub external_id: Option<String>,
    pub currency: Currency,
    #[schema(value_type = AccountStatus)]
    pub status: Open<AccountStatus>,
    pub balance: i64,
    /// The sum of the holds on it.
    pub reserved: i64,
    /// `balance - reserved + overdraft_limit`. Negative only while the account is in debt.
    pub available: i64,
    pub overdraft_limit: i64,
    /// Counts changes of status, not postings.
    pub version: i64,
    pub metadata: BTreeMap<String, String>,
    /// Who opened it and chose its names, as `role:subject`. A customer sees only its own. For an
    /// account from format 1 it may be just `staff`, or null if that is not known either.
    pub created_by: Option<String>,
    pub created_at: DateTime<Utc>,
}

impl Account {
    pub fn is_in_debt(&self) -> bool {
        self.available < 0
    }

    /// If so, its owner chose its `external_id` and `name`, and they prove nothing.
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StatusChange {
    pub id: Uuid,
    /// The account's version after the change.
    pub version: i64,
    #[schema(value_type = AccountStatus)]
    pub previous_status: Open<AccountStatus>,
    #[schema(value_type = AccountStatus)]
    pub status: Open<AccountStatus>,
    /// The subject of the operator's token. A customer sees `staff`.
    pub by: String,
    /// A customer sees null.
    pub reason: Option<String>,
    pub created_at: DateTime<Utc>,
}
