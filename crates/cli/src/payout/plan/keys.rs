//! The idempotency keys of a batch's transfers.

use std::collections::{HashMap, HashSet};

use super::{Action, Kind, kind};
use crate::payout::Payout;
use crate::payout::history::PastTransfer;

/// Hands out, for each kind of payment, the lowest numbers that the batch hasn't used.
pub struct Keys<'a> {
    batch: &'a str,
    used: HashSet<&'a str>,
    failures: HashMap<Kind, usize>,
    last_number: HashMap<Kind, u64>,
}

impl<'a> Keys<'a> {
    pub fn new(batch: &'a str, own: &[&'a PastTransfer]) -> Self {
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

    pub fn send<'h>(&mut self, row: &Payout) -> Action<'h> {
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
