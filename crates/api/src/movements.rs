//! What the requests that start a saga have in common, and those with one payer and one payee.

use remit_contracts::{AccountId, Amount, BankAccountId, Bic, Iban, SagaType};
use serde::{Deserialize, Deserializer, Serialize, de::Error};
use utoipa::ToSchema;

use crate::{Description, KnownCurrency, Metadata, Name, NewAddress};

/// A request that starts a saga, and is answered with its [`Transaction`](crate::Transaction).
pub trait NewMovement: Serialize {
    const TYPE: SagaType;
}

/// Where to post the request that starts this type of saga, under `/api/v1/`.
pub fn movement_path(kind: SagaType) -> &'static str {
    match kind {
        SagaType::Transfer => "transfers",
        SagaType::Topup => "topups",
        SagaType::Withdrawal => "withdrawals",
        SagaType::Payment => "payments",
        SagaType::Refund => "refunds",
        SagaType::Reversal => "reversals",
        SagaType::Exchange => "exchanges",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "from_account_id": "0193e9a4-6f00-7000-8000-00000000000a",
    "to_account_id": "0193e9a4-6f00-7000-8000-00000000000b",
    "amount": 2500,
    "currency": "EUR",
}))]
pub struct NewTransfer {
    pub from_account_id: AccountId,
    pub to_account_id: AccountId,
    pub amount: Amount,
    pub currency: KnownCurrency,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewMovement for NewTransfer {
    const TYPE: SagaType = SagaType::Transfer;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "account_id": "0193e9a4-6f00-7000-8000-00000000000a", "amount": 10000, "currency": "EUR",
}))]
pub struct NewTopup {
    pub account_id: AccountId,
    pub amount: Amount,
    pub currency: KnownCurrency,
    /// Leave it out for money that has arrived outside Remit.
    pub source: Option<TopupSource>,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewMovement for NewTopup {
    const TYPE: SagaType = SagaType::Topup;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum TopupSource {
    Card {
        payment_method: Name,
        /// For a saved card: the provider's id of its customer, `cus_…`.
        customer: Option<Name>,
        /// Whether a saved card is charged while its holder is away.
        off_session: Option<bool>,
        /// Whether to wait for the holder if the card asks for 3-D Secure.
        authenticate: Option<bool>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "account_id": "0193e9a4-6f00-7000-8000-00000000000a",
    "amount": 2500,
    "currency": "EUR",
    "destination": {"type": "connected_account", "connected_account": "acct_1Ada"},
}))]
pub struct NewWithdrawal {
    pub account_id: AccountId,
    pub amount: Amount,
    pub currency: KnownCurrency,
    /// Leave it out for money that you pay outside Remit.
    pub destination: Option<WithdrawalDestination>,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewMovement for NewWithdrawal {
    const TYPE: SagaType = SagaType::Withdrawal;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum WithdrawalDestination {
    /// The owner's account at the provider, which pays the money on to their bank.
    ConnectedAccount {
        connected_account: Name,
        /// The `provider_id` of a captured card leg, `pi_…`. Until that charge has settled, the
        /// provider pays out of it, and needs no available balance.
        source_payment_id: Option<Name>,
    },
    /// The withdrawal waits in `awaiting_bank` until a statement shows that it is paid.
    BankAccount {
        #[serde(deserialize_with = "iban")]
        iban: Iban,
        /// The account's holder. A payment file has room for 70 Latin letters.
        name: Name,
        #[serde(default, deserialize_with = "bic")]
        bic: Option<Bic>,
        address: Option<Box<NewAddress>>,
        /// Your bank account that pays. Required if you have several in this currency.
        bank_account_id: Option<BankAccountId>,
    },
}

// Inside a tagged enum, serde doesn't know which field an error is about, so these say it.
fn iban<'de, D: Deserializer<'de>>(field: D) -> Result<Iban, D::Error> {
    Iban::deserialize(field).map_err(|cause| Error::custom(format!("in `iban`: {cause}")))
}

fn bic<'de, D: Deserializer<'de>>(field: D) -> Result<Option<Bic>, D::Error> {
    Option::deserialize(field).map_err(|cause| Error::custom(format!("in `bic`: {cause}")))
}
