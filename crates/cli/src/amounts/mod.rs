//! Amounts as people write and read them: in major units, converted exactly.

mod number;
mod sign;
#[cfg(test)]
mod tests;

use remit_api::{Amount, Currency, MinorUnits};

pub use self::number::{DecimalMark, Number};
use crate::exit::Exit;
use crate::output::quoted;

/// Minor units as people read them: `1,250.00 EUR`.
pub fn money(minor_units: impl Into<i128>, currency: Currency) -> String {
    let plain = currency.major_units(minor_units);
    let start = usize::from(plain.starts_with('-'));
    let mut grouped = plain.clone();
    let end = plain.find('.').unwrap_or(plain.len());
    for position in (start + 1..end).rev().skip(2).step_by(3) {
        grouped.insert(position, ',');
    }
    format!("{grouped} {currency}")
}

pub fn currency(code: &str) -> Result<Currency, String> {
    Currency::known(code).map_err(|error| format!("the currency {} {error}", quoted(code)))
}

/// An amount from the command line, where a point always marks the decimals.
pub fn typed(text: &str, currency: Currency) -> anyhow::Result<Amount> {
    let read = Number::parse(text, currency).and_then(|number| match number.doubtful_mark() {
        None | Some(DecimalMark::Point) => number.strictly(DecimalMark::Point),
        Some(DecimalMark::Comma) if currency.decimals() == 0 => number.strictly(DecimalMark::Point),
        Some(DecimalMark::Comma) => Err(format!(
            "{}; type it without the comma",
            number.both_readings()
        )),
    });
    read.map_err(|cause| {
        Exit::BadInput.because(format_args!("the amount {} {cause}", quoted(text)))
    })
}

/// For a limit.
pub fn typed_or_zero(text: &str, currency: Currency) -> anyhow::Result<MinorUnits> {
    if text.contains('0') && text.trim_matches(['0', '.']).is_empty() {
        return Ok(MinorUnits::default());
    }
    Ok(MinorUnits::new(typed(text, currency)?.minor_units())?)
}

/// `12.50 EUR` on the command line, as two words or one.
#[derive(clap::Args)]
pub struct TypedMoney {
    /// In major units, such as 12.50
    #[arg(allow_negative_numbers = true)]
    amount: String,

    /// Such as EUR
    #[arg(value_parser = currency)]
    currency: Option<Currency>,
}

impl TypedMoney {
    pub fn read(&self) -> anyhow::Result<(Amount, Currency)> {
        let attached = self.amount.trim_matches(|c: char| !c.is_ascii_alphabetic());
        let currency = match self.currency {
            Some(currency) => currency,
            None if attached.is_empty() => {
                let example = "the amount needs its currency, as in 12.50 EUR";
                return Err(Exit::BadInput.because(example));
            }
            None => currency(attached).map_err(|cause| Exit::BadInput.because(cause))?,
        };
        Ok((typed(&self.amount, currency)?, currency))
    }
}
