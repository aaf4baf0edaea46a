//! A saga as the API shows it.

use chrono::{DateTime, Utc};
use remit_contracts::{
    AccountId, Amount, Currency, Failure, Leg, Phase, SagaId, SagaType, Status, Transaction,
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::{Intervention, Saga, Step, StepName, StepStatus};

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Saga)]
pub struct SagaView {
    pub id: SagaId,
    #[serde(rename = "type")]
    kind: SagaType,
    pub status: Status,
    pub phase: Phase,
    current_step: Option<StepName>,
    /// In the order that they started. Empty once pruned, 30 days after the end.
    steps: Vec<StepView>,
    /// Set from the moment that the saga turns back.
    failure: Option<Failure>,
    compensation_status: CompensationStatus,
    manual_intervention_required: bool,
    /// Why an open step has not completed yet.
    last_error: Option<String>,
    next_retry_at: Option<DateTime<Utc>>,
    /// What people did to it, oldest first. Never pruned.
    history: Vec<Intervention>,
    amount: Amount,
    pub currency: Currency,
    sources: Vec<Leg>,
    destinations: Vec<Leg>,
    created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
    #[serde(skip)]
    pub customer: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Step)]
struct StepView {
    name: StepName,
    /// Counts through the sources, then the destinations.
    leg: u8,
    status: StepStatus,
    /// What it holds, moves or frees.
    amount: Amount,
    /// How often it was sent.
    attempts: u32,
    started_at: DateTime<Utc>,
    finished_at: Option<DateTime<Utc>>,
    error: Option<Failure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resolution: Option<Resolution>,
}

/// An operator had this leg paid to an account of their choice.
#[derive(Debug, Serialize, ToSchema)]
struct Resolution {
    account_id: AccountId,
    by: String,
    reason: String,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum CompensationStatus {
    None,
    InProgress,
    Blocked,
    Completed,
}

impl From<Saga> for SagaView {
    fn from(saga: Saga) -> Self {
        let (status, phase) = (saga.status(), saga.phase());
        let open = || saga.steps.iter().filter(|step| step.is_open());
        let last_error = open().find_map(|step| step.error.as_ref());
        let compensation_status = match phase {
            _ if !saga.decisions.has_compensated => CompensationStatus::None,
            Phase::Done => CompensationStatus::Completed,
            Phase::NeedsAttention => CompensationStatus::Blocked,
            _ => CompensationStatus::InProgress,
        };
        Self {
            id: saga.id,
            kind: saga.movement().kind,
            status,
            phase,
            current_step: open().next().map(|step| step.name),
            steps: saga
                .steps
                .iter()
                .map(|step| StepView::of(&saga, step))
                .collect(),
            compensation_status,
            manual_intervention_required: phase == Phase::NeedsAttention,
            last_error: last_error.map(|error| error.message.clone()),
            next_retry_at: open().filter_map(|step| step.retry_at).min(),
            failure: saga.decisions.failure,
            history: saga.decisions.interventions,
            amount: saga.request.movement.amount,
            currency: saga.request.movement.currency,
            sources: saga.request.movement.sources,
            destinations: saga.request.movement.destinations,
            created_at: saga.request.movement.created_at,
            updated_at: saga.updated_at,
            customer: saga.request.movement.customer,
        }
    }
}

impl SagaView {
    /// A saga whose request is stored, but has not reached the orchestrator yet.
    pub fn accepted(transaction: Transaction) -> Self {
        Self {
            id: transaction.id,
            kind: transaction.kind,
            status: Status::InProgress,
            phase: Phase::Accepted,
            current_step: None,
            steps: Vec::new(),
            failure: None,
            compensation_status: CompensationStatus::None,
            manual_intervention_required: false,
            last_error: None,
            next_retry_at: None,
            history: Vec::new(),
            amount: transaction.amount,
            currency: transaction.currency,
            sources: transaction.sources,
            destinations: transaction.destinations,
            created_at: transaction.created_at,
            updated_at: transaction.created_at,
            customer: transaction.customer,
        }
    }
}

impl StepView {
    fn of(saga: &Saga, step: &Step) -> Self {
        Self {
            name: step.name,
            leg: step.leg,
            status: step.status,
            amount: saga.amount_of(step),
            attempts: step.attempt + step.repeats,
            started_at: step.started_at,
            finished_at: step.finished_at,
            error: step.error.clone(),
            resolution: saga.resolution(step).and_then(|resolve| {
                Some(Resolution {
                    account_id: resolve.account_id?,
                    by: resolve.note.by.clone(),
                    reason: resolve.note.reason.clone()?,
                })
            }),
        }
    }
}
