//! Rewrites the amounts in the API's sentences for people: `2500 minor units` as `25.00 EUR`.
//!
//! The API's callers count in minor units, and a discrepancy's id is a digest of its stored text,
//! so those sentences stay as they are at their source.

use remit_contracts::Currency;

use super::money::figure;

/// Where the API writes an amount with no unit after it.
const BEFORE_A_BARE_AMOUNT: [&str; 5] = ["sum to", "moved", "saga took", "only", "at most the"];

/// An amount stays as it is if neither the text nor `currency` says which currency it is in.
pub fn in_major_units(text: &str, currency: Option<Currency>) -> String {
    let words: Vec<&str> = text.split(' ').collect();
    let (mut said, mut rest) = (Vec::new(), words.as_slice());
    while let Some(word) = rest.first() {
        let before = &words[..words.len() - rest.len()];
        let (text, length) = amount_at(rest, before, currency).unwrap_or(((*word).to_owned(), 1));
        said.push(text);
        rest = &rest[length..];
    }
    said.join(" ")
}

/// The amount that `words` start with, and how many of them it takes up.
fn amount_at(
    words: &[&str],
    before: &[&str],
    currency: Option<Currency>,
) -> Option<(String, usize)> {
    let number = split_punctuation(words[0]).0;
    let minor_units: i128 = number.parse().ok()?;
    let bare = words.iter().take(5).map(|word| split_punctuation(word).0);
    let before = before.join(" ");
    let (currency, length) = match bare.collect::<Vec<_>>()[1..] {
        ["minor", "units", "of", code] => (code.parse().ok()?, 5),
        ["of", code, ..] if is_a_code(code) => (code.parse().ok()?, 3),
        ["of", "that", ..] => (currency?, 1),
        ["minor", "units", ..] => (currency?, 3),
        [code, ..] if is_a_code(code) => return None,
        _ if BEFORE_A_BARE_AMOUNT.iter().any(|it| before.ends_with(it)) => (currency?, 1),
        _ => return None,
    };
    let sign = if number.starts_with('+') { "+" } else { "" };
    let (figure, after) = (
        figure(minor_units, currency),
        split_punctuation(words[length - 1]).1,
    );
    Some((format!("{sign}{figure} {currency}{after}"), length))
}

fn is_a_code(word: &str) -> bool {
    word.len() == 3 && word.bytes().all(|byte| byte.is_ascii_uppercase())
}

/// A word, and the marks that end it.
pub fn split_punctuation(word: &str) -> (&str, &str) {
    word.split_at(word.trim_end_matches([',', '.', ';', ':']).len())
}

#[cfg(test)]
mod tests {
    use super::in_major_units;

    #[test]
    fn every_amount_is_rewritten_and_no_other_number() {
        for (api, shown) in [
            ("this debit is for 60 of JPY", "this debit is for 60 JPY"),
            ("and 250 of that is not", "and 2.50 EUR of that is not"),
            ("at most the 500 JPY", "at most the 500 JPY"),
            ("differs by +1234 minor units", "differs by +12.34 EUR"),
            (
                "sum to -305 minor units of KWD, not zero",
                "sum to −0.305 KWD, not zero",
            ),
            (
                "moved 0 of 400 minor units of EUR; leg 1 booked",
                "moved 0.00 EUR of 4.00 EUR; leg 1 booked",
            ),
            (
                "leg 0 is held, and its postings sum to +0",
                "leg 0 is held, and its postings sum to +0.00 EUR",
            ),
            (
                "only 500 is left to refund",
                "only 5.00 EUR is left to refund",
            ),
            (
                "must be at most the 100000 that is on hold",
                "must be at most the 1,000.00 EUR that is on hold",
            ),
            (
                "in multiples of 10 minor units.",
                "in multiples of 0.10 EUR.",
            ),
            (
                "can have at most 1000 refunds",
                "can have at most 1000 refunds",
            ),
        ] {
            assert_eq!(in_major_units(api, "EUR".parse().ok()), shown);
        }
        assert_eq!(
            in_major_units("by +7 minor units", None),
            "by +7 minor units"
        );
    }
}
