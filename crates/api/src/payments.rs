//! The requests that start, capture and cancel a payment.

use remit_contracts::{AccountId, Amount, CaptureMode, SagaType, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Description, KnownCurrency, LegAmount, Metadata, Name, NewMovement};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "to_account_id": "0193e9a4-6f00-7000-8000-00000000000b",
    "currency": "JPY",
    "sources": [
        {"type": "account", "account_id": "0193e9a4-6f00-7000-8000-00000000000a", "amount": 600},
        {"type": "card", "payment_method": "pm_card_visa", "amount": 400},
    ],
}))]
pub struct NewPayment {
    /// The one payee. Give either this or `destinations`.
    pub to_account_id: Option<AccountId>,
    /// Several payees, whose amounts add up to the sources'. All are paid, or none.
    #[schema(min_items = 1, max_items = 50)]
    pub destinations: Option<Vec<PaymentDestination>>,
    pub currency: KnownCurrency,
    #[schema(min_items = 1, max_items = 10)]
    pub sources: Vec<PaymentSource>,
    /// With `manual`, the sources stay on hold until a capture, a cancel or the expiry.
    pub capture: Option<CaptureMode>,
    /// With manual capture: seconds until the hold ends by itself. 6 days by default, and at most
    /// that with a card; otherwise at most 366 days.
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 31_622_400)]
    pub expires_in: Option<Seconds>,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewMovement for NewPayment {
    const TYPE: SagaType = SagaType::Payment;
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub struct Seconds(pub i64);

impl TryFrom<serde_json::Value> for Seconds {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        let seconds = value.as_i64().filter(|seconds| *seconds > 0).map(Self);
        seconds.ok_or("must be a whole number of seconds, at least 1")
    }
}

// Not a tagged enum, for which serde can't say which field is wrong.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PaymentSource {
    #[serde(rename = "type")]
    pub kind: SourceType,
    /// With the type `account`.
    pub account_id: Option<AccountId>,
    /// With the type `card`: the provider's id of the card, `pm_…`.
    pub payment_method: Option<Name>,
    /// For a saved card: the provider's id of its customer, `cus_…`.
    pub customer: Option<Name>,
    /// Whether a saved card is charged while its holder is away.
    pub off_session: Option<bool>,
    /// Whether to wait for the holder if the card asks for 3-D Secure.
    pub authenticate: Option<bool>,
    pub amount: Amount,
}

impl PaymentSource {
    pub fn account(account_id: AccountId, amount: Amount) -> Self {
        Self {
            account_id: Some(account_id),
            ..Self::unnamed(SourceType::Account, amount)
        }
    }

    pub fn card(payment_method: Name, amount: Amount) -> Self {
        Self {
            payment_method: Some(payment_method),
            ..Self::unnamed(SourceType::Card, amount)
        }
    }

    fn unnamed(kind: SourceType, amount: Amount) -> Self {
        Self {
            kind,
            account_id: None,
            payment_method: None,
            customer: None,
            off_session: None,
            authenticate: None,
            amount,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PaymentDestination {
    pub account_id: AccountId,
    pub amount: Amount,
    /// Your own word for this share, such as `fee`.
    pub label: Option<Name>,
}

string_enum! {
    pub enum SourceType {
        Account,
        Card,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"amount": 700}))]
pub struct CapturePayment {
    /// Shrinks each destination pro rata. By default, all that is on hold.
    pub amount: Option<Amount>,
    /// In place of `amount`: what each destination gets. Those left out get nothing.
    #[schema(min_items = 1, max_items = 50)]
    pub destinations: Option<Vec<LegAmount>>,
    /// Kept in the saga's history.
    pub description: Option<Description>,
    /// Kept in the saga's history.
    pub metadata: Option<Metadata>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"description": "Out of stock"}))]
pub struct CancelPayment {
    /// Kept in the saga's history.
    pub description: Option<Description>,
    /// Kept in the saga's history.
    pub metadata: Option<Metadata>,
}
