//! One turn of a saga: take an input, follow the plan as far as it goes, and return the effects.

use remit_contracts::{
    AccountId, BankOutcome, CaptureMode, ClientSecret, Failure, Message, Movement, Payload, Phase,
    SagaSnapshot, Timestamp,
    ledger::{Reply, Run},
};
use remit_provider::{Call, Outcome};

use super::{
    Decisions, Note, Saga, SagaRequest, SagaSettings, Step, StepName, StepState, Task, delays,
    plan::{self, Next},
};

#[derive(Clone, Debug)]
pub enum Input {
    /// The transaction service has sent the request again, because it has no outcome for it.
    AskedAgain {
        asked_at: Timestamp,
        /// Set once the transaction service knows how a withdrawal to a bank account has ended.
        bank_outcome: Option<BankOutcome>,
    },
    /// The replies to one run.
    LedgerReplied(Vec<Reply>),
    ProviderAnswered {
        call: Call,
        outcome: Outcome,
    },
    /// A try at a call ended without an outcome, and another will follow.
    ProviderUnsettled {
        call: Call,
        reason: String,
        needs_a_person: bool,
        retry_at: Timestamp,
    },
    /// A try at an authorization has found that the card waits for its holder.
    CustomerAsked {
        call: Call,
        client_secret: ClientSecret,
    },
    Unfrozen {
        account_id: AccountId,
        note: Note,
    },
    /// [`Saga::resend_at`] or [`Saga::deadline_at`] has passed.
    TimePassed,
}

/// What the caller must commit together with the saga.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    Run(Run),
    /// Store this call and try it until it has an outcome. If it is stored already, try it now.
    Call(Call),
    Announce {
        snapshot: SagaSnapshot,
        asked_at: Option<Timestamp>,
    },
    /// A reply contradicts the saga's record.
    Contradiction(String),
}

pub(super) struct Turn<'a> {
    pub saga: &'a mut Saga,
    pub now: Timestamp,
    pub effects: Vec<Effect>,
    has_changed: bool,
}

impl Saga {
    pub fn start(
        requested: &Message<Movement>,
        settings: SagaSettings,
        now: Timestamp,
    ) -> (Self, Vec<Effect>) {
        let mut movement = requested.data.clone();
        let timeout = match movement.may_await_customer() {
            true => settings.customer_timeout,
            false => settings.reserve_timeout,
        };
        let ledger_steps = settings.ledger_steps.for_request_in(movement.format());
        let mut saga = Self {
            id: requested.saga_id(),
            version: 0,
            decisions: Decisions {
                captured: match movement.capture_mode() {
                    CaptureMode::Automatic => Some(movement.amount),
                    CaptureMode::Manual => None,
                },
                bank_outcome: movement.bank_outcome.take(),
                ..Decisions::default()
            },
            request: SagaRequest {
                movement,
                origin: requested.origin.clone(),
                asked_at: requested.time,
                reserve_by: now + timeout,
                ledger_steps,
            },
            steps: Vec::new(),
            updated_at: now,
        };
        let effects = saga.take_turn(now, |turn| turn.has_changed = true);
        (saga, effects)
    }

    /// Any input may come late, or twice. One that changes nothing leaves the version as it is.
    pub fn handle(&mut self, input: Input, now: Timestamp) -> Vec<Effect> {
        self.take_turn(now, |turn| match input {
            Input::AskedAgain {
                asked_at,
                bank_outcome,
            } => turn.asked_again(asked_at, bank_outcome),
            Input::LedgerReplied(replies) => replies
                .into_iter()
                .for_each(|reply| turn.ledger_replied(reply)),
            Input::ProviderAnswered { call, outcome } => turn.provider_answered(&call, outcome),
            Input::ProviderUnsettled {
                call,
                reason,
                needs_a_person,
                retry_at,
            } => {
                turn.provider_unsettled(&call, reason, needs_a_person, retry_at);
            }
            Input::CustomerAsked {
                call,
                client_secret,
            } => turn.customer_asked(&call, client_secret),
            Input::Unfrozen { account_id, note } => turn.unfrozen(account_id, &note),
            Input::TimePassed => turn.time_passed(),
        })
    }

    pub(super) fn take_turn(
        &mut self,
        now: Timestamp,
        act: impl FnOnce(&mut Turn<'_>),
    ) -> Vec<Effect> {
        let phase_before = if self.version == 0 {
            Phase::Accepted
        } else {
            self.phase()
        };
        let mut turn = Turn {
            saga: self,
            now,
            effects: Vec::new(),
            has_changed: false,
        };
        act(&mut turn);
        if turn.has_changed {
            turn.follow_plan();
            turn.saga.version += 1;
            turn.saga.updated_at = now;
            turn.announce(phase_before);
        }
        turn.effects
    }
}

impl Turn<'_> {
    pub fn step_mut(&mut self, index: usize) -> &mut Step {
        self.has_changed = true;
        &mut self.saga.steps[index]
    }

    pub fn decisions_mut(&mut self) -> &mut Decisions {
        self.has_changed = true;
        &mut self.saga.decisions
    }

    pub fn steps_where(&self, test: impl Fn(&Step) -> bool) -> Vec<usize> {
        let steps = self.saga.steps.iter().enumerate();
        steps
            .filter(|(_, step)| test(step))
            .map(|(index, _)| index)
            .collect()
    }

    /// Starts compensation. If the saga already has a failure, it keeps that one.
    pub fn fail(&mut self, failure: Failure) {
        self.decisions_mut().failure.get_or_insert(failure);
        let now = self.now;
        for index in self.steps_where(|step| step.name == StepName::Reserve && step.is_open()) {
            self.step_mut(index).state = StepState::Canceled { at: now };
        }
    }

    /// Changes a step, and the rest of its run.
    pub fn change_run(&mut self, index: usize, change: impl Fn(&mut Step)) {
        for index in self.saga.run_of(index) {
            change(self.step_mut(index));
        }
    }

    /// Sends the step's current task for the first time in this attempt.
    pub fn send_first(&mut self, index: usize) {
        self.change_run(index, |step| step.resends = 0);
        self.send(index);
    }

    /// Sends the step's current task, together with the rest of its run.
    pub fn send(&mut self, index: usize) {
        let step = &self.saga.steps[index];
        let retry_at = match step.task {
            Task::Ledger(_) => {
                let run = self.saga.run(&self.saga.run_of(index));
                self.effects.extend(run.map(Effect::Run));
                Some(self.now + delays::resend_delay(step.resends))
            }
            Task::Provider(task) => {
                self.effects.push(Effect::Call(self.saga.call(step, task)));
                None
            }
        };
        self.change_run(index, |step| step.mark_sent(retry_at));
    }

    /// The current task has succeeded: sends the next, or completes the step.
    pub fn next_task(&mut self, index: usize) {
        let (next, now) = (self.saga.task_after(&self.saga.steps[index]), self.now);
        let step = self.step_mut(index);
        match next {
            Some(task) => {
                (step.task, step.state, step.is_in_run) = (task, StepState::sent(None), false);
                self.send_due(vec![index]);
            }
            None => step.state = StepState::Completed { at: now },
        }
    }

    fn asked_again(&mut self, asked_at: Timestamp, bank_outcome: Option<BankOutcome>) {
        let decided = &self.saga.decisions;
        if bank_outcome.is_some() && decided.bank_outcome.is_none() && !decided.has_ended {
            self.decisions_mut().bank_outcome = bank_outcome;
            return;
        }
        self.effects.push(Effect::Announce {
            snapshot: self.saga.snapshot(),
            asked_at: Some(asked_at),
        });
    }

    fn follow_plan(&mut self) {
        let steps = match plan::next(self.saga) {
            Next::Start(steps) => steps,
            Next::AwaitSteps | Next::AwaitCapture => Vec::new(),
            Next::AwaitBank => match self.saga.decisions.bank_outcome.clone() {
                Some(BankOutcome::Unpaid(failure)) => {
                    self.fail(failure);
                    return self.follow_plan();
                }
                Some(BankOutcome::Booked) | None => Vec::new(),
            },
            Next::End => {
                self.saga.decisions.has_ended = true;
                return;
            }
        };
        self.saga.decisions.has_compensated = self.saga.decisions.failure.is_some();
        let first = self.saga.steps.len();
        for (name, leg) in steps {
            let step = self.saga.new_step(name, leg, self.now);
            self.saga.steps.push(step);
        }
        self.send_due((first..self.saga.steps.len()).collect());
    }

    /// Publishes a snapshot when the saga ends or comes to rest, and when it resumes.
    fn announce(&mut self, before: Phase) {
        let phase = self.saga.phase();
        if phase != before && (phase.is_at_rest() || before.is_at_rest()) {
            let decisions = &mut self.saga.decisions;
            let is_first = !std::mem::replace(&mut decisions.has_announced, !decisions.has_ended);
            self.effects.push(Effect::Announce {
                snapshot: self.saga.snapshot(),
                asked_at: is_first.then_some(self.saga.request.asked_at),
            });
        }
    }
}
