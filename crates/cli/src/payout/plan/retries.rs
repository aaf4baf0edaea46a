//! Tells a file of a batch's failed rows from one in which paid rows were changed.
//!
//! Both lack rows that the batch has paid. That is harmless only if each row to be sent repeats a
//! failed transfer, and none of the payments can be that same row, corrected and paid since.

use std::collections::{HashMap, HashSet};

use remit_client::{SagaId, Timestamp};

use super::{Terms, kind, terms};
use crate::payout::Payout;
use crate::payout::history::PastTransfer;

/// For each row, the batch's failed transfer that it repeats: the one that its result file names,
/// or else the latest with its terms. Where two rows could be the same one, neither gets it.
pub fn failures_of<'h>(rows: &[Payout], own: &[&'h PastTransfer]) -> Vec<Option<&'h PastTransfer>> {
    let (mut by_id, mut by_terms, mut by_kind) = (HashMap::new(), HashMap::new(), HashMap::new());
    for failed in own.iter().copied().filter(|it| !it.counts()) {
        by_id.insert(failed.id, failed);
        by_terms.insert(terms(&failed.payout), failed);
        by_kind.insert(kind(&failed.payout), failed);
    }
    let failure_of = |row: &Payout| match row.transaction {
        Some(id) => by_id.get(&id).copied(),
        None => by_terms
            .get(&terms(row))
            .or(by_kind.get(&kind(row)))
            .copied(),
    };
    let failures: Vec<_> = rows.iter().map(failure_of).collect();
    let mut claims = HashMap::<SagaId, usize>::new();
    for failed in failures.iter().flatten() {
        *claims.entry(failed.id).or_default() += 1;
    }
    let sole = |failure: Option<&'h PastTransfer>| failure.filter(|it| claims[&it.id] == 1);
    failures.into_iter().map(sole).collect()
}

/// Whether two of `tries` may be for one row: they are the same transfer, or one was sent after the
/// other had failed, with the same terms or from another file, where it may have been corrected.
pub fn may_repeat_a_row(tries: &[&PastTransfer]) -> bool {
    let mut failures: Vec<_> = tries.iter().filter(|it| !it.counts()).collect();
    failures.sort_by_key(|it| it.finished_at);
    let (mut by_terms, mut by_file) = (HashMap::new(), HashMap::new());
    for failed in failures {
        let at = failed.finished_at.unwrap_or(failed.at);
        by_terms.entry(terms(&failed.payout)).or_insert(at);
        by_file.entry(&failed.origin.fingerprint).or_insert(at);
    }
    let mut seen = HashSet::new();
    tries.iter().any(|it| {
        let is_earlier = |failed_at: &Timestamp| *failed_at < it.at;
        !seen.insert(it.id)
            || by_terms.get(&terms(&it.payout)).is_some_and(is_earlier)
            || (by_file.iter()).any(|(file, at)| **file != it.origin.fingerprint && is_earlier(at))
    })
}

/// The other rows of the files in which some rows failed. It tells payments for those other rows
/// from retries of the failed ones.
pub struct OtherRows<'h> {
    files: HashMap<&'h str, FailedFile>,
    payments: HashMap<Terms, usize>,
}

struct FailedFile {
    first_failure: SagaId,
    /// The first of the failures with these terms.
    failed: HashMap<Terms, SagaId>,
    sent: HashSet<Terms>,
}

impl<'h> OtherRows<'h> {
    pub fn beside(
        failures: impl Iterator<Item = &'h PastTransfer>,
        own: &[&'h PastTransfer],
    ) -> Self {
        let (mut files, mut payments) = (HashMap::new(), HashMap::new());
        for failure in failures {
            let file = files
                .entry(failure.origin.fingerprint.as_str())
                .or_insert(FailedFile {
                    first_failure: failure.id,
                    failed: HashMap::new(),
                    sent: HashSet::new(),
                });
            file.first_failure = failure.id.min(file.first_failure);
            let first = file
                .failed
                .entry(terms(&failure.payout))
                .or_insert(failure.id);
            *first = failure.id.min(*first);
        }
        for earlier in own {
            if let Some(file) = files.get_mut(earlier.origin.fingerprint.as_str()) {
                file.sent.insert(terms(&earlier.payout));
            }
            *payments.entry(terms(&earlier.payout)).or_default() += usize::from(earlier.counts());
        }
        Self { files, payments }
    }

    pub fn has_sent(&self, fingerprint: &str, row: &Payout) -> bool {
        (self.files.get(fingerprint)).is_some_and(|file| file.sent.contains(&terms(row)))
    }

    /// Whether `payment` is certainly for none of the failed rows.
    pub fn include(&self, payment: &PastTransfer) -> bool {
        let row = terms(&payment.payout);
        self.files.iter().all(|(fingerprint, file)| {
            let is_from_this_file = payment.origin.fingerprint == *fingerprint;
            payment.id < file.first_failure
                || match file.failed.get(&row) {
                    Some(twin) => is_from_this_file && payment.id < *twin,
                    // The payment is for another row of this file: sent from it, or retried from
                    // any file.
                    None => {
                        is_from_this_file
                            || (file.sent.contains(&row) && self.payments.get(&row) == Some(&1))
                    }
                }
        })
    }
}
