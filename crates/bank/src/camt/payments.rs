//! Splits an entry into payments that add up to it, so that a total is never booked beside its
//! parts.

use remit_contracts::PaymentReference;

use super::{charges::Charges, detail::Detail};
use crate::{Payment, figures::in_range, text};

const CHARGE_TEXT: &str = "Bank charges";

/// What an entry says of itself as a whole.
pub struct Total {
    pub amount: i64,
    pub instructed: Option<i64>,
    pub charges: Charges,
    pub is_return: bool,
    pub lacks_details: bool,
    pub is_for_several: bool,
    pub banks_words: Option<String>,
}

impl Total {
    pub fn split(mut self, mut details: Vec<Detail>) -> Vec<Payment> {
        let is_one = matches!(&details[..], [only] if self.is_all_in(only));
        if self.is_for_several || !(is_one || details.is_empty()) {
            // One payer's reference must not claim the money of all.
            (self.banks_words).take_if(|it| !PaymentReference::all_in(it).is_empty());
        }
        if let Some(detail) = details.pop_if(|_| is_one) {
            return self.one_payment(detail);
        }
        let instructed = |it: &Detail| it.instructed.or(without_charge(it));
        let booked = |it: &Detail| it.booked.or(it.instructed);
        // A debit counts as the payment file has it. A credit counts with what has arrived, as it
        // does when it comes alone.
        let readings: [fn(&Detail) -> Option<i64>; 3] = match self.amount < 0 {
            true => [instructed, without_charge, booked],
            false => [without_charge, booked, instructed],
        };
        let fitting = (readings.into_iter())
            .find_map(|units| Some((units, self.charge_beside(&details, units)?)));
        let Some((units, charge)) = fitting else {
            let detail = self.common_part(&details);
            return self.one_payment(detail);
        };
        let mut payments = Vec::from_iter(details.into_iter().map(|detail| Payment {
            amount: self.sign_of(&detail) * units(&detail).unwrap_or(0),
            ..detail.payment
        }));
        payments.retain(|payment| payment.amount != 0);
        if charge > 0 {
            payments.reserve_exact(1);
            payments.push(charge_payment(charge));
        }
        payments
    }

    /// A charge can only make a credit smaller. One that is larger than its detail has other payments.
    fn is_all_in(&self, detail: &Detail) -> bool {
        let is_short = |booked: i64| (1..self.amount).contains(&booked);
        !self.lacks_details && !detail.booked.max(detail.instructed).is_some_and(is_short)
    }

    fn sign_of(&self, detail: &Detail) -> i64 {
        (detail.sign).unwrap_or(if self.amount < 0 { -1 } else { 1 })
    }

    /// The charge, or 0, with which these details add up to the entry. `None` if they don't.
    fn charge_beside(&self, details: &[Detail], units: fn(&Detail) -> Option<i64>) -> Option<i64> {
        let sum = details.iter().try_fold(0, |sum, detail| {
            let units = units(detail).filter(|it| *it >= 0).and_then(in_range)?;
            in_range(sum + self.sign_of(detail) * units)
        })?;
        let of_details = |part: fn(Charges) -> i64| {
            (details.iter().map(|it| part(it.charges))).fold(0, i64::saturating_add)
        };
        let stated = [
            self.charges.included,
            self.charges.total(),
            of_details(|it| it.included),
            of_details(Charges::total),
        ];
        let rest = in_range(sum - self.amount)?;
        let is_charge = self.amount != 0 && sum != 0 && stated.contains(&rest);
        (rest == 0 || is_charge).then_some(rest)
    }

    /// What is true of the whole entry when its details can't be used.
    fn common_part(&self, details: &[Detail]) -> Detail {
        let payments = || details.iter().map(|it| &it.payment);
        let shared = |field: fn(&Payment) -> &Option<String>| {
            let first = field(payments().next()?);
            first
                .clone()
                .filter(|_| payments().all(|it| field(it) == first))
        };
        let all_return = !details.is_empty() && payments().all(|it| it.is_return);
        let payment = Payment {
            batch_id: shared(|it| &it.batch_id),
            is_return: self.is_return || all_return,
            return_reason: shared(|it| &it.return_reason),
            ..Payment::default()
        };
        Detail {
            payment,
            ..Detail::default()
        }
    }

    /// The entry's amount counts, whatever the detail says: that can be in another currency.
    fn one_payment(self, detail: Detail) -> Vec<Payment> {
        let charge = self.charge_within(&detail);
        let mut payment = detail.payment;
        payment.amount = self.amount + charge;
        if !detail.has_remittance {
            payment.text = match (payment.text, self.banks_words) {
                (Some(own), Some(more)) if own != more => {
                    text::remittance(&format!("{own} {more}"))
                }
                (own, more) => own.or(more),
            };
        }
        match (payment.amount, charge) {
            (0, _) => Vec::new(),
            (_, 0) => vec![payment],
            _ => vec![payment, charge_payment(charge)],
        }
    }

    /// The part of a debit for one payment that is the bank's charge.
    fn charge_within(&self, detail: &Detail) -> i64 {
        let (debited, instructed) = (-self.amount, detail.instructed.or(self.instructed));
        // A charge that the payee bears comes out of the instructed amount, and costs us nothing.
        if instructed == Some(debited) {
            return 0;
        }
        let both = [self.charges, detail.charges];
        let is_part = |charge: &i64| (1..debited).contains(charge);
        let explains = |charge: &i64| [instructed, detail.booked].contains(&Some(debited - charge));
        (both
            .map(Charges::total)
            .into_iter()
            .filter(is_part)
            .find(explains))
        .or_else(|| both.map(|it| it.included).into_iter().find(is_part))
        .unwrap_or(0)
    }
}

fn without_charge(detail: &Detail) -> Option<i64> {
    Some(detail.booked? - detail.charges.included)
}

fn charge_payment(charge: i64) -> Payment {
    Payment {
        amount: -charge,
        text: Some(CHARGE_TEXT.into()),
        ..Payment::default()
    }
}
