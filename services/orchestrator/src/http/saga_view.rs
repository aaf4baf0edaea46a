//! A saga as the API shows it.

use chrono::{DateTime, Utc};
use remit_contracts::{
    AccountId, Amount, Currency, Failure, LegView, Phase, SagaId, SagaType, Status, TransactionView,
};
use remit_web::{Caller, Role};
use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::{Intervention, Note, Saga, SagaAction, Step, StepName, StepStatus};

/// Stands for the name of whoever acted, in what a customer reads.
const STAFF: &str = "staff";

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
    /// What the saga would accept from this caller now.
    #[schema(required = false)]
    allowed_actions: Vec<SagaAction>,
    /// What people did to it, oldest first. Never pruned. To a customer, `by` is `staff`, and
    /// `metadata` and `reason` are left out.
    history: Vec<Intervention>,
    amount: Amount,
    pub currency: Currency,
    pub sources: Vec<LegView>,
    pub destinations: Vec<LegView>,
    /// Who asked for it, as `role:subject`.
    #[serde(skip_serializing_if = "Option::is_none")]
    created_by: Option<String>,
    created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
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
    /// Present if an operator can have it paid to another account.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    resolvable: bool,
    /// Present if its money has left transit, and the provider has not confirmed that it paid it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    at_provider: bool,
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

impl SagaView {
    /// `legs` are the sources, then the destinations.
    pub fn of(saga: Saga, mut legs: Vec<LegView>, caller: &Caller) -> Self {
        let now = remit_runtime::now();
        let destinations = legs.split_off(saga.sources().len());
        let mut allowed_actions = saga.allowed_actions(now);
        allowed_actions.retain(|action| caller.role >= least_role(*action));
        let (status, phase) = (saga.status(), saga.phase());
        let open = || saga.steps.iter().filter(|step| step.is_open());
        let last_error = open().find_map(|step| step.error.as_ref());
        let compensation_status = match phase {
            _ if !saga.decisions.has_compensated => CompensationStatus::None,
            Phase::Done => CompensationStatus::Completed,
            Phase::NeedsAttention => CompensationStatus::Blocked,
            _ => CompensationStatus::InProgress,
        };
        let mut view = Self {
            id: saga.id,
            kind: saga.movement().kind,
            status,
            phase,
            current_step: open().next().map(|step| step.name),
            steps: saga
                .steps
                .iter()
                .map(|step| StepView::of(&saga, step, now))
                .collect(),
            compensation_status,
            manual_intervention_required: phase == Phase::NeedsAttention,
            last_error: last_error.map(|error| error.message.clone()),
            next_retry_at: open().filter_map(|step| step.retry_at).min(),
            failure: saga.decisions.failure,
            allowed_actions,
            history: saga.decisions.interventions,
            amount: saga.request.movement.amount,
            currency: saga.request.movement.currency,
            sources: legs,
            destinations,
            created_by: Some(saga.request.origin.actor),
            created_at: saga.request.movement.created_at,
            updated_at: saga.updated_at,
        };
        if caller.customer().is_some() {
            view.hide_staff();
        }
        view
    }

    /// A saga whose request is stored, but has not reached the orchestrator yet.
    pub fn accepted(transaction: TransactionView) -> Self {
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
            allowed_actions: Vec::new(),
            history: Vec::new(),
            amount: transaction.amount,
            currency: transaction.currency,
            sources: transaction.sources,
            destinations: transaction.destinations,
            created_at: transaction.created_at,
            updated_at: transaction.created_at,
            created_by: transaction.created_by,
        }
    }

    pub fn may_have_refunds(&self) -> bool {
        self.status == Status::Completed
            && matches!(self.kind, SagaType::Payment | SagaType::Transfer)
    }

    /// Staff's reasons, such as that of an unfreeze, are for staff alone.
    fn hide_staff(&mut self) {
        for done in &mut self.history {
            done.note = Note::default();
            done.note.by = STAFF.to_owned();
        }
        for resolution in (self.steps.iter_mut()).filter_map(|step| step.resolution.as_mut()) {
            resolution.by = STAFF.to_owned();
            resolution.reason.clear();
        }
    }
}

/// The role that the action's route asks for.
fn least_role(action: SagaAction) -> Role {
    match action {
        SagaAction::Capture | SagaAction::Cancel => Role::Service,
        SagaAction::Retry | SagaAction::Resolve => Role::Operator,
    }
}

impl StepView {
    fn of(saga: &Saga, step: &Step, now: DateTime<Utc>) -> Self {
        Self {
            name: step.name,
            leg: step.leg,
            status: step.status,
            amount: saga.amount_of(step),
            attempts: step.attempt + step.repeats,
            started_at: step.started_at,
            finished_at: step.finished_at,
            error: step.error.clone(),
            resolvable: saga.can_resolve(step, now),
            at_provider: step.is_at_provider(),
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
