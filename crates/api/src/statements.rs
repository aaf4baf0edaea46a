//! An account's entries, its holds and its balance, and the sum of all accounts.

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
}

/// The three figures sum to zero. Being sums of many accounts, they may pass 2^53.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TrialBalance {
    pub currency: Currency,
    /// All customers' balances.
    pub customers: i128,
    /// Debited, and not yet credited or refunded.
    pub in_transit: i128,
    /// What has left for the outside world, less what has come from it.
    pub settlement: i128,
}

impl TrialBalance {
    /// Zero, unless the books are wrong.
    pub fn sum(&self) -> i128 {
        self.customers + self.in_transit + self.settlement
    }
}
