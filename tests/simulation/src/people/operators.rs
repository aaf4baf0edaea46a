//! What operators do about a saga that needs attention.

use remit_contracts::{FailureCode, SagaId};
use remit_orchestrator::domain::Instruction;

use super::Act;
use crate::{
    event_queue::{Millis, SECOND},
    services::{BOB, EMPTY, IN_YEN, NOBODY, SUSPENSE, YEN_POOL, euro},
    world::{Event, World},
};

const BETWEEN_PATROLS: Millis = 60 * SECOND;

impl World {
    /// A retry or a resolve, with no care for whether it is needed or can work.
    pub(super) fn some_intervention(&mut self, id: SagaId) -> Act {
        if self.dice.chance(40) {
            return Act::Instruct(id, Instruction::Retry);
        }
        let steps = self
            .orchestrator
            .find(id)
            .into_iter()
            .flat_map(|it| &it.steps);
        let open = steps.filter(|step| step.is_open());
        let legs: Vec<_> = open.map(|step| Some(step.leg)).chain([None]).collect();
        let accounts = [SUSPENSE, SUSPENSE, SUSPENSE, BOB, EMPTY, IN_YEN, NOBODY];
        let (leg, account_id) = (self.dice.pick(&legs), self.dice.pick(&accounts));
        Act::Instruct(id, Instruction::Resolve { account_id, leg })
    }

    /// Resolves or retries blocked steps, except those that wait for a frozen account or for the
    /// provider's answer: those must resume by themselves.
    pub(super) fn patrol(&mut self) {
        let mut acts = Vec::new();
        for saga in self.orchestrator.sagas() {
            for step in (saga.steps.iter()).filter(|step| step.is_blocked()) {
                let resolve = Instruction::Resolve {
                    account_id: match saga.money_of(step).currency == euro() {
                        true => SUSPENSE,
                        false => YEN_POOL,
                    },
                    leg: Some(step.leg),
                };
                let instruction = match step.error().map(|error| error.code) {
                    Some(FailureCode::AccountClosed | FailureCode::BalanceLimitExceeded) => resolve,
                    Some(FailureCode::ProviderDeclined) => {
                        self.dice.pick(&[&resolve, &Instruction::Retry]).clone()
                    }
                    _ => continue,
                };
                acts.push(Act::Instruct(saga.id, instruction));
            }
        }
        acts.into_iter().for_each(|act| self.act(act));
        if !self.events.is_empty() {
            self.events.after(BETWEEN_PATROLS, Event::Act(Act::Patrol));
        }
    }
}
