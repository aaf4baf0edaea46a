//! Decides which rows of a file are still to be paid. It has no I/O.
//!
//! A *batch* pays each payee each amount as often as its file says, and no more. Rows are known by
//! payee, amount and currency, and not by position, payer or description, so sorting the file,
//! re-saving it, or moving its rows to another payer makes no paid row look new.
//!
//! The nth transfer of a kind in a batch always has the same idempotency key, and a further key is
//! used only for a further row or in place of a failed transfer. So even two runs that can't see
//! each other pay once.

mod file;
mod keys;
mod lookalikes;
#[cfg(test)]
mod model;
mod pairing;
mod retries;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use remit_client::{Amount, Currency};

pub use self::file::{BatchOptions, File};
use self::keys::Keys;
pub use self::lookalikes::Lookalike;
use self::lookalikes::{Comparison, lookalikes};
use self::pairing::Pairing;
use super::history::{History, Origin, PastTransfer, Sender};
use super::{Payee, Payout};

pub struct Plan<'a> {
    pub origin: Origin,
    /// One for each row, in order.
    pub actions: Vec<Action<'a>>,
    /// Payments outside the batch that resemble a row to be sent.
    pub lookalikes: Vec<Lookalike<'a>>,
    /// Whether the batch has sent anything yet.
    pub is_begun: bool,
    /// Whether a row to be sent names a transfer that the caller can't read, and so can't check.
    pub repeats_an_unread_transfer: bool,
    /// How many of the batch's payments are for rows that this file doesn't have.
    pub other_payments: usize,
}

#[derive(Debug)]
pub enum Action<'a> {
    /// This transfer has paid the row, or is doing so.
    Keep(&'a PastTransfer),
    Send {
        key: String,
        failed_before: bool,
    },
}

/// Why nothing may be sent until the user has decided.
#[derive(Debug)]
pub enum DuplicateRisk<'a> {
    /// The file may be an edited copy of one that was paid.
    NewOrEdited(Vec<Lookalike<'a>>),
    /// No batch was named, and each of these had just these rows, or failed to pay them all.
    FitsSeveralBatches(Vec<&'a str>),
    /// The rows are from these batches' result files, and were to be paid as another batch.
    FromAnotherResult(Vec<&'a str>),
    /// The rows are from the results of several runs of the batch, so two may be the same row.
    FromSeveralRuns,
    /// The batch made these payments, and their rows were changed or removed.
    PaidRowsMissing(Vec<&'a PastTransfer>),
    /// These lines may have been copied to another file, and paid from there.
    PaidInAnotherBatch(Vec<Lookalike<'a>>),
    /// A customer has paid these lines under the same batch id, but not from their payers.
    PaidByACustomer(Vec<Lookalike<'a>>),
    /// The caller is a customer, and staff have made payments like these lines from its account.
    PaidByStaff(Vec<Lookalike<'a>>),
    /// The caller is a customer, and staff's transfers in progress may be for these lines.
    BeingPaidByStaff(Vec<usize>),
}

/// Payee, amount and currency: what a batch matches rows to payments by.
type Kind = (Payee, Amount, Currency);

/// A row's kind and its normalized description, which tells two rows of one kind apart.
type Terms = (Kind, String);

fn kind(payout: &Payout) -> Kind {
    (payout.to, payout.amount, payout.currency)
}

fn terms(payout: &Payout) -> Terms {
    (kind(payout), normalized_description(payout))
}

/// The part of a description that survives any change of encoding.
fn normalized_description(payout: &Payout) -> String {
    let description = payout.description.iter().flat_map(|text| text.chars());
    description.filter(char::is_ascii_alphanumeric).collect()
}

/// Whether a row has the payer and the description of the transfer that paid it.
pub fn is_unchanged(row: &Payout, paid: &Payout) -> bool {
    (row.from, &row.description) == (paid.from, &paid.description)
}

impl File<'_> {
    pub fn plan<'h>(&self, history: &'h History) -> Result<Plan<'h>, DuplicateRisk<'h>> {
        let batch = self.batch_among(&history.transfers)?;
        let [mut own, mut others, mut unseen, mut claims] = [const { Vec::new() }; 4];
        for earlier in &history.transfers {
            match (earlier.sender, earlier.origin.batch == batch) {
                (Sender::Unseen, _) => unseen.push(earlier),
                (Sender::Stranger, true) => claims.push(earlier),
                (Sender::Stranger, false) => {}
                (_, true) => own.push(earlier),
                (_, false) => others.push(earlier),
            }
        }

        let mut pairing = Pairing::of(self, &own);
        claims.extend(
            pairing
                .spare
                .extract_if(.., |it| it.sender == Sender::OwnerOfOnePayer),
        );
        let is_from_a_result = self.payouts.iter().any(|row| row.transaction.is_some());
        let has_unpaid_rows = pairing.paid_by.iter().any(Option::is_none);
        if is_from_a_result && has_unpaid_rows && pairing.may_have_a_row_twice(self.payouts, &own) {
            return Err(DuplicateRisk::FromSeveralRuns);
        }
        let missing = pairing.unexplained(self, &own);
        if !missing.is_empty() {
            return Err(DuplicateRisk::PaidRowsMissing(missing));
        }

        let rows = self.payouts.iter().zip(&pairing.paid_by);
        let unpaid: Vec<_> = rows
            .clone()
            .filter(|(_, by)| by.is_none())
            .map(|(row, _)| row)
            .collect();
        let comparison = Comparison {
            file: self,
            unpaid: &unpaid,
            own: &own,
            others: &others,
        };
        let paid_elsewhere = || {
            (comparison.paid_by_staff(&unseen))
                .or_else(|| comparison.paid_by_a_customer(&claims))
                .or_else(|| comparison.paid_in_another_batch())
        };
        let new_or_edited = (comparison.new_or_edited()).or_else(|| comparison.reused_result());
        let doubt = match self.choices.pay_lookalikes {
            true => new_or_edited,
            false => new_or_edited.or_else(paid_elsewhere),
        };
        if let Some(doubt) = doubt.or_else(|| comparison.being_paid_by_staff(&history.pending)) {
            return Err(doubt);
        }

        // Warn only of payments made since this file's first run, which showed the earlier ones.
        let first = (own.iter()).find(|it| it.origin.fingerprint == self.fingerprint);
        let outside = [others.as_slice(), &unseen].concat().into_iter();
        let outside = outside.filter(|it| first.is_none_or(|first| it.id > first.id));
        let read = (history.transfers.iter()).filter(|it| it.sender != Sender::Unseen);
        let read: HashSet<_> = read.map(|it| it.id).collect();
        let mut keys = Keys::new(&batch, &own);
        let actions = rows.map(|(row, by)| by.map_or_else(|| keys.send(row), Action::Keep));
        Ok(Plan {
            actions: actions.collect(),
            lookalikes: lookalikes(&unpaid, outside),
            is_begun: !own.is_empty(),
            repeats_an_unread_transfer: (unpaid.iter().filter_map(|row| row.transaction))
                .any(|id| !read.contains(&id)),
            other_payments: pairing.spare.len(),
            origin: Origin {
                batch,
                file_name: self.name.clone(),
                fingerprint: self.fingerprint.clone(),
            },
        })
    }
}
