//! What a webhook says.

use chrono::{DateTime, Utc};
use remit_contracts::{Phase, Status, TransactionView};
use serde::{Deserialize, Serialize};
use strum::{EnumString, IntoStaticStr, VariantArray};
use utoipa::ToSchema;

/// What happened to a transaction.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    EnumString,
    IntoStaticStr,
    VariantArray,
)]
#[schema(as = WebhookEventType)]
pub enum EventType {
    #[serde(rename = "transaction.completed")]
    #[strum(serialize = "transaction.completed")]
    TransactionCompleted,
    #[serde(rename = "transaction.failed")]
    #[strum(serialize = "transaction.failed")]
    TransactionFailed,
    #[serde(rename = "payment.authorized")]
    #[strum(serialize = "payment.authorized")]
    PaymentAuthorized,
}

remit_contracts::stored_as_text!(EventType);

impl sqlx::postgres::PgHasArrayType for EventType {
    fn array_type_info() -> sqlx::postgres::PgTypeInfo {
        <&str>::array_type_info()
    }
}

impl EventType {
    /// What reaching this snapshot is announced as, if it is announced at all.
    pub fn of(status: Status, phase: Phase) -> Option<Self> {
        match (status, phase) {
            (Status::Completed, _) => Some(Self::TransactionCompleted),
            (Status::Failed, _) => Some(Self::TransactionFailed),
            (Status::InProgress, Phase::AwaitingCapture) => Some(Self::PaymentAuthorized),
            (Status::InProgress, _) => None,
        }
    }
}

/// The body of a webhook.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = WebhookEvent)]
pub struct Event {
    #[serde(rename = "type")]
    pub kind: EventType,
    /// When it happened. Every attempt has the same.
    pub timestamp: DateTime<Utc>,
    pub data: TransactionView,
}
