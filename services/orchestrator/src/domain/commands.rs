//! Turns a step's task into a command for the ledger or a call to the provider.

use remit_contracts::{
    AccountId, Amount, Leg, Party,
    ledger::{Action, Book, Command},
};
use remit_provider::{Call, Operation};

use super::{
    ProviderTask::{self, Authorize, Cancel, Capture, Pay, Prepare},
    Saga, Step, StepName, Task,
};

impl Saga {
    /// Who a step is about: the leg's own party, unless an operator has redirected it.
    pub(super) fn party_of(&self, step: &Step) -> Party {
        step.redirected_to
            .map_or_else(|| self.party(step.leg).clone(), Party::from)
    }

    /// What a step holds, moves or frees.
    pub fn amount_of(&self, step: &Step) -> Amount {
        let held = self.movement().leg(step.leg).amount;
        match step.name {
            StepName::Reserve | StepName::Release => held,
            _ => self.share(step.leg).unwrap_or(held),
        }
    }

    pub fn unanswered_commands(&self) -> impl Iterator<Item = Command> {
        (self.steps.iter().filter(|step| step.is_sent())).filter_map(|step| match step.task {
            Task::Ledger(action) => Some(self.command(step, action)),
            Task::Provider(_) => None,
        })
    }

    pub(super) fn command(&self, step: &Step, action: Action) -> Command {
        let movement = self.movement();
        let mut command = Command {
            action,
            leg: step.leg,
            attempt: step.attempt,
            book: Book::from(self.party_of(step).account_id()),
            amount: self.amount_of(step),
            currency: movement.currency,
            owner: None,
            destinations: Vec::new(),
            counterparty: None,
            description: None,
        };
        match action {
            Action::Reserve => {
                let destinations = movement.destinations.iter();
                command.destinations = destinations
                    .filter_map(|leg| leg.party.account_id())
                    .collect();
                command.owner.clone_from(&movement.customer);
            }
            Action::Release => {}
            _ => {
                let is_source = self.sources().contains(&step.leg);
                command.counterparty = match (is_source, step.redirected_to) {
                    (true, None) => sole_account(&movement.destinations),
                    // A redirected refund pays another account, so its counterparty is the source.
                    (true, Some(_)) => self.party(step.leg).account_id(),
                    (false, _) => sole_account(&movement.sources),
                };
                command.description.clone_from(&movement.description);
            }
        }
        command
    }

    pub(super) fn call(&self, step: &Step, task: ProviderTask) -> Call {
        let operation = match self.party(step.leg).clone() {
            Party::ConnectedAccount { connected_account } => {
                Operation::Transfer { connected_account }
            }
            Party::Card {
                payment_method,
                payment_id: refunded,
            } => {
                // A source's payment id was stored by its `Prepare` task, which always runs first.
                // A refund's destination carries the id in the request.
                let payment_id =
                    || refunded.unwrap_or_else(|| self.decisions.payment_ids[&step.leg].clone());
                match task {
                    Prepare => Operation::Prepare { payment_method },
                    Authorize => Operation::Authorize {
                        payment_id: payment_id(),
                    },
                    Capture => Operation::Capture {
                        payment_id: payment_id(),
                    },
                    Cancel => Operation::Cancel {
                        payment_id: payment_id(),
                    },
                    Pay => Operation::Refund {
                        payment_id: payment_id(),
                    },
                }
            }
            Party::Account { .. } | Party::External => {
                unreachable!("the plan has no provider task for this rail")
            }
        };
        Call {
            saga_id: self.id,
            leg: step.leg,
            attempt: step.attempt,
            amount: self.amount_of(step),
            currency: self.movement().currency,
            operation,
        }
    }
}

impl From<&Operation> for ProviderTask {
    fn from(operation: &Operation) -> Self {
        match operation {
            Operation::Prepare { .. } => Prepare,
            Operation::Authorize { .. } => Authorize,
            Operation::Capture { .. } => Capture,
            Operation::Cancel { .. } => Cancel,
            Operation::Refund { .. } | Operation::Transfer { .. } => Pay,
        }
    }
}

fn sole_account(legs: &[Leg]) -> Option<AccountId> {
    match legs {
        [only] => only.party.account_id(),
        _ => None,
    }
}
