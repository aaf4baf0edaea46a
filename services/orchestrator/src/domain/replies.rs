//! What the ledger's replies and the provider's responses do to a step.

use remit_contracts::{
    Failure, FailureCode, Timestamp,
    ledger::{self, Action, Reply},
};
use remit_provider::{Call, Outcome};

use super::{
    Effect,
    LedgerAnswer::{Accepted, Refused},
    ProviderTask, Step, StepName, StepState, StepStatus, Task, delays, plan,
    turn::Turn,
};

impl Turn<'_> {
    pub fn ledger_replied(&mut self, reply: Reply) {
        let task = Task::Ledger(reply.action);
        let Some(index) = self.awaiting(reply.leg, task, reply.attempt) else {
            return self.check_unawaited(&reply);
        };
        let own_account = self.saga.party(reply.leg).account_id();
        let is_reversal = reply.action == Action::Reverse;

        match reply.outcome {
            ledger::Outcome::Failed(failure) if failure.code == FailureCode::LedgerConflict => {
                self.contradiction(reply.action, reply.leg, &failure.message);
                self.park(index, failure);
            }
            ledger::Outcome::Failed(failure) => {
                let index = self.roll_back_run(index);
                self.refused(index, failure);
            }
            ledger::Outcome::Completed(_) if is_reversal => {
                let first = (self.saga).first_task(self.saga.steps[index].name, reply.leg);
                let step = self.step_mut(index);
                step.task = first;
                let declined = step
                    .error()
                    .cloned()
                    .filter(|error| error.code == FailureCode::ProviderDeclined);
                self.refused(
                    index,
                    declined.unwrap_or_else(|| declined_because("The provider refused to pay.")),
                );
            }
            ledger::Outcome::Completed(paid) => {
                let step = self.step_mut(index);
                // When attempts race, the reply names the account that was really paid.
                let is_redirected = step.name.is_payout() && paid.account_id() != own_account;
                step.redirected_to = paid.account_id().filter(|_| is_redirected);
                if let (StepName::Credit, Some(account)) = (step.name, step.redirected_to) {
                    self.decisions_mut().redirects.insert(reply.leg, account);
                }
                self.next_task(index);
            }
        }
    }

    /// An outcome that no step is waiting for is dropped. It is a duplicate, or belongs to a
    /// canceled reserve, whose release undoes whatever the call did.
    pub fn provider_answered(&mut self, call: &Call, outcome: Outcome) {
        let task = ProviderTask::from(&call.operation);
        let Some(index) = self.awaiting(call.leg, Task::Provider(task), call.attempt) else {
            return;
        };
        if *call != self.saga.call(&self.saga.steps[index], task) {
            let reason = format!(
                "the provider has answered a call on other terms, for {} minor units of {}",
                call.amount, call.currency
            );
            return self.provider_unsettled(call, reason, true, self.now);
        }
        match outcome {
            Outcome::Done {
                provider_id,
                capture_before,
            } => {
                if let Some(time) = capture_before {
                    self.authorization_lapses_at(time);
                }
                if task == ProviderTask::Prepare {
                    self.decisions_mut()
                        .payment_ids
                        .insert(call.leg, provider_id);
                }
                self.next_task(index);
            }
            // The ledger has already booked this money out, so it must come back first.
            Outcome::Refused { reason } if task == ProviderTask::Pay => {
                let step = self.step_mut(index);
                step.task = Task::Ledger(Action::Reverse);
                step.state = StepState::sent(Some(declined_because(reason)));
                self.send_first(index);
            }
            Outcome::Refused { reason } => self.refused(index, declined_because(reason)),
        }
    }

    /// Records why the call has no outcome yet, for people to see. It is tried again either way.
    pub fn provider_unsettled(
        &mut self,
        call: &Call,
        reason: String,
        needs_a_person: bool,
        retry_at: Timestamp,
    ) {
        let task = Task::Provider(ProviderTask::from(&call.operation));
        let index = self.awaiting(call.leg, task, call.attempt);
        // A failed look at the provider doesn't end the wait for a customer, which has a deadline.
        if let Some(index) = index.filter(|it| self.saga.steps[*it].client_secret().is_none()) {
            let step = self.step_mut(index);
            let error = Failure::new(FailureCode::ProviderUnsettled, reason);
            let retry_at = Some(retry_at);
            step.state = match needs_a_person {
                true => StepState::Stalled { error, retry_at },
                false => StepState::Sent {
                    last_error: Some(error),
                    retry_at,
                },
            };
            step.repeats += 1;
        }
    }

    fn refused(&mut self, index: usize, failure: Failure) {
        if !plan::turns_back(self.saga, &self.saga.steps[index]) {
            return self.park(index, failure);
        }
        let now = self.now;
        self.step_mut(index).state = StepState::Failed {
            error: failure.clone(),
            at: now,
        };
        self.fail(failure);
    }

    /// A run parks whole, and is tried again whole.
    fn park(&mut self, index: usize, failure: Failure) {
        let attempt = self.saga.steps[index].attempt;
        // No automatic retry after a decline: each attempt leaves a failed object at the provider.
        let has_timer = failure.code != FailureCode::ProviderDeclined;
        let retry_at = has_timer.then(|| self.now + delays::parked_delay(attempt, failure.code));
        self.change_run(index, |step| {
            step.redirected_to = None;
            step.state = StepState::Parked {
                error: failure.clone(),
                retry_at,
            };
        });
    }

    pub fn awaiting(&self, leg: u8, task: Task, attempt: u32) -> Option<usize> {
        let mut steps = self.saga.steps.iter();
        steps.position(|step| step.leg == leg && step.awaits(task, attempt))
    }

    /// Reports a contradiction if a reply that no step is waiting for disagrees with the saga.
    fn check_unawaited(&mut self, reply: &Reply) {
        let is_about = |step: &&Step| match reply.action {
            Action::Reverse => step.name.is_payout(),
            action => {
                let tasks = plan::tasks(step.name, self.saga.rail(step.leg));
                tasks.contains(&Task::Ledger(action))
            }
        };
        let mut on_leg = self.saga.steps.iter().filter(|step| step.leg == reply.leg);
        let problem = match on_leg.find(is_about) {
            // The steps have been pruned, so there is nothing to compare it with.
            None if self.saga.steps.is_empty() => return,
            Some(step) if step.status() == StepStatus::Canceled || reply.attempt < step.attempt => {
                return;
            }
            Some(step) if reply.attempt == step.attempt => {
                let paid = self.saga.party_of(step).account_id();
                match (&reply.outcome, step.ledger_answer()) {
                    (ledger::Outcome::Failed(failure), _) if step.error() == Some(failure) => {
                        return;
                    }
                    (_, None) if reply.action != Action::Reverse => "it was not expected",
                    (ledger::Outcome::Completed(_), _) if reply.action == Action::Reverse => return,
                    (ledger::Outcome::Completed(book), Some(Accepted))
                        if book.account_id() == paid =>
                    {
                        return;
                    }
                    (ledger::Outcome::Completed(_), Some(Accepted)) => {
                        "it was done on another account"
                    }
                    (ledger::Outcome::Completed(_), _) => "it was done, after it was refused",
                    (ledger::Outcome::Failed(_), Some(Refused)) => return,
                    (ledger::Outcome::Failed(_), _) => "it was refused, after it was done",
                }
            }
            _ => "it was never asked for",
        };
        self.contradiction(reply.action, reply.leg, problem);
    }

    fn contradiction(&mut self, action: Action, leg: u8, problem: &str) {
        let detail = format!("the ledger's reply to the {action} of leg {leg}: {problem}");
        self.effects.push(Effect::Contradiction(detail));
    }
}

fn declined_because(reason: impl Into<String>) -> Failure {
    Failure::new(FailureCode::ProviderDeclined, reason)
}
