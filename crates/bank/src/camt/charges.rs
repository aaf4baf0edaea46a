//! Adds up the `Chrgs` of an entry, or of one of its details.

use remit_contracts::Currency;

use super::amount::Figure;
use crate::xml::Element;

/// Unsigned, in the entry's currency.
#[derive(Clone, Copy, Default)]
pub struct Charges {
    /// Those that the bank says are inside the amount.
    pub included: i64,
    /// Those of which it doesn't say. Version .02 has no way to.
    pub unstated: i64,
}

impl Charges {
    pub fn total(self) -> i64 {
        self.included.saturating_add(self.unstated)
    }
}

#[derive(Default)]
pub struct ChargeReader {
    pub sums: Charges,
    /// `TtlChrgsAndTaxAmt`, until a record tells more about it.
    stated_total: Option<i64>,
    has_records: bool,
    amount: Option<i64>,
    is_included: Option<bool>,
    is_credit: bool,
}

impl ChargeReader {
    /// `path` starts below `Chrgs`. From version .03 on, each charge is in a `Rcrd`.
    pub fn take(&mut self, path: &[&str], element: Element<'_>, currency: Option<Currency>) {
        match path.strip_prefix(&["Rcrd"]).unwrap_or(path) {
            ["TtlChrgsAndTaxAmt"] => self.stated_total = Figure::units_in(element, currency),
            ["Amt"] => {
                self.amount = Figure::units_in(element, currency);
                self.has_records = true;
            }
            ["CdtDbtInd"] => self.is_credit = element.text == "CRDT",
            ["ChrgInclInd"] => self.is_included = Some(matches!(element.text, "true" | "1")),
            [] => self.end_record(),
            _ => {}
        }
    }

    fn end_record(&mut self) {
        let total = self.stated_total.take().filter(|_| !self.has_records);
        let amount = self.amount.take().or(total).unwrap_or(0);
        let sum = match (std::mem::take(&mut self.is_credit), self.is_included.take()) {
            (true, _) | (_, Some(false)) => return,
            (false, Some(true)) => &mut self.sums.included,
            (false, None) => &mut self.sums.unstated,
        };
        *sum = sum.saturating_add(amount);
    }
}
