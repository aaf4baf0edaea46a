//! Accounts, their statements and their status.

use bytes::Bytes;
use futures_util::Stream;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::open_enum::open_enum;
use crate::{AccountId, Client, Currency, Fields, List, Metadata, Post, Result, SagaId, Timestamp};

open_enum! {
    AccountStatus {
        Active = "active",
        Frozen = "frozen",
        Closed = "closed",
    }
}

open_enum! {
    /// A reversal is the compensation of a debit.
    EntryKind {
        Debit = "debit",
        Credit = "credit",
        Reversal = "reversal",
    }
}

/// Its sums are in minor units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Account {
    pub id: AccountId,
    pub owner: String,
    pub name: Option<String>,
    pub external_id: Option<String>,
    pub currency: Currency,
    pub status: AccountStatus,
    pub balance: i64,
    pub reserved: i64,
    pub available: i64,
    pub overdraft_limit: i64,
    /// Counts changes of status, not postings.
    pub version: i64,
    pub metadata: Metadata,
    pub created_at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

/// One line of a statement.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub id: Uuid,
    pub transaction_id: SagaId,
    pub kind: EntryKind,
    /// Negative when money left.
    pub amount: i64,
    pub balance_after: i64,
    pub counterparty_account_id: Option<AccountId>,
    pub description: Option<String>,
    pub created_at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

/// One change of an account's status.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HistoryEntry {
    pub id: Uuid,
    /// The account's, after the change.
    pub version: i64,
    pub previous_status: AccountStatus,
    pub status: AccountStatus,
    pub by: String,
    pub reason: Option<String>,
    pub created_at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Balance {
    pub balance: i64,
    pub currency: Currency,
    pub at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewAccount {
    pub owner: String,
    pub currency: Currency,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Unique per owner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overdraft_limit: Option<i64>,
    #[serde(skip_serializing_if = "Metadata::is_empty")]
    pub metadata: Metadata,
}

impl NewAccount {
    pub fn new(owner: impl Into<String>, currency: Currency) -> Self {
        Self {
            owner: owner.into(),
            currency,
            name: None,
            external_id: None,
            overdraft_limit: None,
            metadata: Metadata::new(),
        }
    }
}

/// Goes with a freeze, an unfreeze or a close.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct StatusChange {
    /// Refuses the change if the account is at another version.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_version: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct AccountFilter {
    pub owner: Option<String>,
    pub external_id: Option<String>,
    pub status: Option<AccountStatus>,
    pub currency: Option<Currency>,
}

/// From `from`, inclusive, to `to`, exclusive. The default is all time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Period {
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
}

impl Client {
    pub fn open_account(&self, account: &NewAccount) -> Post<Account> {
        self.post(&["accounts"], account)
    }

    pub async fn account(&self, id: AccountId) -> Result<Account> {
        self.fetch(self.get(&["accounts", &id.to_string()])).await
    }

    pub fn accounts(&self, filter: &AccountFilter) -> List<Account> {
        self.list(self.get(&["accounts"]).query(filter))
    }

    pub fn freeze(&self, id: AccountId, change: &StatusChange) -> Post<Account> {
        self.post(&["accounts", &id.to_string(), "freeze"], change)
    }

    pub fn unfreeze(&self, id: AccountId, change: &StatusChange) -> Post<Account> {
        self.post(&["accounts", &id.to_string(), "unfreeze"], change)
    }

    /// Only an empty account with no holds closes.
    pub fn close(&self, id: AccountId, change: &StatusChange) -> Post<Account> {
        self.post(&["accounts", &id.to_string(), "close"], change)
    }

    /// Who changed the account's status, when and why.
    pub fn history(&self, id: AccountId) -> List<HistoryEntry> {
        self.list(self.get(&["accounts", &id.to_string(), "history"]))
    }

    pub fn entries(&self, id: AccountId, period: Period) -> List<Entry> {
        let request = self.get(&["accounts", &id.to_string(), "entries"]);
        self.list(request.query(&period))
    }

    /// The whole statement as CSV, piece by piece. A download that breaks off ends with an error,
    /// and is not retried.
    pub async fn statement_csv(
        &self,
        id: AccountId,
        period: Period,
    ) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let request = self.get(&["accounts", &id.to_string(), "entries"]);
        self.download(request.query(&period), "text/csv").await
    }

    pub async fn balance_at(&self, id: AccountId, at: Timestamp) -> Result<Balance> {
        let request = self.get(&["accounts", &id.to_string(), "balance"]);
        self.fetch(request.query(&[("at", at)])).await
    }
}
