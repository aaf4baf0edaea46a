//! 3-D Secure: a saga rests while a card's holder authenticates its payment.
//!
//! The authorization's call stays unsettled meanwhile, and each new try at it looks whether the
//! holder has answered. A cancel or the reserve's deadline ends the wait like any other reserve.

use remit_api::NextAction;
use remit_contracts::ClientSecret;
use remit_provider::Call;

use super::{ProviderTask, Saga, StepState, Task, turn::Turn};

impl Saga {
    pub fn next_action(&self) -> Option<NextAction> {
        self.steps.iter().find_map(|step| {
            let deadline = self.request.reserve_by;
            Some(NextAction {
                client_secret: step.client_secret()?.clone(),
                leg: step.leg,
                expires_at: self.expires_at().map_or(deadline, |it| it.min(deadline)),
            })
        })
    }
}

impl Turn<'_> {
    pub fn customer_asked(&mut self, call: &Call, client_secret: ClientSecret) {
        let task = Task::Provider(ProviderTask::Authorize);
        let index = self.awaiting(call.leg, task, call.attempt);
        let state = StepState::AwaitingCustomer { client_secret };
        if let Some(index) = index.filter(|index| self.saga.steps[*index].state != state) {
            self.step_mut(index).state = state;
        }
    }
}
