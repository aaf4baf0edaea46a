//! Messages that a service gave up on.

use chrono::{DateTime, Utc};
use remit_contracts::{SagaId, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{Description, Open, SignOff};

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DeadLetterFilter {
    pub status: Option<DeadLetterStatus>,
    /// `transaction.events`, `account.commands`, `account.events` or `saga.events`.
    pub topic: Option<String>,
    pub transaction_id: Option<SagaId>,
}

/// A message that a service gave up on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DeadLetter {
    pub id: Uuid,
    /// Where it was read, and where a replay sends it.
    pub topic: String,
    pub partition: i32,
    pub offset: i64,
    pub key: Option<String>,
    /// The CloudEvents `type`, if it has one.
    pub message_type: Option<String>,
    pub transaction_id: Option<SagaId>,
    pub leg: Option<i16>,
    pub error: String,
    /// The bytes as text, with what isn't UTF-8 replaced. A list shows the first 4096.
    pub payload: Option<String>,
    /// The exact bytes. Null in a list.
    pub payload_base64: Option<String>,
    pub payload_bytes: Option<i32>,
    pub attempts: i64,
    #[schema(value_type = DeadLetterStatus)]
    pub status: Open<DeadLetterStatus>,
    pub created_at: DateTime<Utc>,
    pub closed: Option<SignOff>,
}

string_enum! {
    pub enum DeadLetterStatus {
        Open,
        Replayed,
        Discarded,
        /// Reconciliation found that its transaction had ended, and in good order, without it.
        Superseded,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"reason": "The account service has been upgraded"}))]
pub struct CloseDeadLetter {
    pub reason: Option<Description>,
}
