//! Writing for people. A closed pipe is no error here: `remit up | head` must keep its stack.

use std::fmt::Display;
use std::io::{self, Write};

use remit_client::Currency;

/// A line of the command's result, on standard output.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stdout(), "{line}");
}

/// Progress or a complaint, on standard error.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Minor units as people read them: `1,250.00 EUR`.
pub fn money(minor_units: i64, currency: Currency) -> String {
    let decimals = currency.decimals() as usize;
    let digits = format!("{:01$}", minor_units.unsigned_abs(), decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    let mut text = String::from(if minor_units < 0 { "-" } else { "" });
    for (position, digit) in whole.chars().enumerate() {
        if position > 0 && (whole.len() - position) % 3 == 0 {
            text.push(',');
        }
        text.push(digit);
    }
    let point = if fraction.is_empty() { "" } else { "." };
    format!("{text}{point}{fraction} {currency}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn money_has_as_many_decimals_as_its_currency() {
        for (minor_units, currency, text) in [
            (0, "EUR", "0.00 EUR"),
            (-5, "EUR", "-0.05 EUR"),
            (12_345_678, "EUR", "123,456.78 EUR"),
            (1000, "JPY", "1,000 JPY"),
            (1234, "KWD", "1.234 KWD"),
        ] {
            assert_eq!(money(minor_units, currency.parse().unwrap()), text);
        }
    }
}
