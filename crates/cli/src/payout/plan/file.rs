//! A file's rows, and the batch that they belong to.

use std::collections::{BTreeSet, HashMap, HashSet};

use sha2::{Digest, Sha256};

use super::{DuplicateRisk, normalized_description, terms};
use crate::payout::Payout;
use crate::payout::history::{PastTransfer, Sender};

/// What the user said on the command line.
#[derive(Clone, Default)]
pub struct BatchOptions {
    pub batch_id: Option<String>,
    /// Pay rows even if they look like payments made outside this batch.
    pub pay_lookalikes: bool,
}

pub struct File<'a> {
    pub(super) payouts: &'a [Payout],
    pub(super) name: String,
    pub(super) choices: BatchOptions,
    pub(super) fingerprint: String,
}

impl<'a> File<'a> {
    pub fn new(payouts: &'a [Payout], name: String, choices: BatchOptions) -> Self {
        let describe = |row: &Payout| {
            let Payout {
                from,
                to,
                amount,
                currency,
                ..
            } = row;
            format!(
                "{from} {to} {amount} {currency} {}\n",
                normalized_description(row)
            )
        };
        let mut rows: Vec<_> = payouts.iter().map(describe).collect();
        rows.sort_unstable();
        let digest = Sha256::digest(rows.concat());
        Self {
            payouts,
            name,
            choices,
            fingerprint: digest[..10].iter().map(|b| format!("{b:02x}")).collect(),
        }
    }

    /// Picks the file's batch. The first that applies wins: the batch whose result file the rows
    /// are from, the one that the user named, the latest that had these same rows, the one in which
    /// they all failed, or a new one that is named after them.
    pub fn batch_among<'h>(
        &self,
        history: &'h [PastTransfer],
    ) -> Result<String, DuplicateRisk<'h>> {
        let named = self.choices.batch_id.as_deref();
        let results = self.batches_of_results(history);
        match (&results[..], named) {
            (_, Some(named)) if self.choices.pay_lookalikes => return Ok(named.to_owned()),
            ([batch], None) => return Ok((*batch).to_owned()),
            ([batch], Some(named)) if *batch == named => return Ok(named.to_owned()),
            ([], Some(named)) => return Ok(named.to_owned()),
            ([], None) => {}
            _ => return Err(DuplicateRisk::FromAnotherResult(results)),
        }
        let same_rows = |sender| {
            let is_same = |it: &&PastTransfer| it.origin.fingerprint == self.fingerprint;
            history
                .iter()
                .filter(is_same)
                .rfind(|it| it.sender == sender)
        };
        let (callers, owners) = (
            same_rows(Sender::Caller),
            same_rows(Sender::OwnerOfAllPayers),
        );
        let same = callers.or(owners);
        let others = self.failures_of_all_rows(history).into_iter().chain(owners);
        let later = others.filter(|it| same.is_none_or(|same| it.id > same.id));
        let fitting = same.into_iter().chain(later);
        let batches: BTreeSet<_> = fitting.map(|it| it.origin.batch.as_str()).collect();
        match Vec::from_iter(batches)[..] {
            [] => Ok(format!("file-{}", self.fingerprint)),
            [batch] => Ok(batch.to_owned()),
            ref several => Err(DuplicateRisk::FitsSeveralBatches(several.to_vec())),
        }
    }

    fn batches_of_results<'h>(&self, history: &'h [PastTransfer]) -> Vec<&'h str> {
        let named: HashSet<_> = self
            .payouts
            .iter()
            .filter_map(|row| row.transaction)
            .collect();
        let found =
            (history.iter()).filter(|it| it.sender != Sender::Unseen && named.contains(&it.id));
        let batches: BTreeSet<_> = found.map(|it| it.origin.batch.as_str()).collect();
        batches.into_iter().collect()
    }

    /// The latest failure in each batch whose last try of each of these rows failed.
    fn failures_of_all_rows<'h>(&self, history: &'h [PastTransfer]) -> Vec<&'h PastTransfer> {
        let rows: HashSet<_> = self.payouts.iter().map(terms).collect();
        let mut last_tries = HashMap::<&str, HashMap<_, _>>::new();
        for earlier in history.iter().filter(|it| it.sender == Sender::Caller) {
            let row = terms(&earlier.payout);
            if rows.contains(&row) {
                let batch = last_tries.entry(&earlier.origin.batch).or_default();
                batch.insert(row, earlier);
            }
        }
        let failed = (last_tries.into_values())
            .filter(|tries| tries.len() == rows.len() && tries.values().all(|it| !it.counts()));
        failed
            .filter_map(|tries| tries.into_values().max_by_key(|it| it.id))
            .collect()
    }
}
