//! The ledger as a whole: its totals, every account's balance, and the journal.

use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, Currency, ledger::AccountKind};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{Instant, Open};

/// On a download of the journal or the balances: `false` if postings in it can still appear.
pub const IS_FINAL_HEADER: &str = "remit-is-final";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
// Generated clients know it by this name.
#[schema(as = List_TrialBalance)]
pub struct TrialBalances {
    /// One row per currency.
    pub data: Vec<TrialBalance>,
    #[schema(value_type = String, format = DateTime, required = true)]
    pub at: Option<DateTime<Utc>>,
    /// False if postings up to `at` can still appear.
    #[serde(default)]
    #[schema(required = true)]
    pub is_final: bool,
}

/// `customers`, `in_transit` and `settlement` sum to zero. Being sums of many accounts, they may
/// pass 2^53.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TrialBalance {
    pub currency: Currency,
    /// The balances of all accounts.
    pub customers: i128,
    /// The part of `customers` that is in internal accounts.
    #[serde(default)]
    #[schema(required = true)]
    pub internal: i128,
    /// Debited, and not yet credited or refunded.
    pub in_transit: i128,
    /// What has left for the outside world, less what has come from it.
    pub settlement: i128,
    /// The parts of `settlement`.
    #[serde(default)]
    #[schema(required = true)]
    pub settlements: Vec<SettlementBalance>,
}

impl TrialBalance {
    /// Zero, unless the books are wrong.
    pub fn sum(&self) -> i128 {
        self.customers + self.in_transit + self.settlement
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SettlementBalance {
    /// `provider` for cards and connected accounts, and `external` for the rest.
    pub name: String,
    pub balance: i128,
}

/// A page of the balances of all accounts that were opened by `at`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Balances {
    pub data: Vec<AccountBalance>,
    /// Null on the last page. Send `at` with it, so that every page is of the same moment.
    #[schema(required)]
    pub next_cursor: Option<String>,
    pub at: DateTime<Utc>,
    /// False if postings up to `at` can still appear.
    pub is_final: bool,
}

/// The names are today's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct AccountBalance {
    pub account_id: AccountId,
    #[schema(value_type = AccountKind)]
    pub kind: Open<AccountKind>,
    pub owner: String,
    pub name: Option<String>,
    pub external_id: Option<String>,
    pub currency: Currency,
    pub balance: i64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct JournalQuery {
    /// Inclusive.
    #[param(inline)]
    pub from: Option<Instant>,
    /// Exclusive.
    #[param(inline)]
    pub to: Option<Instant>,
    /// For the dates of hledger's format, such as `Europe/Berlin`. The default is UTC.
    pub time_zone: Option<String>,
}

/// How far the books are final, and how far they are sealed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LedgerStatus {
    /// No posting before this time can still appear.
    pub final_before: DateTime<Utc>,
    /// False if the account service has no key.
    pub seals_are_on: bool,
    /// Checks the seals that are made now, in hex.
    pub public_key: Option<String>,
    /// That key and the retired ones. They come from the service's settings, not from its database.
    pub trusted_public_keys: Vec<String>,
    /// The `until` of the newest seal.
    pub sealed_until: Option<DateTime<Utc>>,
}
