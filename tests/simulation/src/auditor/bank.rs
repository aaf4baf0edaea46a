//! Holds the ledger against what has really happened at the bank. It never sees Remit's entries.

use remit_contracts::{FailureCode, Party, SagaId, SagaType, Status, ledger::Book};
use remit_transaction::domain::bank::History;

use super::{Auditor, Order};
use crate::{
    bank::{BANK_ACCOUNT, Bank, Cause, OPENING_BALANCE},
    services::BANK_SUSPENSE,
};

impl Auditor {
    /// Only for a cancel or a void that the caller was told was accepted.
    pub fn note_withdrawn(&mut self, id: SagaId) {
        self.order(id).is_withdrawn = true;
    }

    pub fn check_filed(&mut self, id: SagaId) {
        let order = self.order(id);
        assert!(!order.is_filed, "{id} is in two payment files");
        assert!(!order.is_withdrawn, "{id} was filed after its cancel");
        assert!(
            order.outcome.is_none() && order.gain(0, None) == -order.share(0),
            "{id} was filed, and its money is not in transit"
        );
        order.is_filed = true;
    }

    /// What must hold whenever a saga has ended.
    pub fn check_against_the_bank(&self, bank: &Bank) {
        for order in self.orders.iter().filter(|it| it.is_bank_withdrawal()) {
            let (id, reversed) = (order.id, self.reversed(order.id));
            let Some(outcome) = &order.outcome else {
                continue;
            };
            let is_true = match outcome.failure.as_ref().map(|it| it.code) {
                None => bank.moved(Cause::Debit(id)) == -order.share(0),
                Some(FailureCode::BankRejected) => bank.rejected.get(&id) == Some(&true),
                Some(FailureCode::Canceled) => order.is_withdrawn,
                Some(_) => !order.is_filed,
            };
            assert!(is_true, "not what the bank has done: {outcome:?}");
            assert!(
                outcome.status == Status::Failed || !order.is_withdrawn,
                "{id} completed after a cancel"
            );
            assert!(
                outcome.status == Status::Completed || reversed == 0,
                "{id} was both refunded and reversed"
            );
            assert!(
                reversed <= bank.moved(Cause::Return(id)),
                "{id} was reversed by more than the bank has returned"
            );
        }
        for (cause, amount, real) in others(bank) {
            let booked = self.on_the_book(|it| it.abs() == amount.abs());
            assert!(
                booked.abs() <= real.abs(),
                "{cause:?} of {amount} was booked twice"
            );
            let Cause::Incoming { to, .. } = cause else {
                continue;
            };
            let mut received = 0;
            for (book, gain) in self.completed_postings().filter(|it| it.1 == amount) {
                match book.account_id() {
                    Some(BANK_SUSPENSE) | None => {}
                    Some(account) => {
                        assert_eq!(account, to, "{cause:?} reached another account");
                        received += gain;
                    }
                }
            }
            assert!(received <= real, "{cause:?} of {amount} was credited twice");
        }
    }

    /// While one period's statements are missing, and all the others are in. Returns whether the
    /// balances show it: its lines may add up to nothing.
    pub fn check_gap(&self, bank: &Bank, period: usize, history: Option<History>) -> bool {
        let gaps = history.expect("there are statements").gaps;
        let (found, missing) = (
            gaps.iter().map(|it| it.amount).sum::<i64>(),
            bank.net_of_period(period),
        );
        assert_eq!(
            found, missing,
            "not the statement that is missing: {gaps:?}"
        );
        missing != 0
    }

    pub fn check_the_banks_end(&self, bank: &Bank, history: Option<History>) {
        self.check_against_the_bank(bank);
        for (cause, amount, real) in others(bank) {
            let booked = self.on_the_book(|it| it.abs() == amount.abs());
            assert_eq!(booked, real, "{cause:?} of {amount} was not booked once");
        }
        assert_eq!(
            OPENING_BALANCE + self.on_the_book(|_| true),
            bank.balance(),
            "the bank account's book differs from the bank's balance"
        );
        let history = history.expect("there are statements");
        assert_eq!(
            (
                history.opening.amount,
                history.closing.amount,
                &history.gaps[..]
            ),
            (OPENING_BALANCE, bank.balance(), &[][..]),
            "every statement is in, and their history is wrong"
        );
    }

    /// Whether the saga moves a bank's money, which only the bank can take back.
    pub fn is_the_banks(&self, id: SagaId) -> bool {
        (self.orders.iter()).any(|it| it.id == id && it.is_the_banks())
    }

    fn reversed(&self, id: SagaId) -> i64 {
        let reversals = self.orders.iter().filter(|it| it.original == Some(id));
        (reversals.filter(|it| it.has(Status::Completed)))
            .map(|it| it.asked.amount.minor_units())
            .sum()
    }

    /// What the chosen postings say has come in at the bank.
    fn on_the_book(&self, is_chosen: impl Fn(i64) -> bool) -> i64 {
        let chosen = (self.completed_postings())
            .filter(|(book, amount)| *book == Book::Bank(BANK_ACCOUNT) && is_chosen(*amount));
        -chosen.map(|(_, amount)| amount).sum::<i64>()
    }

    fn completed_postings(&self) -> impl Iterator<Item = (Book, i64)> {
        (self.orders.iter())
            .filter(|it| it.has(Status::Completed) && it.is_the_banks())
            .flat_map(|it| it.postings.iter().map(|(_, book, amount)| (*book, *amount)))
    }
}

impl Order {
    fn is_bank_withdrawal(&self) -> bool {
        self.asked.kind == SagaType::Withdrawal && self.is_the_banks() && !self.is_for_an_entry
    }

    fn is_the_banks(&self) -> bool {
        (self.asked.legs()).any(|leg| {
            matches!(
                leg.party,
                Party::BankAccount { .. }
                    | Party::Account {
                        account_id: BANK_SUSPENSE
                    }
            )
        })
    }
}

/// The payments that belong to no withdrawal, each with the sum of all that have its amount.
fn others(bank: &Bank) -> impl Iterator<Item = (Cause, i64, i64)> {
    (bank.items.iter())
        .filter(|it| matches!(it.cause, Cause::Incoming { .. } | Cause::Charge))
        .map(|it| {
            let equal = bank.items.iter().filter(|other| other.amount == it.amount);
            (it.cause, it.amount, equal.map(|it| it.amount).sum())
        })
}
