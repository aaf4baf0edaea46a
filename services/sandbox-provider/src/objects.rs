//! PaymentIntents, refunds, transfers and disputes, in the shape that Stripe gives them in JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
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
    Dispute(Dispute),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    PaymentIntent,
    Refund,
    Transfer,
    Dispute,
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
    pub customer: Option<String>,
    pub allowed_payment_method_types: Option<Vec<String>>,
    pub client_secret: Option<String>,
    /// Stored whole. An answer shows only its id, unless the request expands it.
    pub latest_charge: Option<Value>,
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
    pub source_transaction: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dispute {
    #[serde(flatten)]
    pub head: CommonFields,
    pub status: DisputeStatus,
    pub payment_intent: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DisputeStatus {
    WarningNeedsResponse,
    WarningClosed,
    NeedsResponse,
    UnderReview,
    Lost,
    Won,
}

impl DisputeStatus {
    pub fn has_withdrawn_funds(self) -> bool {
        matches!(self, Self::NeedsResponse | Self::UnderReview | Self::Lost)
    }
}

pub fn new_id(prefix: &str) -> String {
    format!("{prefix}_{}", Uuid::new_v4().simple())
}

impl CommonFields {
    pub fn new(prefix: &str, amount: i64, currency: String, metadata: Metadata, now: i64) -> Self {
        Self {
            id: new_id(prefix),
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
            Self::Dispute(dispute) => &dispute.head,
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::PaymentIntent(_) => Kind::PaymentIntent,
            Self::Refund(_) => Kind::Refund,
            Self::Transfer(_) => Kind::Transfer,
            Self::Dispute(_) => Kind::Dispute,
        }
    }

    /// The values of the fields that [`Kind::group_fields`] names.
    pub fn groups(&self) -> Vec<&str> {
        match self {
            Self::PaymentIntent(_) => vec![],
            Self::Refund(Refund { payment_intent, .. })
            | Self::Dispute(Dispute { payment_intent, .. }) => vec![payment_intent],
            Self::Transfer(transfer) => (transfer.transfer_group.as_deref().into_iter())
                .chain([transfer.destination.as_str()])
                .collect(),
        }
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::PaymentIntent => "payment_intent",
            Self::Refund => "refund",
            Self::Transfer => "transfer",
            Self::Dispute => "dispute",
        }
    }

    /// The fields by which a list of this kind can be filtered, one at a time.
    pub fn group_fields(self) -> &'static [&'static str] {
        match self {
            Self::PaymentIntent => &[],
            Self::Refund | Self::Dispute => &["payment_intent"],
            Self::Transfer => &["transfer_group", "destination"],
        }
    }
}
