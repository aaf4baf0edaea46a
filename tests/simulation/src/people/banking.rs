//! Clients who withdraw to a bank account, and the operator who carries files to and from the bank.

use std::collections::BTreeSet;

use remit_api::{BankPayoutStatus, Portion, ReversalReason};
use remit_contracts::{AccountId, Amount, Party, SagaId, SagaType, Service};
use remit_transaction::domain::{RefundTerms, Reversal};
use uuid::Uuid;

use super::{
    Act,
    orders::{Order, leg},
};
use crate::{
    bank::{BANK_ACCOUNT, BankEvent, Habits, THEIR_IBAN},
    coverage::CoveragePoint::*,
    event_queue::{Millis, SECOND},
    services::{ADA, BOB, CAROL, EMPTY, FULL, IN_YEN, NOBODY, SHOP},
    world::{Event, STORM, World},
};

const BETWEEN_CLEAR_UPS: Millis = 4 * SECOND;

#[derive(Clone, Copy, Debug)]
pub enum BankAct {
    Cancel(SagaId),
    MakeFile,
    SendFile(Uuid),
    Void(Uuid, Option<SagaId>),
    /// A document of the bank's, by its number.
    Upload(usize),
    /// Someone has heard of a return, and doesn't wait for the statement.
    ReverseByHand {
        id: SagaId,
        of: SagaId,
        amount: i64,
    },
    ReviewEntries,
    /// After the storm, and again until nothing is left to do.
    ClearUp,
}

/// What the operator remembers.
#[derive(Default)]
pub struct Desk {
    pub withdrawals: Vec<SagaId>,
    unsent_files: BTreeSet<Uuid>,
    /// The entries that were looked at since the last news from the bank.
    pub(super) reviewed: BTreeSet<Uuid>,
}

pub fn bank_withdrawal(from: AccountId, amount: i64) -> Order {
    let payee = Party::BankAccount {
        bank_account_id: BANK_ACCOUNT,
        iban: Some(THEIR_IBAN.to_owned()),
        name: Some("Ada".to_owned()),
        bic: None,
        address: None,
    };
    Order::new(SagaType::Withdrawal, vec![leg(from, amount)], payee)
}

impl World {
    /// The bank begins with an empty statement, so that any later one can go missing.
    pub fn open_bank(&mut self, habits: Habits) {
        self.bank.habits = Some(habits);
        self.issue_statements(true);
        self.plan(STORM, BankAct::ClearUp);
    }

    /// Only payments that are meant to look alike have equal amounts, so that the auditor can tell
    /// which one a posting is for.
    pub fn plan_banking(&mut self) {
        let habits = Habits::roll(&mut self.dice, self.is_thorough);
        self.bank.withheld = self.dice.chance(25).then(|| 1 + self.dice.below(2));
        self.open_bank(habits);
        let (rush, mut amount) = (self.dice.pick(&[SECOND, STORM / 3]), 5);
        for number in 0..self.dice.within(1..=4) {
            if number == 0 || habits.is_terse || self.dice.chance(75) {
                amount *= 2;
            }
            let order = bank_withdrawal(self.dice.pick(&[ADA, BOB, CAROL]), amount);
            let (id, at) = (self.people.new_id(), self.dice.within(0..=rush));
            self.people.desk.withdrawals.push(id);
            self.events.after(at, Event::Act(Act::Order(id, order)));
            if self.dice.chance(20) {
                let longest = self.dice.pick(&[6 * self.rates.latency, STORM / 3]);
                let delay = self.dice.within(0..=longest);
                self.plan(at + delay, BankAct::Cancel(id));
            }
        }
        for number in 0..self.dice.below(3) as i64 {
            let event = BankEvent::Receive {
                to: (self.dice).pick(&[ADA, ADA, SHOP, SHOP, EMPTY, FULL, IN_YEN, NOBODY]),
                is_quoted: self.dice.chance(70),
                amount: 1001 + 2000 * number,
            };
            let at = self.dice.within(0..=STORM / 2);
            for _ in 0..self.dice.pick(&[1, 1, 2, 3]) {
                let delay = self.dice.within(0..=4 * SECOND);
                self.events.after(at + delay, Event::Bank(event));
            }
        }
        let charges = [BankEvent::Charge].repeat(self.dice.pick(&[0, 0, 0, 1, 2]));
        let statements = [BankEvent::Statement].repeat(2 + self.dice.below(3));
        for event in charges.into_iter().chain(statements) {
            let at = self.dice.within(0..=STORM - 1);
            self.events.after(at, Event::Bank(event));
        }
        for act in [BankAct::MakeFile, BankAct::ReviewEntries] {
            for _ in 0..self.dice.within(1..=3) {
                let at = self.dice.within(SECOND..=2 * STORM / 3);
                self.plan(at, act);
            }
        }
    }

    pub fn plan_file(&mut self, id: Uuid) {
        self.people.desk.unsent_files.insert(id);
        let delay = self.dice.within(0..=2 * SECOND);
        self.plan(delay, BankAct::SendFile(id));
        // Before it is sent or, by mistake, afterwards.
        if self.is_stormy() && self.dice.chance(15) {
            let delay = self.dice.within(0..=3 * SECOND);
            self.plan(delay, BankAct::Void(id, None));
        }
    }

    pub fn plan_upload(&mut self, document: usize) {
        for _ in 0..self.dice.pick(&[1, 1, 1, 1, 2]) {
            let longest = self.dice.pick(&[SECOND, SECOND, STORM / 2]);
            let delay = self.dice.within(0..=longest);
            self.plan(delay, BankAct::Upload(document));
        }
    }

    pub fn hear_of_a_return(&mut self, of: SagaId, amount: i64) {
        if self.dice.chance(35) {
            let (id, delay) = (self.people.new_id(), self.dice.within(0..=2 * SECOND));
            self.plan(delay, BankAct::ReverseByHand { id, of, amount });
        }
    }

    pub(super) fn act_on_the_bank(&mut self, act: BankAct) {
        let is_done = match act {
            BankAct::SendFile(id) => return self.send_file(id),
            BankAct::ReviewEntries => {
                self.review_entries();
                return;
            }
            BankAct::ClearUp => return self.clear_up_the_bank(),
            BankAct::Upload(document) if self.bank.is_withheld(document) => return,
            BankAct::Upload(document) => self.commit(|world| world.upload(document)),
            BankAct::Cancel(id) => self.commit(|world| world.cancel_withdrawal(id)),
            BankAct::MakeFile => self.commit(Self::make_payment_file),
            BankAct::Void(id, only) => self.commit(|world| world.void(id, only)),
            BankAct::ReverseByHand { id, of, amount } => {
                self.commit(|world| world.reverse_by_hand(id, of, amount))
            }
        };
        if !is_done {
            self.once_restarted(Service::Transaction, Event::Act(Act::Bank(act)));
        }
    }

    pub(super) fn commit(&mut self, handler: impl FnOnce(&mut Self)) -> bool {
        self.transact(Service::Transaction, handler)
    }

    fn send_file(&mut self, id: Uuid) {
        if !self.people.desk.unsent_files.remove(&id) {
            return;
        }
        self.carry_out(id, &self.transactions.bank.files[&id].clone());
        // The bank may tell of a rejection by telephone before its report comes.
        let payouts = self.transactions.bank.payouts.values();
        let mut its_own = payouts.filter(|it| it.file_id == Some(id)).map(|it| it.id);
        if let Some(rejected) = its_own.find(|it| self.bank.rejected[it])
            && self.is_stormy()
            && self.dice.chance(15)
        {
            self.plan(0, BankAct::Void(id, Some(rejected)));
        }
    }

    fn void(&mut self, id: Uuid, only: Option<SagaId>) {
        let is_voided = self.void_payments(id, only);
        self.coverage.add(match (is_voided, only) {
            (false, _) => VoidRefused,
            (true, Some(_)) => OnePaymentVoided,
            (true, None) if self.people.desk.unsent_files.remove(&id) => UnsentFileVoided,
            (true, None) => SentFileVoided,
        });
    }

    fn upload(&mut self, number: usize) {
        let documents = &mut self.bank.documents;
        let is_repeat = std::mem::replace(&mut documents[number].is_uploaded, true);
        let is_overtaken = !documents[number].periods.is_empty()
            && (documents.iter())
                .any(|it| it.is_uploaded && it.periods.start >= documents[number].periods.end);
        self.coverage.add_if(is_repeat, DocumentUploadedTwice);
        (self.coverage).add_if(is_overtaken && !is_repeat, StatementsOutOfOrder);
        (self.coverage).add_if(
            self.bank.habits.is_some_and(|it| it.writes_bytes),
            DocumentReadFromBytes,
        );
        self.import_document(number);
        self.people.desk.reviewed.clear();
    }

    fn reverse_by_hand(&mut self, id: SagaId, of: SagaId, amount: i64) {
        let terms = RefundTerms {
            reversal: Some(Reversal {
                reason: ReversalReason::BankReturn,
                to_leg: None,
            }),
            ..Portion::ProRata(Amount::new(amount).expect("a positive amount")).into()
        };
        if self.is_stormy() && !self.transactions.knows(id) {
            self.accept_refund(id, of, &terms);
            self.people.desk.reviewed.clear();
        }
    }

    fn clear_up_the_bank(&mut self) {
        let mut payouts = self.transactions.bank.payouts.values();
        if payouts.any(|it| it.status == BankPayoutStatus::Waiting) {
            self.act_on_the_bank(BankAct::MakeFile);
        }
        if self.bank.has_news() {
            self.issue_statements(true);
        }
        let is_missing = |it: &usize| !self.bank.documents[*it].is_uploaded;
        let missing = Vec::from_iter((0..self.bank.documents.len()).filter(is_missing));
        let is_busy = self.review_entries()
            || self.bank.has_news()
            || !self.people.desk.unsent_files.is_empty()
            || missing.iter().any(|it| !self.bank.is_withheld(*it));
        if !is_busy && let Some(period) = self.bank.withheld.take() {
            let history = self.transactions.bank.history();
            let is_noticed = self.auditor.check_gap(&self.bank, period, history);
            self.coverage.add_if(is_noticed, MissingStatementNoticed);
            missing
                .iter()
                .for_each(|it| self.plan(0, BankAct::Upload(*it)));
        }
        if is_busy || !missing.is_empty() || self.has_open_banking() {
            self.plan(BETWEEN_CLEAR_UPS, BankAct::ClearUp);
        }
    }

    /// Whether a withdrawal may still come to wait for a file, or an entry come to need a person.
    fn has_open_banking(&self) -> bool {
        let is_open = |id: &SagaId| {
            (self.transactions.find(*id))
                .is_none_or(|it| !it.progress.has_ended() && it.progress.bank_outcome.is_none())
        };
        self.is_down(Service::Transaction)
            || self.people.desk.withdrawals.iter().any(is_open)
            || self.transactions.bank.next_due().is_some()
    }

    fn is_stormy(&self) -> bool {
        self.events.now() < STORM
    }

    fn plan(&mut self, delay: Millis, act: BankAct) {
        self.events.after(delay, Event::Act(Act::Bank(act)));
    }
}
