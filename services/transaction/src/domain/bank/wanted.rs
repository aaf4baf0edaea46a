//! What a decision names, and so what its [`BankState`](super::BankState) must have. The entries
//! that are linked to its payouts always come with them.

use std::collections::BTreeSet;

use chrono::{NaiveDate, TimeDelta};
use remit_bank::{Payment, Statement};
use remit_contracts::SagaId;
use uuid::Uuid;

use super::{
    Assignment, Entry, Target, batch_id_of, batch_named, booking::entry_of, import::digest_of,
    payout_named, sighting::DATE_SLACK,
};

#[derive(Debug, Default)]
pub struct Wanted {
    pub digests: Vec<Uuid>,
    pub entries: BTreeSet<Uuid>,
    pub payouts: BTreeSet<SagaId>,
    /// All payouts of these files are wanted, and the unmatched debits that may name them.
    pub batch_ids: BTreeSet<String>,
    /// The entries of these days are wanted if they are unmatched, duplicates or on no statement, or have one
    /// of the `amounts` as their own or their total's.
    pub days: Option<(NaiveDate, NaiveDate)>,
    pub amounts: BTreeSet<i64>,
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

    fn add_day(&mut self, day: NaiveDate) {
        let (from, to) = self.days.unwrap_or((NaiveDate::MAX, NaiveDate::MIN));
        let slack = TimeDelta::days(DATE_SLACK);
        self.days = Some((from.min(day - slack), to.max(day + slack)));
    }

    fn add_payment(&mut self, payment: &Payment) {
        self.amounts.insert(payment.amount);
        self.payouts.extend(payout_named(payment));
        (self.batch_ids).extend(payment.batch_id.as_deref().and_then(batch_named));
    }
}
