//! How the whole system is doing.

use chrono::{DateTime, Utc};
use remit_contracts::{Phase, SagaId, SagaType, Service, Status, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::Open;

/// A part that could not be read is null.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SystemStatus {
    /// `degraded` unless every service is `ok`.
    #[schema(value_type = Health)]
    pub health: Open<Health>,
    pub checked_at: DateTime<Utc>,
    pub services: Vec<ServiceStatus>,
    pub sagas: Option<SagaCounts>,
    pub dead_letters: Option<DeadLetterCounts>,
    /// The latest that has ended.
    pub reconciliation: Option<LatestReconciliation>,
}

string_enum! {
    pub enum Health {
        Ok,
        Degraded,
        Down,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ServiceStatus {
    #[schema(value_type = Service)]
    pub name: Open<Service>,
    #[schema(value_type = Health)]
    pub health: Open<Health>,
    /// Why it isn't `ok`. With several replicas, as the one that answered sees it.
    pub problems: Vec<String>,
    pub outbox: Option<OutboxStatus>,
    pub consumers: Vec<ConsumerStatus>,
    /// The transaction service only.
    pub projection: Option<Projection>,
}

/// What a service has committed and Kafka has not yet acknowledged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OutboxStatus {
    pub messages: i64,
    pub oldest_at: Option<DateTime<Utc>>,
    pub last_error: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ConsumerStatus {
    pub topic: String,
    /// How many messages wait for the service. Null if Kafka can't be asked.
    pub lag: Option<i64>,
}

/// How far transactions trail their sagas.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Projection {
    /// How many transactions are `in_progress`.
    pub open: i64,
    /// The longest that one of the oldest 200 has gone on showing that since its saga ended.
    pub lag_seconds: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SagaCounts {
    pub in_progress: i64,
    pub awaiting_capture: i64,
    #[serde(default)]
    #[schema(required = false)]
    pub awaiting_customer: i64,
    #[serde(default)]
    #[schema(required = false)]
    pub awaiting_bank: i64,
    pub needs_attention: i64,
    /// Leaves out those that wait for a person or a bank, and includes requests not yet started.
    pub oldest_open: Option<OldestSaga>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OldestSaga {
    pub id: SagaId,
    #[serde(rename = "type")]
    #[schema(value_type = SagaType)]
    pub kind: Open<SagaType>,
    #[schema(value_type = Phase)]
    pub phase: Open<Phase>,
    pub created_at: DateTime<Utc>,
    pub age_seconds: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DeadLetterCounts {
    pub open: i64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LatestReconciliation {
    pub id: Uuid,
    pub status: Status,
    pub finished_at: Option<DateTime<Utc>>,
    /// How many of its discrepancies need a person.
    pub unrepaired: i64,
}
