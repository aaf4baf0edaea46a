//! Turns a step's task into a command for the ledger or a call to the provider.

use std::ops::Range;

use remit_contracts::{
    AccountId, Money, Party, Rail, Timestamp,
    ledger::{Action, Book, Command, Run},
};
use remit_provider::{Call, Operation};

use super::{
    ProviderTask::{self, Authorize, Cancel, Capture, Pay, Prepare},
    Saga, Step, StepName, Task, plan,
};

impl Saga {
    /// Who a step is about: the leg's own party, unless an operator has redirected it.
    pub(super) fn party_of(&self, step: &Step) -> Party {
        step.redirected_to
            .map_or_else(|| self.party(step.leg).clone(), Party::from)
    }

    fn book_of(&self, step: &Step) -> Book {
        let party = self.party_of(step);
        match self.request.ledger_steps.is_format_1() {
            true => party.account_id().into(),
            false => Book::from(&party),
        }
    }

    /// What a step holds, moves or frees.
    pub fn money_of(&self, step: &Step) -> Money {
        let held = self.movement().money(step.leg);
        let amount = match step.name {
            StepName::Reserve | StepName::Release => held.amount,
            _ => self.share(step.leg).unwrap_or(held.amount),
        };
        Money { amount, ..held }
    }

    pub(super) fn new_step(&self, name: StepName, leg: u8, now: Timestamp) -> Step {
        Step::new(name, leg, self.first_task(name, leg), now)
    }

    pub(super) fn first_task(&self, name: StepName, leg: u8) -> Task {
        plan::tasks(name, self.rail(leg))[0]
    }

    /// What the step has to do once its current task has succeeded.
    pub(super) fn task_after(&self, step: &Step) -> Option<Task> {
        let rail = match step.redirected_to {
            Some(_) => Rail::Ledger,
            None => self.rail(step.leg),
        };
        let tasks = plan::tasks(step.name, rail);
        let next = tasks.iter().skip_while(|task| **task != step.task).nth(1);
        // A card that we never had a payment for has nothing to cancel.
        let has_payment = self.decisions.payment_ids.contains_key(&step.leg);
        (next.copied()).filter(|task| has_payment || *task != Task::Provider(Cancel))
    }

    pub fn unanswered_runs(&self) -> impl Iterator<Item = Run> {
        let unanswered = self.commands_where(Step::is_sent_to_ledger).into_iter();
        unanswered.filter_map(|index| self.run(&self.run_of(index)))
    }

    /// The indexes of the steps that pass the test, with one step to stand for a whole run.
    pub(super) fn commands_where(&self, test: impl Fn(&Step) -> bool) -> Vec<usize> {
        let mut found: Vec<usize> = Vec::new();
        for (index, step) in self.steps.iter().enumerate().filter(|(_, step)| test(step)) {
            let has_run = found.iter().any(|it| self.steps[*it].is_in_open_run());
            if !(step.is_in_open_run() && has_run) {
                found.push(index);
            }
        }
        found
    }

    /// The command for these steps. `None` if none of them has a task for the ledger.
    pub(super) fn run(&self, indexes: &[usize]) -> Option<Run> {
        let steps = indexes.iter().map(|index| &self.steps[*index]);
        let commands = steps.filter_map(|step| match step.task {
            Task::Ledger(action) => Some(self.command(step, action)),
            Task::Provider(_) => None,
        });
        Run::new(commands.collect())
    }

    fn command(&self, step: &Step, action: Action) -> Command {
        let movement = self.movement();
        let Money { amount, currency } = self.money_of(step);
        let mut command = Command {
            action,
            leg: step.leg,
            attempt: step.attempt,
            book: self.book_of(step),
            amount,
            currency,
            deadline: None,
            force: movement.force,
            owner: None,
            destinations: Vec::new(),
            counterparty: None,
            description: None,
        };
        let accounts_of = |side: Range<u8>| {
            let in_currency = side.filter(|leg| movement.money(*leg).currency == currency);
            in_currency.map(|leg| self.party(leg).account_id())
        };
        match action {
            Action::Reserve => {
                command.destinations = accounts_of(self.destinations()).flatten().collect();
                // With a debit in the same run, only the ledger can tell that it is too late.
                let is_debited_too = step.is_in_run && !self.can_be_given_up();
                command.deadline = is_debited_too.then_some(self.request.reserve_by);
                command.owner.clone_from(&movement.customer);
            }
            Action::Release => {}
            _ => {
                let is_source = self.sources().contains(&step.leg);
                command.counterparty = match (is_source, step.redirected_to) {
                    (true, None) => sole_account(accounts_of(self.destinations())),
                    // A redirected refund pays another account, so its counterparty is the source.
                    (true, Some(_)) => self.party(step.leg).account_id(),
                    (false, _) => sole_account(accounts_of(self.sources())),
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
            Party::Account { .. } | Party::External | Party::BankAccount { .. } => {
                unreachable!("the plan has no provider task for this rail")
            }
        };
        let Money { amount, currency } = self.money_of(step);
        Call {
            saga_id: self.id,
            leg: step.leg,
            attempt: step.attempt,
            amount,
            currency,
            operation,
            terms: self.movement().leg(step.leg).provider.clone(),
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

fn sole_account(mut parties: impl Iterator<Item = Option<AccountId>>) -> Option<AccountId> {
    let first = parties.next()?;
    first.filter(|_| parties.all(|other| other == first))
}
