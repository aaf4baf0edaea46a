//! Decides which rows of a file are still to be paid. It has no I/O.
//!
//! A *batch* pays each payee each amount as often as its file says, and no more. Rows are known by
//! payee, amount and currency, and not by position, payer or description, so sorting the file,
//! re-saving it, or moving its rows to another payer makes no paid row look new.
//!
//! The nth transfer of a kind in a batch always has the same idempotency key, and a further key is
//! used only for a further row or in place of a failed transfer. So even two runs that can't see
//! each other pay once.

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::Hash;

use remit_client::{AccountId, Amount, Currency};
use sha2::{Digest, Sha256};

use super::Payout;
use super::history::{Earlier, Origin};

/// A file's rows, and what the user calls it.
pub struct File<'a> {
    payouts: &'a [Payout],
    name: String,
    batch_id: Option<String>,
    fingerprint: String,
}

pub struct Plan<'a> {
    pub origin: Origin,
    /// One for each row, in order.
    pub actions: Vec<Action<'a>>,
    /// Payments of other batches that resemble a row to be sent, with that row's line.
    pub lookalikes: Vec<(usize, &'a Earlier)>,
}

#[derive(Debug)]
pub enum Action<'a> {
    /// This transfer has paid the row, or is doing so.
    Keep(&'a Earlier),
    Send {
        key: String,
        failed_before: bool,
    },
}

/// Why nothing may be sent until the user has decided.
#[derive(Debug)]
pub enum Doubt<'a> {
    /// The file may be an edited copy of one that was paid. Each payment comes with a line like it.
    NewOrEdited(Vec<(usize, &'a Earlier)>),
    /// The batch made these payments, and their rows were changed or removed.
    PaidRowsMissing(Vec<&'a Earlier>),
    /// A batch of the same name has paid these lines, from an account that the file doesn't name.
    PaidByAStranger(Vec<(usize, &'a Earlier)>),
}

type Kind = (AccountId, Amount, Currency);

fn kind(payout: &Payout) -> Kind {
    (payout.to, payout.amount, payout.currency)
}

/// The part of a description that survives any change of encoding.
fn gist(payout: &Payout) -> String {
    let description = payout.description.iter().flat_map(|text| text.chars());
    description.filter(char::is_ascii_alphanumeric).collect()
}

/// Whether a row has the payer and the description of the transfer that paid it.
pub fn is_unchanged(row: &Payout, paid: &Payout) -> bool {
    (row.from, &row.description) == (paid.from, &paid.description)
}

impl<'a> File<'a> {
    pub fn new(payouts: &'a [Payout], name: String, batch_id: Option<String>) -> Self {
        let describe = |row: &Payout| {
            let Payout {
                from,
                to,
                amount,
                currency,
                ..
            } = row;
            format!("{from} {to} {amount} {currency} {}\n", gist(row))
        };
        let mut rows: Vec<_> = payouts.iter().map(describe).collect();
        rows.sort_unstable();
        let digest = Sha256::digest(rows.concat());
        Self {
            payouts,
            name,
            batch_id,
            fingerprint: digest[..10].iter().map(|b| format!("{b:02x}")).collect(),
        }
    }

    /// The batch that the user named, or the latest that was paid from these same rows, or else a
    /// new one that is named after them.
    pub fn batch_among(&self, history: &[Earlier]) -> String {
        let trusted = history.iter().filter(|it| !it.is_by_a_stranger);
        let mut origins = trusted.rev().map(|earlier| &earlier.origin);
        let same_rows = origins.find(|origin| origin.fingerprint == self.fingerprint);
        (self.batch_id.clone())
            .or(same_rows.map(|origin| origin.batch.clone()))
            .unwrap_or_else(|| format!("file-{}", self.fingerprint))
    }

    /// `history` is oldest first.
    pub fn plan<'h>(&self, history: &'h [Earlier]) -> Result<Plan<'h>, Doubt<'h>> {
        let batch = self.batch_among(history);
        let (strangers, history): (Vec<_>, Vec<_>) =
            history.iter().partition(|it| it.is_by_a_stranger);
        let in_this_batch = |it: &&Earlier| it.origin.batch == batch;
        let own: Vec<_> = history.iter().copied().filter(in_this_batch).collect();
        let (paid_by, mut missing) = self.match_rows(&own);
        let unpaid = self.payouts.iter().zip(&paid_by);
        let unpaid: Vec<_> = unpaid
            .filter(|(_, by)| by.is_none())
            .map(|(row, _)| row)
            .collect();

        missing.retain(|earlier| !earlier.is_refunded);
        if !missing.is_empty() && !unpaid.is_empty() {
            return Err(Doubt::PaidRowsMissing(missing));
        }
        let twins = self.lookalikes(&unpaid, strangers.into_iter().filter(in_this_batch));
        if !twins.is_empty() {
            return Err(Doubt::PaidByAStranger(twins));
        }
        // What came before these rows were first sent was put to the user then.
        let first = (own.iter()).find(|it| it.origin.fingerprint == self.fingerprint);
        let others = (history.into_iter())
            .filter(|it| !in_this_batch(it) && first.is_none_or(|first| it.id > first.id));
        let lookalikes = self.lookalikes(&unpaid, others);
        if self.batch_id.is_none() && !lookalikes.is_empty() {
            return Err(Doubt::NewOrEdited(lookalikes));
        }

        let mut keys = Keys::new(&batch, &own);
        let actions = self.payouts.iter().zip(paid_by);
        let actions = actions.map(|(row, by)| by.map_or_else(|| keys.send(row), Action::Keep));
        Ok(Plan {
            actions: actions.collect(),
            lookalikes,
            origin: Origin {
                batch,
                file_name: self.name.clone(),
                fingerprint: self.fingerprint.clone(),
            },
        })
    }

    /// Each row's transfer if it has one, and the transfers that are left without a row.
    fn match_rows<'h>(&self, own: &[&'h Earlier]) -> (Vec<Option<&'h Earlier>>, Vec<&'h Earlier>) {
        let mut paid_by = vec![None; self.payouts.len()];
        let mut spare: Vec<_> = own.iter().copied().filter(|it| it.counts()).collect();
        spare.sort_by_key(|earlier| earlier.is_refunded);
        let spare = self.pair_by(&mut paid_by, spare, |it| (kind(it), it.from, gist(it)));
        let spare = self.pair_by(&mut paid_by, spare, |it| (kind(it), gist(it)));
        let spare = self.pair_by(&mut paid_by, spare, kind);
        (paid_by, spare)
    }

    /// Gives rows without a transfer a spare one that has the same `traits`, and returns the rest.
    fn pair_by<'h, T: Eq + Hash>(
        &self,
        paid_by: &mut [Option<&'h Earlier>],
        spare: Vec<&'h Earlier>,
        traits: impl Fn(&Payout) -> T,
    ) -> Vec<&'h Earlier> {
        let mut queues = HashMap::<T, VecDeque<_>>::new();
        for earlier in spare {
            queues
                .entry(traits(&earlier.payout))
                .or_default()
                .push_back(earlier);
        }
        for (row, by) in self.payouts.iter().zip(paid_by) {
            *by = by.or_else(|| queues.get_mut(&traits(row))?.pop_front());
        }
        let mut rest: Vec<_> = queues.into_values().flatten().collect();
        rest.sort_by_key(|earlier| (earlier.is_refunded, earlier.id));
        rest
    }

    /// For each row, the latest payment to its payee with its amount or its description, or else
    /// the latest from a file of the same name.
    fn lookalikes<'h>(
        &self,
        rows: &[&Payout],
        others: impl Iterator<Item = &'h Earlier>,
    ) -> Vec<(usize, &'h Earlier)> {
        let (mut by_kind, mut by_description, mut namesake) =
            (HashMap::new(), HashMap::new(), None);
        for earlier in others.filter(|earlier| earlier.counts()) {
            let payout = &earlier.payout;
            by_kind.insert(kind(payout), earlier);
            if payout.description.is_some() {
                by_description.insert((payout.to, &payout.description), earlier);
            }
            if earlier.origin.file_name == self.name {
                namesake = Some(earlier);
            }
        }
        let alike = rows.iter().filter_map(|row| {
            let same_description = by_description.get(&(row.to, &row.description));
            Some((row.line, *by_kind.get(&kind(row)).or(same_description)?))
        });
        let alike: Vec<_> = alike.collect();
        match (rows.first(), namesake) {
            (Some(row), Some(namesake)) if alike.is_empty() && self.batch_id.is_none() => {
                vec![(row.line, namesake)]
            }
            _ => alike,
        }
    }
}

/// Hands out, for each kind of payment, the lowest numbers that the batch hasn't used.
struct Keys<'a> {
    batch: &'a str,
    used: HashSet<&'a str>,
    failures: HashMap<Kind, usize>,
    last_number: HashMap<Kind, u64>,
}

impl<'a> Keys<'a> {
    fn new(batch: &'a str, own: &[&'a Earlier]) -> Self {
        let mut failures = HashMap::new();
        for failed in own.iter().filter(|earlier| !earlier.counts()) {
            *failures.entry(kind(&failed.payout)).or_default() += 1;
        }
        Self {
            batch,
            used: own.iter().map(|earlier| earlier.key.as_str()).collect(),
            failures,
            last_number: HashMap::new(),
        }
    }

    fn send<'h>(&mut self, row: &Payout) -> Action<'h> {
        let number = self.last_number.entry(kind(row)).or_default();
        let key = loop {
            *number += 1;
            // The server keeps keys for good, so this form must never change.
            let key = format!(
                "batch:{}:{}:{}{}:{number}",
                self.batch, row.to, row.amount, row.currency
            );
            if !self.used.contains(key.as_str()) {
                break key;
            }
        };
        let failures = self.failures.entry(kind(row)).or_default();
        let failed_before = *failures > 0;
        *failures = failures.saturating_sub(1);
        Action::Send { key, failed_before }
    }
}

#[cfg(test)]
mod tests;
