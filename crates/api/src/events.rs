//! The feeds, from which a reader gets every event exactly once.

use chrono::{DateTime, Utc};
use remit_contracts::{ledger::AccountStatus, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{Account, Open, Transaction};

/// In place of a cursor: skips all events so far.
pub const LATEST: &str = "latest";

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FeedQuery {
    /// A `next_cursor` or an event's `cursor`, or `latest` to skip all events so far. Without it,
    /// the feed begins with the oldest event that is kept.
    pub after: Option<String>,
    /// Only these types, separated by commas.
    pub types: Option<String>,
    /// How many to return.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    pub limit: Option<u32>,
}

/// Events, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Feed<T> {
    pub data: Vec<T>,
    /// Store it with the effects of these events, and send it as `after`.
    pub next_cursor: String,
    /// Whether more events are there already.
    pub has_more: bool,
}

impl<T> Feed<T> {
    pub fn try_map<U, E>(self, change: impl FnMut(T) -> Result<U, E>) -> Result<Feed<U>, E> {
        Ok(Feed {
            data: self
                .data
                .into_iter()
                .map(change)
                .collect::<Result<_, _>>()?,
            next_cursor: self.next_cursor,
            has_more: self.has_more,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TransactionEvent {
    pub id: Uuid,
    #[serde(rename = "type")]
    #[schema(value_type = TransactionEventType)]
    pub kind: Open<TransactionEventType>,
    pub created_at: DateTime<Utc>,
    /// The place just after this event.
    pub cursor: String,
    /// As it stood then.
    pub data: Transaction,
}

string_enum! {
    pub enum TransactionEventType {
        #[serde(rename = "transaction.completed")]
        #[strum(serialize = "transaction.completed")]
        Completed,
        #[serde(rename = "transaction.failed")]
        #[strum(serialize = "transaction.failed")]
        Failed,
        #[serde(rename = "payment.authorized")]
        #[strum(serialize = "payment.authorized")]
        Authorized,
        #[serde(rename = "transaction.needs_attention")]
        #[strum(serialize = "transaction.needs_attention")]
        NeedsAttention,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct AccountEvent {
    pub id: Uuid,
    #[serde(rename = "type")]
    #[schema(value_type = AccountEventType)]
    pub kind: Open<AccountEventType>,
    pub created_at: DateTime<Utc>,
    /// The place just after this event.
    pub cursor: String,
    /// As it stood then.
    pub data: Account,
}

string_enum! {
    pub enum AccountEventType {
        #[serde(rename = "account.opened")]
        #[strum(serialize = "account.opened")]
        Opened,
        #[serde(rename = "account.updated")]
        #[strum(serialize = "account.updated")]
        Updated,
        #[serde(rename = "account.frozen")]
        #[strum(serialize = "account.frozen")]
        Frozen,
        #[serde(rename = "account.unfrozen")]
        #[strum(serialize = "account.unfrozen")]
        Unfrozen,
        #[serde(rename = "account.closed")]
        #[strum(serialize = "account.closed")]
        Closed,
    }
}

impl AccountEventType {
    pub fn of_change_to(status: AccountStatus) -> Self {
        match status {
            AccountStatus::Active => Self::Unfrozen,
            AccountStatus::Frozen => Self::Frozen,
            AccountStatus::Closed => Self::Closed,
        }
    }
}
