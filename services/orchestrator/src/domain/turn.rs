//! One turn of a saga: take an input, follow the plan as far as it goes, and return the effects.

use chrono::TimeDelta;
use remit_contracts::{
    AccountId, CaptureMode, Failure, Message, Movement, Phase, SagaSnapshot, Timestamp,
    ledger::{Command, Reply},
};
use remit_provider::{Call, Outcome};

use super::{
    Decisions, Note, ProviderTask, Saga, SagaRequest, Step, StepName, StepState, Task, delays,
    plan::{self, Next},
};

#[derive(Clone, Debug)]
pub enum Input {
    /// The transaction service has sent the request again, because it has no outcome for it.
    AskedAgain {
        asked_at: Timestamp,
    },
    LedgerReplied(Reply),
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
    Command(Command),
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
        reserve_timeout: TimeDelta,
        now: Timestamp,
    ) -> (Self, Vec<Effect>) {
        let movement = requested.data.clone();
        let mut saga = Self {
            id: requested.saga_id(),
            version: 0,
            decisions: Decisions {
                captured: match movement.capture_mode() {
                    CaptureMode::Automatic => Some(movement.amount),
                    CaptureMode::Manual => None,
                },
                ..Decisions::default()
            },
            request: SagaRequest {
                movement,
                origin: requested.origin.clone(),
                asked_at: requested.time,
                reserve_by: now + reserve_timeout,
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
            Input::AskedAgain { asked_at } => turn.effects.push(Effect::Announce {
                snapshot: turn.saga.snapshot(),
                asked_at: Some(asked_at),
            }),
            Input::LedgerReplied(reply) => turn.ledger_replied(reply),
            Input::ProviderAnswered { call, outcome } => turn.provider_answered(&call, outcome),
            Input::ProviderUnsettled {
                call,
                reason,
                needs_a_person,
                retry_at,
            } => {
                turn.provider_unsettled(&call, reason, needs_a_person, retry_at);
            }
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

    /// Sends the step's current task for the first time in this attempt.
    pub fn send_first(&mut self, index: usize) {
        self.step_mut(index).resends = 0;
        self.send(index);
    }

    pub fn send(&mut self, index: usize) {
        let step = &self.saga.steps[index];
        let (effect, retry_at) = match step.task {
            Task::Ledger(action) => {
                let resend_at = self.now + delays::resend_delay(step.resends);
                (
                    Effect::Command(self.saga.command(step, action)),
                    Some(resend_at),
                )
            }
            Task::Provider(task) => (Effect::Call(self.saga.call(step, task)), None),
        };
        self.effects.push(effect);
        self.step_mut(index).mark_sent(retry_at);
    }

    /// The current task has succeeded: sends the next, or completes the step.
    pub fn next_task(&mut self, index: usize) {
        let (step, now) = (&self.saga.steps[index], self.now);
        let party = self.saga.party_of(step);
        let mut rest = plan::tasks(step.name, party.rail())
            .iter()
            .skip_while(|task| **task != step.task);
        // A card that we never had a payment for has nothing to cancel.
        let has_payment = self.saga.decisions.payment_ids.contains_key(&step.leg);
        let is_needed = |task: &Task| has_payment || *task != Task::Provider(ProviderTask::Cancel);
        let next = rest.nth(1).copied().filter(is_needed);

        let step = self.step_mut(index);
        match next {
            Some(task) => {
                (step.task, step.state) = (task, StepState::sent(None));
                self.send_first(index);
            }
            None => step.state = StepState::Completed { at: now },
        }
    }

    fn follow_plan(&mut self) {
        let steps = match plan::next(self.saga) {
            Next::Start(steps) => steps,
            Next::AwaitSteps | Next::AwaitCapture => Vec::new(),
            Next::End => {
                self.saga.decisions.has_ended = true;
                return;
            }
        };
        self.saga.decisions.has_compensated = self.saga.decisions.failure.is_some();
        for (name, leg) in steps {
            let first = plan::tasks(name, self.saga.party(leg).rail())[0];
            self.saga.steps.push(Step::new(name, leg, first, self.now));
            self.send_first(self.saga.steps.len() - 1);
        }
    }

    /// Publishes a snapshot when the saga ends, awaits capture or needs attention, and when it
    /// resumes.
    fn announce(&mut self, before: Phase) {
        let phase = self.saga.phase();
        if phase != before && (phase.is_at_rest() || before.is_at_rest()) {
            let is_first = !std::mem::replace(&mut self.saga.decisions.has_announced, true);
            self.effects.push(Effect::Announce {
                snapshot: self.saga.snapshot(),
                asked_at: is_first.then_some(self.saga.request.asked_at),
            });
        }
    }
}
