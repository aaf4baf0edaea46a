//! Stripe's objects, cut down to the fields that we read, and the metadata that marks them as ours.

use std::{collections::HashMap, ops::Range};

use chrono::{DateTime, Utc};
use remit_contracts::{ClientSecret, SagaId};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{Call, Unsettled};

const SAGA_ID: &str = "remit_saga_id";
const LEG: &str = "remit_leg";
const ATTEMPT: &str = "remit_attempt";

/// Form fields or query parameters.
pub type Fields = Vec<(String, String)>;

pub fn field(name: &str, value: impl ToString) -> (String, String) {
    (name.to_owned(), value.to_string())
}

pub fn created_in(window: Range<DateTime<Utc>>) -> Fields {
    vec![
        field("created[gte]", window.start.timestamp()),
        field("created[lt]", window.end.timestamp()),
    ]
}

pub fn expand(path: &str) -> (String, String) {
    field("expand[]", path)
}

/// The call that made an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    pub saga_id: SagaId,
    pub leg: u8,
    pub attempt: u32,
}

pub fn metadata_of(call: &Call) -> Fields {
    vec![
        field(&format!("metadata[{SAGA_ID}]"), call.saga_id),
        field(&format!("metadata[{LEG}]"), call.leg),
        field(&format!("metadata[{ATTEMPT}]"), call.attempt),
    ]
}

pub trait Object: DeserializeOwned {
    /// The path segment after `/v1`.
    const COLLECTION: &'static str;
    /// A field that names another object, which a read asks to have in full.
    const EXPAND: Option<&'static str> = None;

    fn head(&self) -> &CommonFields;
}

/// The fields that all kinds of object have.
#[derive(Debug, Deserialize)]
pub struct CommonFields {
    pub id: String,
    pub amount: i64,
    pub currency: String,
    pub created: i64,
    metadata: Option<HashMap<String, String>>,
}

impl CommonFields {
    pub fn origin(&self) -> Option<Origin> {
        let metadata = self.metadata.as_ref()?;
        Some(Origin {
            saga_id: metadata.get(SAGA_ID)?.parse().ok()?,
            leg: metadata.get(LEG)?.parse().ok()?,
            attempt: metadata.get(ATTEMPT)?.parse().ok()?,
        })
    }

    pub fn was_made_by(&self, call: &Call) -> bool {
        let origin = Origin {
            saga_id: call.saga_id,
            leg: call.leg,
            attempt: call.attempt,
        };
        self.origin() == Some(origin)
    }

    pub fn ensure_amount(&self, call: &Call, units: i64) -> Result<(), Unsettled> {
        if self.amount != units || self.currency != call.stripe_currency() {
            return Err(self.mismatch());
        }
        Ok(())
    }

    pub fn mismatch(&self) -> Unsettled {
        Unsettled::Mismatch {
            provider_id: self.id.clone(),
        }
    }

    pub fn pending(&self) -> Unsettled {
        Unsettled::Pending {
            provider_id: self.id.clone(),
        }
    }
}

#[derive(Debug, Deserialize)]
pub struct Intent {
    #[serde(flatten)]
    pub head: CommonFields,
    pub status: IntentStatus,
    pub amount_received: Option<i64>,
    pub last_payment_error: Option<ApiError>,
    pub client_secret: Option<ClientSecret>,
    pub latest_charge: Option<Expandable<Charge>>,
}

impl Intent {
    pub fn charge(&self) -> Option<&Charge> {
        self.latest_charge.as_ref()?.expanded()
    }
}

/// Stripe gives an object's id in its place, unless the request asks to expand it.
#[derive(Debug, Deserialize)]
#[serde(untagged)]
pub enum Expandable<T> {
    Expanded(Box<T>),
    Id(#[expect(dead_code, reason = "only its type is checked")] String),
}

impl<T> Expandable<T> {
    pub fn expanded(&self) -> Option<&T> {
        match self {
            Self::Expanded(object) => Some(object),
            Self::Id(_) => None,
        }
    }
}

#[derive(Debug, Deserialize)]
pub struct Charge {
    pub id: String,
    #[serde(default)]
    payment_method_details: serde_json::Value,
}

impl Charge {
    pub fn capture_before(&self) -> Option<DateTime<Utc>> {
        let seconds = self.payment_method_details["card"]["capture_before"].as_i64()?;
        DateTime::from_timestamp(seconds, 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IntentStatus {
    RequiresPaymentMethod,
    RequiresConfirmation,
    RequiresAction,
    Processing,
    RequiresCapture,
    Succeeded,
    Canceled,
    #[serde(other)]
    Unknown,
}

#[derive(Debug, Deserialize)]
pub struct Refund {
    #[serde(flatten)]
    pub head: CommonFields,
    pub status: Option<RefundStatus>,
    pub failure_reason: Option<String>,
    pub payment_intent: Option<Expandable<CommonFields>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RefundStatus {
    Succeeded,
    Failed,
    Canceled,
    /// `pending`, `requires_action`, or a status that is new to us.
    #[serde(other)]
    Open,
}

#[derive(Debug, Deserialize)]
pub struct Transfer {
    #[serde(flatten)]
    pub head: CommonFields,
    pub destination: Option<String>,
    pub amount_reversed: i64,
}

#[derive(Debug, Deserialize)]
pub struct Dispute {
    #[serde(flatten)]
    pub head: CommonFields,
    pub status: DisputeStatus,
    /// One once the money is withdrawn, and two if it has come back.
    #[serde(default)]
    pub balance_transactions: Vec<serde::de::IgnoredAny>,
    pub payment_intent: Option<Expandable<CommonFields>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DisputeStatus {
    /// The bank only asks. No money has been withdrawn for it.
    #[serde(alias = "warning_needs_response", alias = "warning_under_review")]
    #[serde(alias = "warning_closed")]
    Inquiry,
    /// It never became a chargeback: it was blocked, or settled by paying the holder.
    Prevented,
    Won,
    /// `needs_response`, `under_review`, `lost`, or a status that is new to us.
    #[serde(other)]
    Withdrawn,
}

#[derive(Debug, Deserialize)]
pub struct List<T> {
    pub data: Vec<T>,
    pub has_more: bool,
}

#[derive(Debug, Deserialize)]
pub struct ErrorBody {
    pub error: ApiError,
}

#[derive(Debug, Deserialize)]
pub struct ApiError {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub code: Option<String>,
    pub decline_code: Option<String>,
    pub param: Option<String>,
    pub message: Option<String>,
}

impl Object for Intent {
    const COLLECTION: &'static str = "payment_intents";
    const EXPAND: Option<&'static str> = Some("latest_charge");

    fn head(&self) -> &CommonFields {
        &self.head
    }
}

impl Object for Refund {
    const COLLECTION: &'static str = "refunds";

    fn head(&self) -> &CommonFields {
        &self.head
    }
}

impl Object for Transfer {
    const COLLECTION: &'static str = "transfers";

    fn head(&self) -> &CommonFields {
        &self.head
    }
}

impl Object for Dispute {
    const COLLECTION: &'static str = "disputes";

    fn head(&self) -> &CommonFields {
        &self.head
    }
}
