//! What a decision names, and so what its [`BankState`](super::BankState) must have. The entries
//! that are linked to its payouts always come with them.

use std::collections::BTreeSet;

use chrono::{NaiveDate, TimeDelta};
use remit_bank::{Payment, Statement};
use remit_contracts::SagaId;
use uuid::Uuid;

use super::{
    Assignment, BankState, Entry, Target, batch_id_of, booking::entry_of, import::digest_of,
    payout::batch_of, payout_named, sighting::DATE_SLACK,
};

#[derive(Debug, Default)]
pub struct Wanted {
    pub digests: Vec<Uuid>,
    pub entries: BTreeSet<Uuid>,
    pub payouts: BTreeSet<SagaId>,
    /// All payouts of these files are wanted.
    pub batch_ids: BTreeSet<String>,
    /// The entries of these days are wanted if they are unmatched, duplicates or on no statement, or
    /// [look alike](Self::looks_alike).
    pub days: Option<(NaiveDate, NaiveDate)>,
    amounts: BTreeSet<i64>,
    /// On these, any entry may be the sum of notified payments.
    notified_days: BTreeSet<NaiveDate>,
    /// The files that returns name. Many old ones would not fit in memory, and few are needed.
    returned_from: BTreeSet<String>,
}

impl Wanted {
    pub fn statements(statements: &[Statement]) -> Self {
        let mut wanted = Self {
            digests: statements.iter().map(digest_of).collect(),
            ..Self::default()
        };
        for booking in statements.iter().flat_map(|it| &it.bookings) {
            wanted.add_day(booking.date);
            wanted.amounts.insert(booking.amount);
            booking
                .payments
                .iter()
                .for_each(|it| wanted.add_payment(it));
        }
        let notifications = statements.iter().filter(|it| it.balances.is_none());
        let notified = notifications.flat_map(|it| &it.bookings);
        wanted.notified_days.extend(notified.map(|it| it.date));
        wanted
    }

    pub fn file(id: Uuid) -> Self {
        Self {
            batch_ids: [batch_id_of(id)].into(),
            ..Self::default()
        }
    }

    pub fn assignment(entry: &Entry, assignment: &Assignment) -> Self {
        let mut wanted = Self::default();
        wanted.entries.insert(entry.id);
        wanted.add_payment(&entry.payment);
        match (assignment, entry.target) {
            (Assignment::Transaction { record, .. }, _) => {
                wanted.payouts.insert(record.request.id);
                wanted.entries.extend(entry_of(record));
            }
            (Assignment::PaymentFile(id), _) => wanted.batch_ids.extend([batch_id_of(*id)]),
            (Assignment::Duplicate(true), Target::Undecided(Some(like))) => {
                wanted.entries.insert(like);
                wanted.add_day(entry.date);
            }
            (Assignment::Duplicate(true), _) => wanted.add_day(entry.date),
            (Assignment::Account(_) | Assignment::Duplicate(false), _) => {}
        }
        wanted
    }

    pub fn looks_alike(&self, date: NaiveDate, amount: i64, total: i64) -> bool {
        self.notified_days.contains(&date)
            || self.amounts.contains(&amount)
            || self.amounts.contains(&total)
    }

    /// Any unmatched debit may have paid a file that is named.
    pub fn needs_unmatched_debits(&self) -> bool {
        !(self.batch_ids.is_empty() && self.returned_from.is_empty())
    }

    /// Adds what the wanted entries need in turn, once `state` has them.
    pub fn widen(&mut self, state: &BankState) {
        for entry in state.entries.values() {
            let payment = &entry.payment;
            match entry.target {
                // A new file may end the doubt.
                Target::Undecided(_) => self.payouts.extend(payout_named(payment)),
                Target::Suspense if payment.amount < 0 => {
                    // If it is another file's withdrawal, it can't have paid this one's.
                    self.payouts.extend(payout_named(payment));
                    // A return may make this total fit.
                    let named = batch_of(payment).filter(|it| self.returned_from.contains(it));
                    self.batch_ids.extend(named);
                }
                _ => {}
            }
        }
    }

    fn add_day(&mut self, day: NaiveDate) {
        let (from, to) = self.days.unwrap_or((NaiveDate::MAX, NaiveDate::MIN));
        let slack = TimeDelta::days(DATE_SLACK);
        self.days = Some((from.min(day - slack), to.max(day + slack)));
    }

    fn add_payment(&mut self, payment: &Payment) {
        self.amounts.insert(payment.amount);
        self.payouts.extend(payout_named(payment));
        match payment.amount < 0 {
            true => self.batch_ids.extend(batch_of(payment)),
            false => self.returned_from.extend(batch_of(payment)),
        }
    }
}
