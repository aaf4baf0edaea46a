//! Reads the fields that hold figures: an entry's `:61:`, and a balance.

use chrono::{Datelike, NaiveDate};
use remit_contracts::Currency;

use super::{fields::lines, information::PAYMENT_ID_DIGITS};
use crate::{
    Balance, Booking, Payment, ReadError,
    error::quoted,
    figures::{self, number},
    text,
};

const POINTS: [char; 2] = [',', '.'];

/// SWIFT's type for a returned item, and the German codes (GVC) for returns and reversals.
pub fn is_return_code(code: &str) -> bool {
    matches!(
        code,
        "NRTI" | "FRTI" | "009" | "059" | "108" | "109" | "159" | "160" | "181" | "184"
    )
}

/// As in `C261231EUR1234,5`. Some banks leave the currency out of a closing balance.
pub fn balance(field: &str, usual: Option<Currency>) -> Result<(Balance, Currency), ReadError> {
    let malformed = || ReadError::invalid(format!("{} is not a balance", quoted(field)));
    let sign = match field.get(..1) {
        Some("C") => 1,
        Some("D") => -1,
        _ => return Err(malformed()),
    };
    let date = field.get(1..7).and_then(date).ok_or_else(malformed)?;
    let rest = &field[7..];
    let (currency, figure) = match usual {
        Some(usual) if rest.starts_with(|it: char| it.is_ascii_digit()) => (usual, rest),
        _ => {
            let (code, figure) = rest.split_at_checked(3).ok_or_else(malformed)?;
            (figures::currency(code)?, figure)
        }
    };
    // The end of the message can follow on the same line.
    let figure = figure.split_once("-}").map_or(figure, |it| it.0);
    let amount = sign * figures::minor_units(figure.trim(), &POINTS, currency)?;
    Ok((Balance { amount, date }, currency))
}

pub struct StatementLine<'a> {
    amount: i64,
    date: NaiveDate,
    is_return: bool,
    customer_reference: &'a str,
    bank_reference: &'a str,
    supplement: &'a str,
}

impl<'a> StatementLine<'a> {
    /// As in `2612311231DR12,5NTRFcustomer//bank`, with an optional second line.
    pub fn read(field: &'a str, currency: Currency) -> Result<Self, ReadError> {
        let mut lines = lines(field);
        let line = lines.next().unwrap_or_default().trim();
        let lacks = |what| ReadError::invalid(format!("the entry {} has no {what}", quoted(line)));
        let (date, rest) = booking_date(line).ok_or_else(|| lacks("valid date"))?;
        // `RC` reverses a credit, but the `R` of `CR` is a funds code: the last letter of EUR.
        let marks = [("RC", -1), ("RD", 1), ("C", 1), ("D", -1)];
        let (mark, sign) = (marks.into_iter().find(|it| rest.starts_with(it.0)))
            .ok_or_else(|| lacks("mark for credit or debit"))?;
        let rest = &rest[mark.len()..];
        let rest = (rest.strip_prefix(|it: char| it.is_ascii_alphabetic())).unwrap_or(rest);
        let rest = rest.trim_start();
        let is_figure = |it: char| it.is_ascii_digit() || POINTS.contains(&it);
        let (figure, rest) = rest.split_at(rest.find(|it| !is_figure(it)).unwrap_or(rest.len()));
        let (kind, references) = rest.split_at_checked(4).unwrap_or_default();
        let (customer_reference, bank_reference) =
            references.split_once("//").unwrap_or((references, ""));
        Ok(Self {
            amount: sign * figures::minor_units(figure, &POINTS, currency)?,
            date,
            is_return: mark.starts_with('R') || is_return_code(kind),
            customer_reference: customer_reference.trim(),
            bank_reference,
            supplement: lines.next().unwrap_or_default(),
        })
    }

    /// `payment` is what the entry's `:86:` says.
    pub fn booking(self, mut payment: Payment) -> Booking {
        payment.amount = self.amount;
        payment.is_return |= self.is_return;
        self.take_customer_reference(&mut payment);
        match text::iban(self.supplement) {
            Some(iban) => payment.counterparty_iban = payment.counterparty_iban.or(Some(iban)),
            // ING writes its own transaction code there.
            None if self.supplement.starts_with("/TRCD/") => {}
            None => {
                let own = payment.text.as_deref();
                let whole = format!("{} {}", self.customer_reference, self.supplement);
                payment.text = text::remittance_within(own.unwrap_or(self.supplement), &whole);
            }
        }
        Booking {
            amount: self.amount,
            date: self.date,
            bank_reference: text::reference(self.bank_reference),
            payments: if self.amount == 0 {
                Vec::new()
            } else {
                vec![payment]
            },
        }
    }

    /// Its 16 characters hold a batch's id, but only half of a payment's. A few banks allow more.
    fn take_customer_reference(&self, payment: &mut Payment) {
        let reference = self.customer_reference;
        let points_to_information = matches!(
            reference.trim_end_matches('+'),
            "EREF" | "KREF" | "PREF" | "MARF"
        );
        let end_to_end_id = payment.end_to_end_id.as_deref();
        if points_to_information || end_to_end_id.is_some_and(|it| it.starts_with(reference)) {
            return;
        }
        let is_payment_id = reference.len() == PAYMENT_ID_DIGITS
            && reference.bytes().all(|it| it.is_ascii_hexdigit());
        let id = if is_payment_id {
            &mut payment.end_to_end_id
        } else {
            &mut payment.batch_id
        };
        *id = id.take().or_else(|| text::reference(reference));
    }
}

/// The entry date, or else the value date, and what follows them.
fn booking_date(line: &str) -> Option<(NaiveDate, &str)> {
    let (value_date, rest) = line.split_at_checked(6)?;
    let value_date = date(value_date)?;
    let Some(month_and_day) = rest.get(..4).and_then(number) else {
        return Some((value_date, rest.trim_start()));
    };
    if month_and_day == 0 {
        return Some((value_date, &rest[4..]));
    }
    // The entry date has no year, and can lie on the other side of New Year.
    let years = [0, -1, 1].map(|step| value_date.year() + step);
    let dates =
        (years.into_iter()).filter_map(|it| day(it, month_and_day / 100, month_and_day % 100));
    let nearest = dates.min_by_key(|it| (*it - value_date).num_days().abs())?;
    Some((nearest, &rest[4..]))
}

fn date(digits: &str) -> Option<NaiveDate> {
    let number = number(digits)?;
    let year = (number / 10_000) as i32;
    day(
        year + if year < 80 { 2000 } else { 1900 },
        number / 100 % 100,
        number % 100,
    )
}

/// Banks that reckon interest in months of 30 days write 30 February.
fn day(year: i32, month: u32, day: u32) -> Option<NaiveDate> {
    let earliest = if month == 2 && (29..=30).contains(&day) {
        28
    } else {
        day
    };
    (earliest..=day)
        .rev()
        .find_map(|day| NaiveDate::from_ymd_opt(year, month, day))
}
