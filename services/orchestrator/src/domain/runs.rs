//! Runs: the steps of the plan that travel to the ledger as one command, and succeed or fail as one.
//!
//! The plan decides what comes next, and knows nothing of runs. A run is what the plan would ask
//! for if the ledger accepted each step, up to the first thing that needs anyone else.

use std::str::FromStr;

use remit_contracts::{Format, SagaType, Timestamp};
use serde::{Deserialize, Serialize};

use super::{
    Saga, Step, StepName, StepState, Task,
    plan::{self, Next},
    turn::Turn,
};

/// How a saga sends its steps to the ledger. It keeps to that for life.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LedgerSteps {
    Runs,
    /// In runs of one step. Only the credits to several payees stay together, since nothing can
    /// undo one.
    OneByOne,
    /// One by one, and with no settlement book named, so that the first release can take part.
    #[default]
    Format1,
}

impl LedgerSteps {
    /// For a new saga. `chosen` is the operator's setting.
    pub fn of(chosen: Option<Self>, may_meet_format_1: bool) -> Self {
        match (chosen, may_meet_format_1) {
            (Some(Self::Runs), _) | (None, false) => Self::Runs,
            (_, true) => Self::Format1,
            (Some(chosen), false) => chosen,
        }
    }

    /// The first release can't take part in a saga whose request it can't read.
    pub(super) fn for_request_in(self, format: Format) -> Self {
        match self.format() < format {
            true => Self::OneByOne,
            false => self,
        }
    }

    pub(super) fn format(self) -> Format {
        match self {
            Self::Runs | Self::OneByOne => Format::SECOND,
            Self::Format1 => Format::FIRST,
        }
    }

    pub(super) fn is_format_1(&self) -> bool {
        *self == Self::Format1
    }
}

impl FromStr for LedgerSteps {
    type Err = &'static str;

    fn from_str(setting: &str) -> Result<Self, Self::Err> {
        match setting {
            "runs" => Ok(Self::Runs),
            "one-by-one" => Ok(Self::OneByOne),
            _ => Err("it takes runs or one-by-one"),
        }
    }
}

impl Saga {
    /// The steps that share a command with the one at `index`, itself included. A saga has one run
    /// open at most.
    pub(super) fn run_of(&self, index: usize) -> Vec<usize> {
        let is_in_open_run = |index: &usize| self.steps[*index].is_in_open_run();
        match is_in_open_run(&index) {
            true => (0..self.steps.len()).filter(is_in_open_run).collect(),
            false => vec![index],
        }
    }

    /// Compensation is never a run, since one refusal must not hold up the other undos. Nor is a
    /// credit after the first, since a refusal can no longer fail the saga.
    fn may_begin_run(&self, due: &[usize]) -> bool {
        let may_join = |index: &usize| {
            let step = &self.steps[*index];
            let is_later_credit = step.name == StepName::Credit && !plan::turns_back(self, step);
            self.may_be_in_run(step) && !is_later_credit
        };
        self.decisions.failure.is_none() && !due.is_empty() && due.iter().all(may_join)
    }

    fn may_be_in_run(&self, step: &Step) -> bool {
        let is_allowed = match self.request.ledger_steps {
            LedgerSteps::Runs => true,
            // A refund's credits are owed each by itself, so one that is refused can wait.
            LedgerSteps::OneByOne => {
                step.name == StepName::Credit && self.movement().kind != SagaType::Refund
            }
            LedgerSteps::Format1 => false,
        };
        is_allowed && matches!(step.task, Task::Ledger(_))
    }

    /// The steps that the plan would start if the ledger accepted those that are `due`, and each
    /// one after them.
    fn steps_ahead(&self, due: &[usize], at: Timestamp) -> Vec<Step> {
        let (mut supposed, mut last, mut ahead) = (self.clone(), due.to_vec(), Vec::new());
        loop {
            for index in last.drain(..) {
                if supposed.task_after(&supposed.steps[index]).is_some() {
                    return ahead;
                }
                supposed.steps[index].state = StepState::Completed { at };
            }
            let Next::Start(next) = plan::next(&supposed) else {
                return ahead;
            };
            let next = next
                .into_iter()
                .map(|(name, leg)| self.new_step(name, leg, at));
            let next = Vec::from_iter(next);
            if !next.iter().all(|step| self.may_be_in_run(step)) {
                return ahead;
            }
            last.extend(supposed.steps.len()..supposed.steps.len() + next.len());
            supposed.steps.extend_from_slice(&next);
            ahead.extend(next);
        }
    }
}

impl Turn<'_> {
    /// Sends the steps whose next task is `due`, together with those that can follow in one run.
    pub fn send_due(&mut self, mut due: Vec<usize>) {
        if self.saga.may_begin_run(&due) {
            for step in self.saga.steps_ahead(&due, self.now) {
                due.push(self.saga.steps.len());
                self.saga.steps.push(step);
            }
            if due.len() > 1 {
                (due.iter()).for_each(|index| self.step_mut(*index).is_in_run = true);
                // To send one step of a run is to send them all.
                return self.send_first(due[0]);
            }
        }
        due.into_iter().for_each(|index| self.send_first(index));
    }

    /// Breaks up the run whose step at `refused` has just failed, and returns that step's new index.
    /// The ledger has done none of the run's open steps.
    pub fn roll_back_run(&mut self, refused: usize) -> usize {
        let (run, at) = (self.saga.run_of(refused), self.now);
        // After a restore, the ledger may report that it had paid one of the credits before. The
        // saga then can't turn back, and the plan must start the other steps anew.
        let is_paid = |step: &Step| step.name == StepName::Credit && !step.is_in_open_run();
        let goes_on = self.saga.steps.iter().any(is_paid);
        self.change_run(refused, |step| step.is_in_run = false);

        let mut to_forget = Vec::new();
        for index in run.into_iter().filter(|index| *index != refused) {
            let step = &self.saga.steps[index];
            if step.task != self.saga.first_task(step.name, step.leg) {
                // The provider has captured this card, which must be booked before it is refunded.
                self.send_first(index);
            } else if index < refused && !goes_on {
                self.step_mut(index).state = StepState::RolledBack { at };
            } else {
                // One by one, a step after the refused one would never have been listed.
                to_forget.push(index);
            }
        }
        for index in to_forget.iter().rev() {
            self.saga.steps.remove(*index);
        }
        refused - to_forget.iter().filter(|index| **index < refused).count()
    }
}
