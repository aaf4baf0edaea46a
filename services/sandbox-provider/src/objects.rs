//! PaymentIntents, refunds and transfers, in the shape that Stripe gives them in JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::errors::ErrorDetail;

/// The metadata key by which switches and `/sandbox/sagas` recognize a saga's objects.
pub const SAGA_ID: &str = "remit_saga_id";

pub type Metadata = BTreeMap<String, String>;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "object", rename_all = "snake_case")]
pub enum Object {
    PaymentIntent(Intent),
    Refund(Refund),
    Transfer(Transfer),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    PaymentIntent,
    Refund,
    Transfer,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CommonFields {
    pub id: String,
    pub amount: i64,
    pub currency: String,
    pub created: i64,
    pub metadata: Metadata,
    pub livemode: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Intent {
    #[serde(flatten)]
    pub head: CommonFields,
    pub status: IntentStatus,
    pub capture_method: String,
    pub payment_method: Option<String>,
    pub amount_capturable: i64,
    pub amount_received: i64,
    pub cancellation_reason: Option<String>,
    pub last_payment_error: Option<Box<ErrorDetail>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum IntentStatus {
    RequiresPaymentMethod,
    RequiresConfirmation,
    RequiresAction,
    Processing,
    RequiresCapture,
    Succeeded,
    Canceled,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refund {
    #[serde(flatten)]
    pub head: CommonFields,
    pub status: RefundStatus,
    pub payment_intent: String,
    pub failure_reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RefundStatus {
    Pending,
    Succeeded,
    Failed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transfer {
    #[serde(flatten)]
    pub head: CommonFields,
    pub destination: String,
    pub transfer_group: Option<String>,
    pub amount_reversed: i64,
    pub reversed: bool,
}

impl CommonFields {
    pub fn new(prefix: &str, amount: i64, currency: String, metadata: Metadata, now: i64) -> Self {
        Self {
            id: format!("{prefix}_{}", Uuid::new_v4().simple()),
            amount,
            currency,
            created: now,
            metadata,
            livemode: false,
        }
    }

    pub fn saga_id(&self) -> Option<&str> {
        self.metadata.get(SAGA_ID).map(String::as_str)
    }
}

impl Object {
    pub fn head(&self) -> &CommonFields {
        match self {
            Self::PaymentIntent(intent) => &intent.head,
            Self::Refund(refund) => &refund.head,
            Self::Transfer(transfer) => &transfer.head,
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::PaymentIntent(_) => Kind::PaymentIntent,
            Self::Refund(_) => Kind::Refund,
            Self::Transfer(_) => Kind::Transfer,
        }
    }

    /// The value of the field that [`Kind::group_field`] names.
    pub fn group(&self) -> Option<&str> {
        match self {
            Self::PaymentIntent(_) => None,
            Self::Refund(refund) => Some(&refund.payment_intent),
            Self::Transfer(transfer) => transfer.transfer_group.as_deref(),
        }
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::PaymentIntent => "payment_intent",
            Self::Refund => "refund",
            Self::Transfer => "transfer",
        }
    }

    /// The field by which a list of this kind can be filtered.
    pub fn group_field(self) -> Option<&'static str> {
        match self {
            Self::PaymentIntent => None,
            Self::Refund => Some("payment_intent"),
            Self::Transfer => Some("transfer_group"),
        }
    }
}
