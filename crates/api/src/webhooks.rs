//! Webhook endpoints, the events that they get, and the deliveries of those.

use chrono::{DateTime, Utc};
use remit_contracts::{Phase, SagaId, Status, string_enum};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{Open, Text, Transaction};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"url": "https://shop.example/hooks/remit", "event_types": ["transaction.completed"]}))]
pub struct RegisterWebhookEndpoint {
    /// An `http` or `https` URL at a public address, or one that `REMIT_WEBHOOK_ALLOW` allows.
    #[schema(value_type = String, format = "uri", max_length = 2048)]
    pub url: Text<1, 2048>,
    /// By default, all that exist now.
    #[schema(min_items = 1)]
    pub event_types: Option<Vec<WebhookEventType>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct WebhookEndpoint {
    pub id: Uuid,
    pub url: String,
    #[schema(value_type = Vec<WebhookEventType>)]
    pub event_types: Vec<Open<WebhookEventType>>,
    pub created_at: DateTime<Utc>,
}

// No `Debug`, so that the secret can't reach a log.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RegisteredWebhookEndpoint {
    #[serde(flatten)]
    pub endpoint: WebhookEndpoint,
    /// Verifies the signatures. No other route shows it.
    pub secret: String,
}

string_enum! {
    /// What happened to a transaction.
    pub enum WebhookEventType {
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
}

impl WebhookEventType {
    /// The event that a saga causes when it reaches this status and phase, if it causes one.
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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct WebhookEvent {
    #[serde(rename = "type")]
    #[schema(value_type = WebhookEventType)]
    pub kind: Open<WebhookEventType>,
    /// When it happened. Every attempt has the same.
    pub timestamp: DateTime<Utc>,
    pub data: Transaction,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct WebhookDeliveryFilter {
    pub endpoint_id: Option<Uuid>,
    pub transaction_id: Option<SagaId>,
    pub status: Option<WebhookDeliveryStatus>,
    /// `true` for only those that are `pending` after an attempt that failed.
    pub retrying: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct WebhookDelivery {
    /// The `webhook-id` header of every attempt.
    pub id: Uuid,
    pub endpoint_id: Uuid,
    pub transaction_id: SagaId,
    #[schema(value_type = WebhookEventType)]
    pub event_type: Open<WebhookEventType>,
    #[schema(value_type = WebhookDeliveryStatus)]
    pub status: Open<WebhookDeliveryStatus>,
    /// How many have ended.
    pub attempts: i32,
    pub last_attempt_at: Option<DateTime<Utc>>,
    /// Null if the receiver did not answer.
    pub last_response_status: Option<i32>,
    pub last_error: Option<String>,
    pub next_attempt_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
    // Kept as text, so that it shows the bytes that were signed.
    #[schema(value_type = WebhookEvent)]
    pub payload: Box<RawValue>,
}

string_enum! {
    /// `failed` means that Remit has stopped trying.
    pub enum WebhookDeliveryStatus {
        Pending,
        Delivered,
        Failed,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"endpoint_id": "0193e9a4-6f00-7000-8000-0000000000e1"}))]
pub struct ResendWebhooks {
    /// By default, every endpoint.
    pub endpoint_id: Option<Uuid>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(example = json!({"resent": 29, "has_more": false}))]
pub struct ResentWebhooks {
    /// How many this request queued. A replay queues none.
    pub resent: u64,
    /// Whether it stopped at its limit, so that a request with a new key may find more.
    pub has_more: bool,
}
