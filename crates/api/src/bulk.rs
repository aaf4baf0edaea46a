//! Many transfers in one request, each with its own key and its own outcome.

use remit_contracts::{AccountId, Amount};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Description, KnownCurrency, Metadata, Name, Problem, Transaction};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BulkTransfers {
    #[schema(min_items = 1, max_items = 1000)]
    pub transfers: Vec<BulkTransfer>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BulkTransfer {
    /// The same as this transfer's `Idempotency-Key` would be, if it were sent alone.
    pub idempotency_key: Name,
    pub from_account_id: AccountId,
    pub to_account_id: AccountId,
    pub amount: Amount,
    pub currency: KnownCurrency,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum BulkOutcome {
    #[schema(title = "Accepted")]
    Accepted {
        transaction: Box<Transaction>,
        /// Whether an earlier request with this key made it.
        replayed: bool,
    },
    #[schema(title = "Refused")]
    Refused { error: Problem },
}
