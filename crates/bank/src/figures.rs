//! Reads amounts and dates, and checks that a statement adds up.

use chrono::NaiveDate;
use remit_contracts::{Currency, MAX_MINOR_UNITS};

use crate::{Imbalance, ReadError, Statement, error::quoted};

pub fn currency(code: &str) -> Result<Currency, ReadError> {
    Currency::known(code.trim())
        .map_err(|_| ReadError::invalid(format!("{} is not a known currency", quoted(code))))
}

/// An unsigned decimal number. `points` are the characters that may stand before its decimals.
pub fn minor_units(figure: &str, points: &[char], currency: Currency) -> Result<i64, ReadError> {
    let refuse = |why: &str| ReadError::invalid(format!("the amount {} {why}", quoted(figure)));
    let unsigned = figure.strip_prefix('+').unwrap_or(figure);
    let (whole, fraction) = unsigned.split_once(points).unwrap_or((unsigned, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|it| it.is_ascii_digit()) {
        return Err(refuse("is not a plain number without a sign"));
    }
    let decimals = currency.decimals() as usize;
    if fraction.trim_end_matches('0').len() > decimals {
        return Err(refuse(&format!("has more decimals than {currency} has")));
    }
    let padded = digits().chain(std::iter::repeat(b'0'));
    (padded.take(whole.len() + decimals))
        .try_fold(0, |sum, digit| in_range(sum * 10 + i64::from(digit - b'0')))
        .ok_or_else(|| refuse("is too large"))
}

pub fn in_range(amount: i64) -> Option<i64> {
    (amount.abs() <= MAX_MINOR_UNITS).then_some(amount)
}

/// The day of an ISO 8601 date or time, in the zone that the bank wrote it in.
pub fn iso_date(text: &str) -> Result<NaiveDate, ReadError> {
    let parse = || {
        let [year, month, day] = [0..4, 5..7, 8..10].map(|range| number(text.get(range)?));
        let has_dashes = text.get(4..5)? == "-" && text.get(7..8)? == "-";
        // XML has no year 0000, and neither has Postgres.
        NaiveDate::from_ymd_opt(year? as i32, month?, day?).filter(|_| has_dashes && year > Some(0))
    };
    parse().ok_or_else(|| {
        ReadError::invalid(format!("{} is not a date such as 2026-12-31", quoted(text)))
    })
}

/// Only digits, without the sign that `parse` would take.
pub fn number(digits: &str) -> Option<u32> {
    let is_plain = digits.bytes().all(|it| it.is_ascii_digit());
    digits.parse().ok().filter(|_| is_plain)
}

/// Upholds what [`Statement`] promises of its balances and its sums. `other_currency` is that of
/// an entry which is not in the account's.
pub fn check(statement: &Statement, other_currency: Option<Currency>) -> Result<(), ReadError> {
    let refuse =
        |why: &str| ReadError::invalid(format!("statement {} {why}", quoted(&statement.id)));
    let opening = statement.balances.map_or(0, |it| it.opening.amount);
    let add = |sum: i64, amount: i64| {
        in_range(sum + amount).filter(|it| in_range(opening + it).is_some())
    };
    let entries = (statement.bookings.iter().map(|it| it.amount))
        .try_fold(0, add)
        .ok_or_else(|| refuse("adds up to an amount that is too large"))?;
    match (statement.balances, other_currency) {
        (Some(balances), _) if opening + entries != balances.closing.amount => {
            Err(ReadError::Unbalanced(Box::new(Imbalance {
                statement_id: statement.id.clone(),
                currency: statement.currency,
                opening,
                entries,
                closing: balances.closing.amount,
                other_currency,
            })))
        }
        (_, Some(other)) => Err(refuse(&format!(
            "is for an account in {}, but has an entry in {other}",
            statement.currency
        ))),
        (_, None) => Ok(()),
    }
}
