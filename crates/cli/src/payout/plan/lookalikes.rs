//! Compares the rows that are to be sent with payments outside their batch.

use std::collections::{HashMap, HashSet};

use super::{DuplicateRisk, File, Kind, kind, normalized_description};
use crate::payout::history::{PastTransfer, Pending, Sender};
use crate::payout::{Payee, Payout};

/// A line of the file, and a payment like it.
pub type Lookalike<'h> = (usize, &'h PastTransfer);

/// Payments by their payee and amount, and by their payee and description. The latest wins.
struct Index<'h> {
    by_kind: HashMap<Kind, &'h PastTransfer>,
    by_description: HashMap<(Payee, &'h str), &'h PastTransfer>,
}

impl<'h> Index<'h> {
    fn of(transfers: impl IntoIterator<Item = &'h PastTransfer>) -> Self {
        let (mut by_kind, mut by_description) = (HashMap::new(), HashMap::new());
        for earlier in transfers.into_iter().filter(|it| it.counts()) {
            let payout = &earlier.payout;
            by_kind.insert(kind(payout), earlier);
            if let Some(description) = &payout.description {
                by_description.insert((payout.to, description.as_str()), earlier);
            }
        }
        Self {
            by_kind,
            by_description,
        }
    }

    fn like(&self, row: &Payout) -> Option<&'h PastTransfer> {
        let description = row.description.as_deref();
        let described = || self.by_description.get(&(row.to, description?)).copied();
        self.by_kind.get(&kind(row)).copied().or_else(described)
    }
}

pub fn lookalikes<'h>(
    rows: &[&Payout],
    transfers: impl IntoIterator<Item = &'h PastTransfer>,
) -> Vec<Lookalike<'h>> {
    let index = Index::of(transfers);
    rows.iter()
        .filter_map(|row| Some((row.line, index.like(row)?)))
        .collect()
}

/// What a file's unpaid rows are compared with. Each list is oldest first.
pub struct Comparison<'a, 'h> {
    pub file: &'a File<'a>,
    pub unpaid: &'a [&'a Payout],
    /// The batch's transfers.
    pub own: &'a [&'h PastTransfer],
    /// Other batches' transfers.
    pub others: &'a [&'h PastTransfer],
}

impl<'h> Comparison<'_, 'h> {
    /// With no batch id, a file that would begin a batch must be unlike all that was paid.
    pub fn new_or_edited(&self) -> Option<DuplicateRisk<'h>> {
        let is_callers = |it: &&PastTransfer| it.sender == Sender::Caller;
        if self.file.choices.batch_id.is_some() || self.own.iter().any(is_callers) {
            return None;
        }
        let others =
            (self.others.iter().copied()).filter(|it| self.own.is_empty() || is_callers(it));
        let mut alike = lookalikes(self.unpaid, others.clone());
        if alike.is_empty() && self.own.is_empty() {
            let namesake = others
                .rev()
                .find(|it| it.counts() && it.origin.file_name == self.file.name);
            alike.extend(self.unpaid.first().map(|row| row.line).zip(namesake));
        }
        (!alike.is_empty()).then_some(DuplicateRisk::NewOrEdited(alike))
    }

    /// With no batch id, a result file whose paid rows were edited may be next month's file.
    pub fn reused_result(&self) -> Option<DuplicateRisk<'h>> {
        if self.file.choices.batch_id.is_some() {
            return None;
        }
        let payments = self.own.iter().filter(|it| it.counts());
        let payments: HashMap<_, _> = payments.map(|it| (it.id, *it)).collect();
        let edited = self.file.payouts.iter().filter_map(|row| {
            let paid = *payments.get(&row.transaction?)?;
            let is_edited = (row.from, normalized_description(row))
                != (paid.payout.from, normalized_description(&paid.payout));
            is_edited.then_some((row.line, paid))
        });
        let edited: Vec<_> = edited.collect();
        (!edited.is_empty()).then_some(DuplicateRisk::NewOrEdited(edited))
    }

    /// Rows of a batch may have been paid from a copy, as another batch.
    pub fn paid_in_another_batch(&self) -> Option<DuplicateRisk<'h>> {
        let first = self.own.first()?;
        let separate = match self.file.choices.batch_id {
            Some(_) => self.separate_batches(),
            None => HashSet::new(),
        };
        let related =
            (self.others.iter().copied()).filter(|it| !separate.contains(it.origin.batch.as_str()));
        let is_first_file = first.origin.fingerprint == self.file.fingerprint;
        let mut alike = self.unsettled_lookalikes(related, is_first_file);
        if alike.is_empty() {
            alike = self.possible_corrections(first);
        }
        (!alike.is_empty()).then_some(DuplicateRisk::PaidInAnotherBatch(alike))
    }

    /// A customer can't see which batch staff's payments are in, so any of them may be this one.
    pub fn paid_by_staff(&self, unseen: &[&'h PastTransfer]) -> Option<DuplicateRisk<'h>> {
        let alike = self.unsettled_lookalikes(unseen.iter().copied(), false);
        (!alike.is_empty()).then_some(DuplicateRisk::PaidByStaff(alike))
    }

    /// With its payee unknown, a transfer may be for any row that has its amount or description.
    pub fn being_paid_by_staff(&self, pending: &[Pending]) -> Option<DuplicateRisk<'h>> {
        let amounts: HashSet<_> = pending.iter().map(|it| (it.from, it.amount)).collect();
        let descriptions: HashSet<_> = (pending.iter())
            .filter_map(|it| Some((it.from, it.description.as_ref()?)))
            .collect();
        let alike = self.unpaid.iter().filter(|row| {
            amounts.contains(&(row.from, row.amount.minor_units()))
                || (row.description.as_ref())
                    .is_some_and(|it| descriptions.contains(&(row.from, it)))
        });
        let lines: Vec<_> = alike.map(|row| row.line).collect();
        (!lines.is_empty()).then_some(DuplicateRisk::BeingPaidByStaff(lines))
    }

    /// `claims` are customers' transfers that carry this batch's id but match none of its rows. So
    /// that a customer can't block a batch, a claim counts only if its account paid in the batch
    /// before staff did, or staff have paid from that account too.
    pub fn paid_by_a_customer(&self, claims: &[&'h PastTransfer]) -> Option<DuplicateRisk<'h>> {
        let is_callers = |it: &PastTransfer| it.sender == Sender::Caller;
        let first = self.own.iter().find(|it| is_callers(it));
        let payers: HashSet<_> = (self.own.iter().chain(claims))
            .filter(|it| is_callers(it) || first.is_none_or(|first| it.id < first.id))
            .map(|it| it.payout.from)
            .collect();
        let claims = (claims.iter().copied()).filter(|it| payers.contains(&it.payout.from));
        let alike = lookalikes(self.unpaid, claims);
        (!alike.is_empty()).then_some(DuplicateRisk::PaidByACustomer(alike))
    }

    /// The unpaid rows that look like one of `payments` that the user hasn't been warned of. A
    /// payment from before the batch began was shown when the row first joined the batch. A later
    /// payment never was.
    fn unsettled_lookalikes(
        &self,
        payments: impl Iterator<Item = &'h PastTransfer>,
        is_first_file: bool,
    ) -> Vec<Lookalike<'h>> {
        let began = self.own.first().map(|first| first.id);
        let (before, since): (Vec<_>, Vec<_>) =
            payments.partition(|it| began.is_some_and(|began| it.id < began));
        let (before, since) = (Index::of(before), Index::of(since));
        let failed = self.own.iter().filter(|it| !it.counts());
        let tried: HashSet<_> = failed.map(|it| kind(&it.payout)).collect();
        let unsettled = |row: &&Payout| {
            let is_settled = is_first_file || tried.contains(&kind(row));
            let payment = since.like(row).or(before.like(row).filter(|_| !is_settled));
            Some((row.line, payment?))
        };
        self.unpaid.iter().filter_map(unsettled).collect()
    }

    /// Finds payments by a later batch that paid only this batch's unpaid payees. Such a batch may
    /// be a copy of the failed rows, with their amounts corrected.
    fn possible_corrections(&self, first: &PastTransfer) -> Vec<Lookalike<'h>> {
        let waiting: HashSet<_> = self.unpaid.iter().map(|row| row.to).collect();
        let others = || self.others.iter().copied().filter(|it| it.counts());
        let unrelated = others().filter(|it| it.id < first.id || !waiting.contains(&it.payout.to));
        let unrelated: HashSet<_> = unrelated.map(|it| &it.origin.batch).collect();
        let payments = others().filter(|it| !unrelated.contains(&it.origin.batch));
        let payments: HashMap<_, _> = payments
            .map(|it| ((it.payout.from, it.payout.to), it))
            .collect();
        let payment_for = |row: &&Payout| Some((row.line, *payments.get(&(row.from, row.to))?));
        self.unpaid.iter().filter_map(payment_for).collect()
    }

    /// The batches that paid a row which this batch also paid, as next month's payroll does. The
    /// user has already confirmed that those are separate payments, so such a batch is no copy of
    /// this one.
    fn separate_batches(&self) -> HashSet<&'h str> {
        let waiting: HashSet<_> = self.unpaid.iter().map(|row| row.to).collect();
        let paid = Index::of(self.own.iter().copied()).by_kind;
        let repeats = self.others.iter().filter(|it| {
            it.counts() && !waiting.contains(&it.payout.to) && paid.contains_key(&kind(&it.payout))
        });
        repeats.map(|it| it.origin.batch.as_str()).collect()
    }
}
