//! What people can tell a saga: capture, cancel, retry and resolve. Each works through
//! the plan, so none can set a status without the money moving to match.

use remit_api::{InterventionKind, LegAmountError, Note, Portion};
use remit_contracts::{
    AccountId, Amount, Failure, FailureCode, SagaType, Status, Timestamp, ledger::Action,
};
use remit_provider::AmountError;

use super::{Effect, Intervention, Saga, Step, StepState, Task, WaitsFor, turn::Turn};

#[derive(Clone, Debug, PartialEq, Eq, strum::IntoStaticStr)]
pub enum Instruction {
    /// Takes this much of a hold, and releases the rest.
    Capture(Portion),
    Cancel,
    /// Sends every open step again now.
    Retry,
    /// Pays a parked leg to another account.
    Resolve {
        account_id: AccountId,
        leg: Option<u8>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the saga has already {0}")]
    Ended(Status),
    #[error("this is a {0}, not a payment")]
    NotAPayment(SagaType),
    #[error("the payment is failing: {0}")]
    Failing(String),
    #[error("the payment is already being captured")]
    AlreadyCaptured,
    #[error("the payment's sources are not all on hold yet")]
    NotAuthorized,
    #[error("the hold has expired")]
    Expired,
    #[error("must be at most the {0} that is on hold")]
    MoreThanHeld(Amount),
    #[error(transparent)]
    Destinations(#[from] LegAmountError),
    #[error("leaves a card with a share that can't be captured. {0}")]
    UnpayableShare(AmountError),
    #[error("the saga is waiting for a capture or for the bank, so it has no step to send")]
    NothingToRetry,
    #[error("no such leg is parked with its money in transit")]
    NotParked,
    #[error("is required, since several legs are parked")]
    WhichLeg,
}

impl Saga {
    /// A rejected instruction changes nothing.
    pub fn instruct(
        &mut self,
        instruction: Instruction,
        note: Note,
        now: Timestamp,
    ) -> Result<Vec<Effect>, Rejection> {
        if self.decisions.has_ended {
            return Err(Rejection::Ended(self.status()));
        }
        let entry = |action| Intervention {
            action,
            note,
            leg: None,
            account_id: None,
            created_at: now,
        };

        Ok(match instruction {
            Instruction::Capture(portion) => {
                let capture = match self.is_capture_disputed() {
                    true => self.check_corrected_capture(&portion)?,
                    false => self.check_capture(&portion, now)?,
                };
                self.take_turn(now, |turn| {
                    turn.remember(entry(InterventionKind::Capture));
                    turn.saga.steps.retain(|step| !step.has_ledger_conflict());
                    turn.decisions_mut().captured = Some(capture.amount);
                    turn.decisions_mut().captured_by_payee = capture.by_payee;
                })
            }
            Instruction::Cancel => {
                self.check_undecided_payment()?;
                self.take_turn(now, |turn| {
                    turn.remember(entry(InterventionKind::Cancel));
                    turn.fail(Failure::new(
                        FailureCode::Canceled,
                        "the payment was canceled",
                    ));
                })
            }
            Instruction::Retry
                if matches!(self.waits_for(), Some(WaitsFor::Capture | WaitsFor::Bank)) =>
            {
                return Err(Rejection::NothingToRetry);
            }
            Instruction::Retry => self.take_turn(now, |turn| {
                turn.remember(entry(InterventionKind::Retry));
                turn.retry();
            }),
            Instruction::Resolve { account_id, leg } => {
                let index = self.parked_payout(leg)?;
                let (leg, account_id) = (Some(self.steps[index].leg), Some(account_id));
                self.take_turn(now, |turn| {
                    turn.remember(Intervention {
                        leg,
                        account_id,
                        ..entry(InterventionKind::Resolve)
                    });
                    turn.step_mut(index).redirected_to = account_id;
                    turn.resume(index);
                })
            }
        })
    }

    /// The accounts whose unfreezing could let a parked step go on.
    pub fn blocking_accounts(&self) -> Vec<AccountId> {
        let blocked = self.steps.iter().filter(|step| step.is_blocked());
        blocked
            .filter_map(|step| self.party(step.leg).account_id())
            .collect()
    }

    /// How an operator redirected a step, if one did.
    pub fn resolution(&self, step: &Step) -> Option<&Intervention> {
        self.decisions.interventions.iter().rfind(|intervention| {
            intervention.action == InterventionKind::Resolve
                && intervention.leg == Some(step.leg)
                && step.name.is_payout()
                && intervention.account_id == self.party_of(step).account_id()
        })
    }

    /// A topup that waits for a card's holder counts as a payment, so that it can be canceled.
    pub(super) fn check_undecided_payment(&self) -> Result<(), Rejection> {
        let kind = self.movement().kind;
        if kind != SagaType::Payment && !self.movement().may_await_customer() {
            return Err(Rejection::NotAPayment(kind));
        }
        match &self.decisions.failure {
            Some(failure) => Err(Rejection::Failing(failure.message.clone())),
            None if self.can_be_given_up() => Ok(()),
            None => Err(Rejection::AlreadyCaptured),
        }
    }

    /// Finds the step that a resolve redirects. A parked step that is being retried still counts,
    /// since the ledger pays only one of its attempts. One that the provider may be paying does
    /// not.
    fn parked_payout(&self, leg: Option<u8>) -> Result<usize, Rejection> {
        let mut parked = self.steps.iter().enumerate().filter(|(_, step)| {
            let was_parked = step.is_blocked() || (step.is_open() && step.attempt > 1);
            let is_in_transit = !step.is_in_run
                && matches!(step.task, Task::Ledger(Action::Credit | Action::Refund));
            was_parked && is_in_transit && leg.is_none_or(|leg| leg == step.leg)
        });
        match (parked.next(), parked.next()) {
            (Some((index, _)), None) => Ok(index),
            (Some(_), Some(_)) => Err(Rejection::WhichLeg),
            (None, _) => Err(Rejection::NotParked),
        }
    }
}

impl Turn<'_> {
    pub fn unfrozen(&mut self, account_id: AccountId, note: &Note) {
        let is_waiting = |step: &Step| {
            step.is_blocked() && self.saga.party(step.leg).account_id() == Some(account_id)
        };
        for index in self.saga.commands_where(is_waiting) {
            self.remember(Intervention {
                action: InterventionKind::Resume,
                note: note.clone(),
                leg: Some(self.saga.steps[index].leg),
                account_id: Some(account_id),
                created_at: self.now,
            });
            self.resume(index);
        }
    }

    fn retry(&mut self) {
        for index in self.saga.commands_where(Step::is_open) {
            let step = &self.saga.steps[index];
            // A provider call with no outcome yet keeps its attempt, and so its idempotency key.
            if step.is_parked() || (step.is_blocked() && step.is_sent_to_ledger()) {
                self.resume(index);
            } else {
                self.repeat(index);
            }
        }
    }

    /// Starts a new attempt and unblocks the step, so that a caller can wait for the outcome
    /// instead of getting `needs_attention` back at once.
    fn resume(&mut self, index: usize) {
        self.change_run(index, |step| {
            step.state = StepState::sent(step.error().cloned())
        });
        self.try_afresh(index);
    }

    fn remember(&mut self, intervention: Intervention) {
        self.decisions_mut().interventions.push(intervention);
    }
}
