//! Sagas: how far a transaction got, step by step, and what an operator can do about it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::open_enum::open_enum;
use crate::{
    AccountId, Amount, Client, Currency, Failure, Fields, Leg, List, Post, Result, SagaId,
    SagaType, Status, Timestamp,
};

open_enum! {
    /// What a saga is doing.
    Phase {
        Accepted = "accepted",
        Running = "running",
        AwaitingCapture = "awaiting_capture",
        Compensating = "compensating",
        NeedsAttention = "needs_attention",
        Done = "done",
    }
}

impl Phase {
    pub(crate) fn awaits_a_person_or_a_bank(&self) -> bool {
        matches!(self, Self::AwaitingCapture | Self::NeedsAttention)
            || self.as_str() == remit_api::Phase::AwaitingBank.as_str()
    }
}

open_enum! {
    StepName {
        Reserve = "reserve",
        Debit = "debit",
        Credit = "credit",
        Release = "release",
        Refund = "refund",
    }
}

open_enum! {
    StepStatus {
        Pending = "pending",
        Completed = "completed",
        Failed = "failed",
        Blocked = "blocked",
        Canceled = "canceled",
    }
}

open_enum! {
    CompensationStatus {
        None = "none",
        InProgress = "in_progress",
        Blocked = "blocked",
        Completed = "completed",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Saga {
    pub id: SagaId,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub status: Status,
    pub phase: Phase,
    pub current_step: Option<StepName>,
    pub steps: Vec<Step>,
    pub failure: Option<Failure>,
    pub compensation_status: CompensationStatus,
    pub manual_intervention_required: bool,
    pub last_error: Option<String>,
    pub next_retry_at: Option<Timestamp>,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

impl Saga {
    /// Whether it has ended, awaits capture or a bank, or needs attention, so that waiting is pointless.
    pub fn is_at_rest(&self) -> bool {
        self.status != Status::InProgress || self.phase.awaits_a_person_or_a_bank()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub name: StepName,
    /// Counts through the sources, then the destinations.
    pub leg: u8,
    pub status: StepStatus,
    pub amount: Amount,
    pub attempts: u32,
    pub started_at: Timestamp,
    pub finished_at: Option<Timestamp>,
    pub error: Option<Failure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolution: Option<Resolution>,
    #[serde(flatten)]
    pub other: Fields,
}

/// Where an operator sent a parked leg instead.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolution {
    pub account_id: AccountId,
    pub by: String,
    pub reason: String,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewResolution {
    pub account_id: AccountId,
    pub reason: String,
    /// Needed if several legs are parked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leg: Option<u8>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct SagaFilter {
    pub status: Option<Status>,
    pub phase: Option<Phase>,
    #[serde(rename = "type")]
    pub kind: Option<SagaType>,
}

impl Client {
    pub async fn saga(&self, id: SagaId) -> Result<Saga> {
        self.fetch(self.get(&["sagas", &id.to_string()])).await
    }

    /// The saga once it [is at rest](Saga::is_at_rest), or else as it stands after `patience`,
    /// which is rounded up to whole seconds and may be of any length.
    pub async fn wait_for_saga(&self, id: SagaId, patience: Duration) -> Result<Saga> {
        let request = self.get(&["sagas", &id.to_string()]);
        let waited = self.exchange_until(&request, patience, Saga::is_at_rest);
        Ok(waited.await?.resource)
    }

    pub fn sagas(&self, filter: &SagaFilter) -> List<Saga> {
        self.list(self.get(&["sagas"]).query(filter))
    }

    /// Sends the current step again now.
    pub fn retry_saga(&self, id: SagaId) -> Post<Saga> {
        self.post(&["sagas", &id.to_string(), "retry"], &Fields::new())
    }

    /// Pays a parked leg to another account.
    pub fn resolve_saga(&self, id: SagaId, resolution: &NewResolution) -> Post<Saga> {
        self.post(&["sagas", &id.to_string(), "resolve"], resolution)
    }
}
