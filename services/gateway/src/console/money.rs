//! Amounts as people read and type them: in major units, with the currency's own decimals.

use remit_contracts::{Amount, Currency, MAX_MINOR_UNITS};

/// `1,234.50`, with a true minus sign.
pub fn figure(minor_units: impl Into<i128>, currency: Currency) -> String {
    let minor_units = minor_units.into();
    let sign = if minor_units < 0 { "−" } else { "" };
    let whole = minor_units.unsigned_abs() / 10_u128.pow(currency.decimals());
    let plain = currency.major_units(minor_units);
    let fraction = plain.find('.').map_or("", |point| &plain[point..]);
    format!("{sign}{}{fraction}", grouped(whole))
}

pub fn grouped(number: impl TryInto<u128>) -> String {
    match number.try_into().unwrap_or_default() {
        small @ ..1000 => small.to_string(),
        large => format!("{},{:03}", grouped(large / 1000), large % 1000),
    }
}

/// A point or a comma marks the decimals, and digits are never grouped. It never rounds, and it
/// refuses `1,250`, which is a thousand to one reader and one and a quarter to another.
pub fn parse(text: &str, currency: Currency) -> Result<Amount, String> {
    let decimals = currency.decimals() as usize;
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let looks_grouped =
        fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
    // With a point, that is how the console itself writes a currency that has three decimals.
    let is_ambiguous = looks_grouped && (decimals != 3 || text.contains(','));
    let digits = format!("{whole}{fraction}");
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        let example = currency.major_units(125_050);
        return Err(format!(
            "must be a number such as {example}, with no sign and no grouping of digits"
        ));
    }
    let fraction = fraction.trim_end_matches('0');
    if fraction.len() > decimals {
        return Err(match decimals {
            0 => format!("must be a whole number, since {currency} has no decimals"),
            _ => format!("must have at most {decimals} decimals in {currency}"),
        });
    }
    if is_ambiguous {
        // With a fourth decimal it can't be a thousand, which helps on a keypad that has no point.
        let small = match fraction.len() {
            0 => whole.to_owned(),
            3 => format!("{text}0"),
            _ => text.trim_end_matches('0').to_owned(),
        };
        return Err(format!("can be read in two ways: type {digits} or {small}"));
    }
    match format!("0{whole}{fraction:0<decimals$}").parse() {
        Ok(minor_units @ ..=MAX_MINOR_UNITS) => {
            Amount::new(minor_units).map_err(|rule| rule.to_string())
        }
        _ => Err(format!(
            "must be at most {}",
            figure(MAX_MINOR_UNITS, currency)
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_currency_is_shown_in_its_own_decimals() {
        for (minor_units, currency, shown) in [
            (5_i128, "EUR", "0.05"),
            (-123_456_789, "EUR", "−1,234,567.89"),
            (1_000, "JPY", "1,000"),
            (1_000_005, "KWD", "1,000.005"),
            (1 << 64, "JPY", "18,446,744,073,709,551,616"),
        ] {
            assert_eq!(figure(minor_units, currency.parse().unwrap()), shown);
        }
    }

    #[test]
    fn a_typed_amount_is_read_exactly_or_refused() {
        for (text, currency, expected) in [
            ("12.5", "EUR", Ok(1250)),
            (".07", "EUR", Ok(7)),
            ("12", "KWD", Ok(12_000)),
            ("1000.00", "JPY", Ok(1000)),
            ("90071992547409.91", "EUR", Ok(MAX_MINOR_UNITS)),
            (
                "90071992547409.92",
                "EUR",
                Err("at most 90,071,992,547,409.91"),
            ),
            ("99999999999999999999", "JPY", Err("at most")),
            ("12.505", "EUR", Err("at most 2 decimals")),
            ("0.5", "JPY", Err("whole number")),
            ("0.00", "EUR", Err("greater than zero")),
            ("12,50", "EUR", Ok(1250)),
            ("0,125", "KWD", Ok(125)),
            ("1.250", "KWD", Ok(1250)),
            ("1,2550", "KWD", Ok(1255)),
            ("1,255", "KWD", Err("type 1255 or 1,2550")),
            ("1,250", "EUR", Err("type 1250 or 1,25")),
            ("1.250", "EUR", Err("type 1250 or 1.25")),
            ("1.000", "JPY", Err("type 1000 or 1")),
            ("1,250.00", "EUR", Err("no grouping")),
            ("1.250,00", "EUR", Err("no grouping")),
            ("-5", "EUR", Err("no sign")),
            ("1e3", "EUR", Err("a number")),
            ("1.2.3", "EUR", Err("a number")),
            (".", "EUR", Err("a number")),
        ] {
            match (parse(text, currency.parse().unwrap()), expected) {
                (Ok(amount), Ok(expected)) => assert_eq!(amount.minor_units(), expected),
                (Err(message), Err(part)) => assert!(message.contains(part), "{message}"),
                (parsed, _) => panic!("{text} {currency} gave {parsed:?}"),
            }
        }
    }
}
