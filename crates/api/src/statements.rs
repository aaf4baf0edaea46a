//! An account's entries, its holds and its balance.

use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, Amount, Currency, SagaId, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{Instant, Open};

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Period {
    /// Inclusive.
    #[param(inline)]
    pub from: Option<Instant>,
    /// Exclusive.
    #[param(inline)]
    pub to: Option<Instant>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Entry {
    pub id: Uuid,
    pub transaction_id: SagaId,
    #[schema(value_type = EntryKind)]
    pub kind: Open<EntryKind>,
    /// Negative when money left the account.
    pub amount: i64,
    pub balance_after: i64,
    /// The account on the other side of the transaction, if there is exactly one.
    pub counterparty_account_id: Option<AccountId>,
    pub description: Option<String>,
    pub created_at: DateTime<Utc>,
}

/// A page of an account's entries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
// Generated clients know it by this name.
#[schema(as = Page_Entry)]
pub struct Statement {
    pub data: Vec<Entry>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
    /// With `from` or `to`: the balance before the period's first entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub opening_balance: Option<i64>,
    /// With `from` or `to`: the balance after the period's last entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closing_balance: Option<i64>,
}

string_enum! {
    pub enum EntryKind {
        Debit,
        Credit,
        /// A compensation.
        Reversal,
    }
}

/// Money that one transaction has set aside on an account, and has not yet taken or released.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Hold {
    pub transaction_id: SagaId,
    pub amount: Amount,
    pub currency: Currency,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Moment {
    /// Entries at exactly this time count. The default is now.
    #[param(inline)]
    pub at: Option<Instant>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Balance {
    pub balance: i64,
    pub currency: Currency,
    pub at: DateTime<Utc>,
    /// False if entries up to `at` can still appear.
    #[serde(default)]
    #[schema(required = true)]
    pub is_final: bool,
}
