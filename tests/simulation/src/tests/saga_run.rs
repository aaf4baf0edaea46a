//! Runs one saga with no faults. A test can stop it at any ledger command or provider call (a
//! "question"), to repeat that or have it refused.

use std::rc::Rc;

use remit_api::{Portion, ReversalReason};
use remit_contracts::{
    Amount, FailureCode, Force, Party, Phase, SagaId, SagaType, Service, Status,
    ledger::{AccountStatus, Action, Run},
};
use remit_orchestrator::domain::{Instruction, LedgerSteps, Saga};
use remit_provider::Operation;
use remit_transaction::domain::{RefundTerms, Reversal};

use crate::{
    bank::Habits,
    broker::AnyMessage,
    event_queue::HOUR,
    people::{
        Act,
        banking::bank_withdrawal,
        orders::{Order, asking_for_its_holder, card, connected_account, leg},
    },
    provider::ProviderResponse,
    services::{ADA, BOB, FEES, SHOP},
    world::World,
};

#[derive(Clone, Copy, Debug, strum::VariantArray)]
pub enum Example {
    Transfer,
    TopupFromOutside,
    TopupByCard,
    WithdrawalToOutside,
    WithdrawalToConnectedAccount,
    WithdrawalToBank,
    Payment,
    PaymentCapturedInPart,
    RefundOfTransfer,
    RefundOfPayment,
    PaymentWithAuthentication,
    Split,
    SplitCapturedInPart,
    RefundOfSplit,
    RefundOfCardTopup,
    ChargebackOfSplit,
    ReversalOfWithdrawal,
    Exchange,
    ReversalOfExchange,
}

pub type Case = (Example, LedgerSteps);

/// A ledger command or a provider call, by its index among the messages or the calls.
#[derive(Clone, Copy)]
enum Question {
    Command(usize),
    Call(usize),
}

/// Everybody's money: each account's balance and holds, and what the provider has paid out in all.
pub type Books = (Vec<(i64, i64)>, i64);

#[derive(Debug, PartialEq)]
pub struct Ending {
    pub status: Status,
    pub failure: Option<FailureCode>,
    pub books: Books,
}

pub struct SagaRun {
    world: World,
    id: SagaId,
    questions: Vec<Question>,
    messages_seen: usize,
    calls_seen: usize,
    pub was_parked: bool,
}

impl SagaRun {
    /// Stops before any money has moved, apart from what a refund is to give back.
    pub fn of((example, ledger_steps): Case) -> Self {
        use {Example::*, SagaType as Kind};

        let three_sources = vec![leg(ADA, 300), leg(card(0), 200), leg(BOB, 100)];
        let payment = Order::new(Kind::Payment, three_sources, SHOP);
        let split = payment.clone().split([leg(FEES, 60), leg(FEES, 11)]);
        let (from_ada, outside) = (vec![leg(ADA, 100)], Party::External);
        let order = match example {
            Transfer | RefundOfTransfer => Order::new(Kind::Transfer, from_ada, BOB),
            TopupFromOutside => Order::new(Kind::Topup, vec![leg(outside, 100)], ADA),
            TopupByCard | RefundOfCardTopup => {
                Order::new(Kind::Topup, vec![leg(card(0), 100)], ADA)
            }
            WithdrawalToOutside => Order::new(Kind::Withdrawal, from_ada, outside),
            WithdrawalToConnectedAccount | ReversalOfWithdrawal => {
                Order::new(Kind::Withdrawal, from_ada, connected_account())
            }
            WithdrawalToBank => bank_withdrawal(ADA, 100),
            Payment | RefundOfPayment => payment,
            PaymentCapturedInPart => Order {
                hold: Some(HOUR),
                ..payment
            },
            PaymentWithAuthentication => {
                let card = asking_for_its_holder(leg(card(0), 200));
                Order::new(Kind::Payment, vec![leg(ADA, 300), card], SHOP)
            }
            Split | RefundOfSplit | ChargebackOfSplit => split,
            SplitCapturedInPart => Order {
                hold: Some(HOUR),
                ..split
            },
            Exchange | ReversalOfExchange => Order::exchange(100, 150),
        };
        let reversal = |reason| RefundTerms {
            force: Some(Force::EvenIfShort),
            reversal: Some(Reversal {
                reason,
                to_leg: None,
            }),
            ..Portion::All.into()
        };
        let terms = match example {
            RefundOfTransfer | RefundOfPayment | RefundOfSplit | RefundOfCardTopup => {
                Some(Portion::All.into())
            }
            ChargebackOfSplit => Some(reversal(ReversalReason::Chargeback)),
            ReversalOfWithdrawal | ReversalOfExchange => Some(reversal(ReversalReason::Mistake)),
            _ => None,
        };

        let mut world = World::quiet(0);
        world.orchestrator.ledger_steps = ledger_steps;
        let mut id = world.people.new_id();
        if let WithdrawalToBank = example {
            world.people.desk.withdrawals.push(id);
            world.open_bank(Habits::default());
        }
        let mut act = Act::Order(id, order);
        if let Some(terms) = terms {
            world.act(act);
            world.settle();
            let of = std::mem::replace(&mut id, world.people.new_id());
            act = Act::Refund { id, of, terms };
        }
        let (messages_seen, calls_seen) =
            (world.broker.messages.len(), world.orchestrator.calls.len());
        world.act(act);
        Self {
            world,
            id,
            questions: Vec::new(),
            messages_seen,
            calls_seen,
            was_parked: false,
        }
    }

    /// The bank rejects the payment, and never books it.
    pub fn at_a_bank_that_rejects(mut self) -> Self {
        self.world.bank.habits = Some(Habits {
            rejects: 100,
            ..Habits::default()
        });
        self
    }

    pub fn questions_asked(&self) -> usize {
        self.questions.len()
    }

    /// Runs until the question with this number has been asked, or else to the end.
    pub fn until_asked(mut self, number: usize) -> Self {
        while self.questions.len() <= number && self.world.step() {
            self.play_the_people();
            self.note_new_questions();
        }
        self
    }

    /// Repeats a question, as a new message or a new try would. The saga gets that answer too.
    pub fn repeat(mut self, number: usize) -> Self {
        self.answer(number, ProviderResponse::Willing);
        self
    }

    /// Freezes an account for just that command, or has the provider decline. None for the questions
    /// that nobody can refuse: a release, a cancel, and most of what is asked of settlement.
    pub fn refuse(mut self, number: usize) -> Option<Self> {
        match self.questions[number] {
            Question::Call(call) => {
                let operation = &self.world.orchestrator.calls[call].call.operation;
                if let Operation::Cancel { .. } = operation {
                    return None;
                }
                self.answer(number, ProviderResponse::Refusing);
            }
            Question::Command(place) => {
                // From the end, so that the steps before the refused one must be rolled back.
                let steps = self.run(place).steps().iter().rev();
                let mut refusable = steps.filter(|step| step.action != Action::Release);
                let account = refusable.find_map(|step| step.accounts().next())?;
                drop(refusable);
                self.world.change_status(account, AccountStatus::Frozen);
                self.answer(number, ProviderResponse::Refusing);
                self.world.change_status(account, AccountStatus::Active);
            }
        }
        Some(self)
    }

    /// Whether the question is about a destination that comes after another.
    pub fn is_for_a_later_destination(&self, number: usize) -> bool {
        let leg = match self.questions[number] {
            Question::Call(call) => self.world.orchestrator.calls[call].call.leg,
            Question::Command(place) => self.run(place).first().leg,
        };
        self.saga().is_some_and(|saga| leg > saga.sources().end)
    }

    pub fn books(&self) -> Books {
        let accounts = self.world.accounts.all().iter();
        let accounts = accounts.map(|account| (account.balance, account.reserved));
        let legs = self
            .saga()
            .into_iter()
            .flat_map(|it| 0..it.destinations().end);
        let paid_out = legs.map(|leg| self.world.provider.gain(self.id, leg));
        (accounts.collect(), paid_out.sum())
    }

    /// Runs to the end, with the auditor's final checks.
    pub fn finish(self) -> (Ending, Self) {
        let mut ended = self.until_asked(usize::MAX);
        ended.world.settle();
        let snapshot = ended.saga().unwrap().snapshot();
        let ending = Ending {
            status: snapshot.status,
            failure: snapshot.failure.map(|failure| failure.code),
            books: ended.books(),
        };
        (ending, ended)
    }

    fn saga(&self) -> Option<&Saga> {
        self.world.orchestrator.find(self.id)
    }

    fn run(&self, place: usize) -> &Run {
        match &*self.world.broker.messages[place] {
            AnyMessage::Run(message) => &message.data,
            _ => unreachable!("only commands are noted"),
        }
    }

    fn answer(&mut self, number: usize, response: ProviderResponse) {
        match self.questions[number] {
            Question::Call(call) => {
                let result = self.world.perform(call, response);
                let tries = self.world.orchestrator.calls[call].tries;
                (self.world).transact(Service::Orchestrator, |it| {
                    it.record_try(call, tries, result)
                });
            }
            Question::Command(place) => {
                if let AnyMessage::Run(run) = &*Rc::clone(&self.world.broker.messages[place]) {
                    (self.world).transact(Service::Account, |it| it.apply_run(run));
                }
            }
        }
        self.note_new_questions();
    }

    fn play_the_people(&mut self) {
        let instruction = match self.saga().map(Saga::phase) {
            // All of the first source, part of the card, and none of the last.
            Some(Phase::AwaitingCapture) => Instruction::Capture(Amount::new(350).ok().into()),
            Some(Phase::AwaitingCustomer) => {
                let (saga, passes) = (self.id, true);
                return self.world.act(Act::Authenticate { saga, passes });
            }
            Some(Phase::NeedsAttention) => {
                self.was_parked = true;
                Instruction::Retry
            }
            _ => return,
        };
        self.world.act(Act::Instruct(self.id, instruction));
    }

    fn note_new_questions(&mut self) {
        let (messages, calls) = (&self.world.broker.messages, &self.world.orchestrator.calls);
        let commands = (self.messages_seen..messages.len())
            .filter(|number| matches!(*messages[*number], AnyMessage::Run(_)));
        self.questions.extend(commands.map(Question::Command));
        (self.questions).extend((self.calls_seen..calls.len()).map(Question::Call));
        (self.messages_seen, self.calls_seen) = (messages.len(), calls.len());
    }
}
