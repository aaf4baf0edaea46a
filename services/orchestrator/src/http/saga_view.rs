//! A saga as the API shows it.

use chrono::{DateTime, Utc};
use remit_api::{CompensationStatus, Resolution, Transaction};
use remit_contracts::{Phase, SagaType, Status};
use remit_web::{Caller, Role};

use crate::domain::{Intervention, Note, Saga, SagaAction, Step};

/// Stands for the name of whoever acted, in what a customer reads.
const STAFF: &str = "staff";

/// `legs` are the sources, then the destinations.
pub fn show(saga: Saga, mut legs: Vec<remit_api::Leg>, caller: &Caller) -> remit_api::Saga {
    let now = remit_runtime::now();
    let destinations = legs.split_off(saga.sources().len());
    let mut allowed_actions = saga.allowed_actions(now);
    allowed_actions.retain(|action| caller.role >= least_role(*action));
    let (status, phase) = (saga.status(), saga.phase());
    let open = || saga.steps.iter().filter(|step| step.is_open());
    let last_error = open().find_map(|step| step.error());
    let compensation_status = match phase {
        _ if !saga.decisions.has_compensated => CompensationStatus::None,
        Phase::Done => CompensationStatus::Completed,
        Phase::NeedsAttention => CompensationStatus::Blocked,
        _ => CompensationStatus::InProgress,
    };
    let mut view = remit_api::Saga {
        id: saga.id,
        kind: saga.movement().kind.into(),
        status,
        phase: phase.into(),
        current_step: open().next().map(|step| step.name.into()),
        next_action: saga.next_action().filter(|_| caller.may_hold_secrets()),
        steps: saga
            .steps
            .iter()
            .map(|step| show_step(&saga, step, now))
            .collect(),
        compensation_status: compensation_status.into(),
        manual_intervention_required: phase == Phase::NeedsAttention,
        last_error: last_error.map(|error| error.message.clone()),
        next_retry_at: open().filter_map(|step| step.retry_at()).min(),
        failure: saga.decisions.failure.map(Into::into),
        allowed_actions: allowed_actions.into_iter().map(Into::into).collect(),
        history: saga
            .decisions
            .interventions
            .into_iter()
            .map(Into::into)
            .collect(),
        amount: saga.request.movement.amount,
        currency: saga.request.movement.currency,
        sources: legs,
        destinations,
        created_by: Some(saga.request.origin.actor),
        created_at: saga.request.movement.created_at,
        updated_at: saga.updated_at,
    };
    if caller.customer().is_some() {
        hide_staff(&mut view);
    }
    view
}

/// A saga whose request is stored, but has not reached the orchestrator yet.
pub fn accepted(transaction: Transaction) -> remit_api::Saga {
    remit_api::Saga {
        id: transaction.id,
        kind: transaction.kind,
        status: Status::InProgress,
        phase: Phase::Accepted.into(),
        current_step: None,
        next_action: None,
        steps: Vec::new(),
        failure: None,
        compensation_status: CompensationStatus::None.into(),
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

pub fn may_have_gone_back(saga: &remit_api::Saga) -> bool {
    saga.status == Status::Completed && saga.kind != SagaType::Refund
}

/// Staff's reasons, such as that of an unfreeze, are for staff alone.
fn hide_staff(saga: &mut remit_api::Saga) {
    for done in &mut saga.history {
        done.note = Note::default();
        done.note.by = STAFF.to_owned();
    }
    for resolution in (saga.steps.iter_mut()).filter_map(|step| step.resolution.as_mut()) {
        resolution.by = STAFF.to_owned();
        resolution.reason.clear();
    }
}

/// The role that the action's route asks for.
fn least_role(action: SagaAction) -> Role {
    match action {
        SagaAction::Capture | SagaAction::Cancel => Role::Service,
        SagaAction::Retry | SagaAction::Resolve => Role::Operator,
    }
}

fn show_step(saga: &Saga, step: &Step, now: DateTime<Utc>) -> remit_api::Step {
    remit_api::Step {
        name: step.name.into(),
        leg: step.leg,
        status: step.status().into(),
        amount: saga.money_of(step).amount,
        attempts: step.attempt + step.repeats,
        started_at: step.started_at,
        finished_at: step.finished_at(),
        error: step.error().cloned().map(Into::into),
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

impl From<Intervention> for remit_api::Intervention {
    fn from(stored: Intervention) -> Self {
        Self {
            action: stored.action.into(),
            note: stored.note,
            leg: stored.leg,
            account_id: stored.account_id,
            created_at: stored.created_at,
        }
    }
}
