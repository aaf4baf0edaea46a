//! Matches each row to the batch's payment for it, if there is one.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::Hash;

use super::retries::{OtherRows, failures_of, may_repeat_a_row};
use super::{File, Kind, kind, normalized_description, terms};
use crate::payout::Payout;
use crate::payout::history::{PastTransfer, Sender};

pub struct Pairing<'h> {
    /// For each row, the payment that was matched to it.
    pub paid_by: Vec<Option<&'h PastTransfer>>,
    /// The payments that are left without a row, and have not been refunded.
    pub spare: Vec<&'h PastTransfer>,
    /// One for each row: the failed transfer that it repeats.
    failures: Vec<Option<&'h PastTransfer>>,
}

impl<'h> Pairing<'h> {
    pub fn of(file: &File, own: &[&'h PastTransfer]) -> Self {
        let rows = file.payouts;
        let mut pairing = Self {
            paid_by: vec![None; rows.len()],
            spare: own.iter().copied().filter(|it| it.counts()).collect(),
            failures: failures_of(rows, own),
        };
        let mut set_aside = pairing.take_payments_of_other_rows(file, own);
        pairing.spare.sort_by_key(|earlier| earlier.is_refunded);
        pairing.pair_by(rows, |it| (terms(it), it.from));

        // A customer who owns only some of the payers can pay only the rows of the same payer.
        let is_bound = |it: &mut &PastTransfer| it.sender == Sender::OwnerOfOnePayer;
        let bound: Vec<_> = pairing.spare.extract_if(.., is_bound).collect();
        pairing.pair_by(rows, terms);
        pairing.pair_by(rows, kind);
        set_aside.append(&mut pairing.spare);
        pairing.spare = bound;
        pairing.pair_by(rows, |it| (kind(it), it.from));

        pairing.spare.append(&mut set_aside);
        pairing.spare.retain(|earlier| !earlier.is_refunded);
        pairing.spare.sort_by_key(|earlier| earlier.id);
        pairing
    }

    /// Whether the file may have gathered one row from the results of two runs.
    pub fn may_have_a_row_twice(&self, rows: &[Payout], own: &[&PastTransfer]) -> bool {
        let by_id: HashMap<_, _> = own.iter().map(|it| (it.id, *it)).collect();
        let named = |row: &Payout| by_id.get(&row.transaction?).copied();
        // A row that one run didn't send has no transaction id, and may duplicate a row that failed
        // in the next run.
        let failed = rows.iter().filter_map(named).filter(|it| !it.counts());
        let failed: HashMap<_, _> = failed.map(|it| (terms(&it.payout), it)).collect();
        let tries = rows
            .iter()
            .zip(&self.failures)
            .filter_map(|(row, failure)| {
                (named(row).or(*failure)).or_else(|| failed.get(&terms(row)).copied())
            });
        may_repeat_a_row(&Vec::from_iter(tries))
    }

    /// The payments whose rows may have been changed into rows that are about to be sent.
    pub fn unexplained(&self, file: &File, own: &[&'h PastTransfer]) -> Vec<&'h PastTransfer> {
        let rows = file.payouts;
        let unpaid = || (0..rows.len()).filter(|row| self.paid_by[*row].is_none());
        if unpaid().next().is_none() {
            return Vec::new();
        }
        // A result file also lists the rows whose transfers were still in progress.
        let is_accounted_for = |row: usize| {
            let names_its_payment = |it: &PastTransfer| rows[row].transaction == Some(it.id);
            self.failures[row].is_some() || self.paid_by[row].is_some_and(names_its_payment)
        };
        let mut payments = self.spare.clone();
        if (0..rows.len()).all(is_accounted_for) && !self.may_have_a_row_twice(rows, own) {
            let others = OtherRows::beside(unpaid().filter_map(|row| self.failures[row]), own);
            payments.retain(|it| !others.include(it));
        }

        // If a paid row's payee or amount was edited, its payment may have been matched to another
        // row of the same kind, and the edited row would be paid again.
        let (payees, amounts): (HashSet<_>, HashSet<_>) = (unpaid().map(|row| &rows[row]))
            .map(|row| {
                (
                    (row.to, normalized_description(row)),
                    (row.amount, normalized_description(row)),
                )
            })
            .unzip();
        let is_taken_over = |row: &Payout, paid: &Payout| {
            normalized_description(row) != normalized_description(paid)
                && (payees.contains(&(paid.to, normalized_description(paid)))
                    || amounts.contains(&(paid.amount, normalized_description(paid))))
        };
        let pairs = rows.iter().zip(&self.paid_by);
        payments.extend(pairs.filter_map(|(row, by)| {
            by.filter(|it| {
                !it.is_refunded
                    && it.origin.fingerprint != file.fingerprint
                    && is_taken_over(row, &it.payout)
            })
        }));
        payments
    }

    /// Removes from `spare` the payments for rows that this file doesn't have. Two rows may have
    /// the same payee and amount, perhaps after a correction, with one paid and the other failed.
    /// In a file of only the failed rows, the first row's payment must not be matched to the
    /// second.
    fn take_payments_of_other_rows(
        &mut self,
        file: &File,
        own: &[&'h PastTransfer],
    ) -> Vec<&'h PastTransfer> {
        let payments: HashSet<_> = self.spare.iter().map(|it| it.id).collect();
        let mut failed_in = HashMap::<Kind, HashSet<&str>>::new();
        let (mut not_all_failed, mut unlinked) = (HashSet::new(), HashSet::new());
        let mut named = HashSet::new();
        for (row, failure) in file.payouts.iter().zip(&self.failures) {
            match (row.transaction, failure) {
                (Some(_), Some(_)) => {
                    failed_in.entry(kind(row)).or_default();
                }
                (None, Some(it)) if terms(&it.payout) == terms(row) => {
                    let files = failed_in.entry(kind(row)).or_default();
                    files.insert(&it.origin.fingerprint);
                    // Without its transaction's id, a row can't be told from an identical one.
                    unlinked.insert(terms(row));
                }
                (Some(id), None) if payments.contains(&id) => {
                    named.insert(id);
                }
                _ => {
                    not_all_failed.insert(kind(row));
                }
            }
        }
        failed_in.retain(|kind, _| !not_all_failed.contains(kind));
        let others = OtherRows::beside(self.failures.iter().flatten().copied(), own);
        let first_failure = self.failures.iter().flatten().map(|it| it.id).min();
        let is_this_files_retry = |it: &PastTransfer| {
            it.origin.fingerprint == file.fingerprint && Some(it.id) > first_failure
        };
        let is_anothers = |it: &mut &'h PastTransfer| {
            let files = failed_in.get(&kind(&it.payout));
            files.is_some_and(|files| files.iter().all(|file| others.has_sent(file, &it.payout)))
                && !unlinked.contains(&terms(&it.payout))
                && !named.contains(&it.id)
                && !is_this_files_retry(it)
                && others.include(it)
        };
        self.spare.extract_if(.., is_anothers).collect()
    }

    /// Gives each row without a payment a spare one that has the same `traits`.
    fn pair_by<T: Eq + Hash>(&mut self, rows: &[Payout], traits: impl Fn(&Payout) -> T) {
        let mut queues = HashMap::<T, VecDeque<_>>::new();
        for earlier in self.spare.drain(..) {
            let queue = queues.entry(traits(&earlier.payout)).or_default();
            queue.push_back(earlier);
        }
        for (row, by) in rows.iter().zip(&mut self.paid_by) {
            *by = by.or_else(|| queues.get_mut(&traits(row))?.pop_front());
        }
        self.spare = queues.into_values().flatten().collect();
        self.spare
            .sort_by_key(|earlier| (earlier.is_refunded, earlier.id));
    }
}
