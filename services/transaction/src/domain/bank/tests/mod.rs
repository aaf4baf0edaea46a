//! The bank rail's rules, from files to where each entry belongs. The simulation moves the money.

mod once;
mod payouts;
mod statements;

use std::collections::BTreeMap;

use chrono::NaiveDate;
use remit_bank::{Balance, Balances, Booking, Payment, Statement, Syntax};
use remit_contracts::{
    AccountId, BankAccountId, PaymentReference, Timestamp, inspection::ReferencedAccount,
    ledger::AccountStatus,
};
use uuid::Uuid;

use super::*;

const ADA: AccountId = AccountId(Uuid::from_u128(0xada));

struct Bank {
    state: BankState,
    ids_used: u128,
}

impl Bank {
    fn new() -> Self {
        let currency = "EUR".parse().unwrap();
        let mut state = BankState::new(BankAccount {
            id: BankAccountId(Uuid::nil()),
            name: "Shop".into(),
            currency,
            iban: Some("DE89370400440532013000".into()),
            number: Some("532013000".into()),
            bic: None,
            suspense_account_id: AccountId(Uuid::nil()),
        });
        state.note_account(ReferencedAccount {
            id: ADA,
            currency,
            status: AccountStatus::Active,
        });
        Self { state, ids_used: 0 }
    }

    fn act<T>(&mut self, rule: impl FnOnce(&mut BankState, &mut Context) -> T) -> T {
        let mut new_id = || {
            self.ids_used += 1;
            Uuid::from_u128(self.ids_used)
        };
        let mut context = Context {
            actor: "operator:olga",
            file_id: Uuid::nil(),
            now: Timestamp::UNIX_EPOCH,
            new_id: &mut new_id,
        };
        rule(&mut self.state, &mut context)
    }

    /// How many payments were matched, unmatched and already known.
    fn upload(&mut self, statement: &Statement) -> [i64; 3] {
        let mut tally = Tally::default();
        self.act(|state, context| state.import(statement.clone(), context, &mut tally));
        [tally.matched, tally.unmatched, tally.already_known]
    }

    /// Assigns the oldest entry that needs a person.
    fn assign(&mut self, assignment: Assignment) -> Result<(), AssignRefusal> {
        let mut entries = self.state.entries.values();
        let id = entries
            .find(|it| it.status() == remit_api::BankEntryStatus::Unmatched)
            .unwrap()
            .id;
        self.act(|state, context| state.assign(id, assignment, "checked", context))
    }

    /// What all entries will have put in the bank account's book.
    fn book(&self) -> i64 {
        self.sum(|target| target.place() != Place::Nowhere)
    }

    fn sum(&self, is_in: impl Fn(Target) -> bool) -> i64 {
        let entries = self.state.entries.values().filter(|it| is_in(it.target));
        entries.map(|it| it.payment.amount).sum()
    }

    fn doubts(&self) -> usize {
        (self.state.entries.values())
            .filter(|it| matches!(it.target, Target::Undecided(_)))
            .count()
    }

    /// The first opening balance, the last closing balance, and the amount of each gap.
    fn history(&self) -> (i64, i64, Vec<i64>) {
        let mut days = BTreeMap::new();
        for entry in self.state.entries.values().filter(|it| it.counts()) {
            if let Some(shown) = entry.shown {
                *days.entry(shown.day).or_default() += entry.payment.amount;
            }
        }
        let History {
            opening,
            closing,
            gaps,
        } = history(&self.state.statements, &days).unwrap();
        (
            opening.amount,
            closing.amount,
            gaps.iter().map(|it| it.amount).collect(),
        )
    }
}

fn day(number: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2026, 3, number).unwrap()
}

fn booking(on: u32, payments: &[Payment]) -> Booking {
    Booking {
        amount: payments.iter().map(|it| it.amount).sum(),
        date: day(on),
        bank_reference: None,
        payments: payments.to_vec(),
    }
}

fn bare(amount: i64) -> Payment {
    Payment {
        amount,
        ..Payment::default()
    }
}

fn for_ada(amount: i64) -> Payment {
    Payment {
        text: Some(PaymentReference::of(ADA).to_string()),
        ..bare(amount)
    }
}

fn with_reference(reference: &str, booking: &Booking) -> Booking {
    Booking {
        bank_reference: Some(reference.into()),
        ..booking.clone()
    }
}

fn notification(id: &str, bookings: &[Booking]) -> Statement {
    Statement {
        syntax: Syntax::Camt,
        account: "DE89370400440532013000".into(),
        currency: "EUR".parse().unwrap(),
        id: id.into(),
        sequence_number: None,
        balances: None,
        bookings: bookings.to_vec(),
    }
}

fn statement(id: &str, opening: i64, bookings: &[Booking]) -> Statement {
    let statement = notification(id, bookings);
    let balances = Balances {
        opening: Balance {
            amount: opening,
            date: bookings[0].date,
        },
        closing: Balance {
            amount: opening + statement.net_amount(),
            date: bookings[bookings.len() - 1].date,
        },
    };
    Statement {
        balances: Some(balances),
        ..statement
    }
}

/// With neither the bank's references nor any details.
fn as_mt940(statement: &Statement) -> Statement {
    let plain = |it: &Booking| Booking {
        bank_reference: None,
        payments: vec![bare(it.amount)],
        ..*it
    };
    Statement {
        syntax: Syntax::Mt940,
        id: "STARTUMSE".into(),
        bookings: statement.bookings.iter().map(plain).collect(),
        ..statement.clone()
    }
}
