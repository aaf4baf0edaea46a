//! The request that changes money from one currency into another.

use remit_contracts::{AccountId, Amount, SagaType};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Description, KnownCurrency, Metadata, Name, NewMovement};

/// The two amounts set the rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "from": {
        "account_id": "0193e9a4-6f00-7000-8000-00000000000a", "amount": 1080, "currency": "USD",
        "via_account_id": "0193e9a4-6f00-7000-8000-00000000000c",
    },
    "to": {
        "account_id": "0193e9a4-6f00-7000-8000-00000000000b", "amount": 1000, "currency": "EUR",
        "via_account_id": "0193e9a4-6f00-7000-8000-00000000000d",
    },
}))]
pub struct NewExchange {
    /// Pays its `via_account_id`.
    pub from: ExchangeSide,
    /// Is paid by its `via_account_id`.
    pub to: ExchangeSide,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewMovement for NewExchange {
    const TYPE: SagaType = SagaType::Exchange;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExchangeSide {
    pub account_id: AccountId,
    pub amount: Amount,
    pub currency: KnownCurrency,
    /// The business's own `internal` account in this currency.
    pub via_account_id: AccountId,
}
