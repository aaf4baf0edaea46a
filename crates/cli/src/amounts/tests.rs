use proptest::prelude::*;

use super::*;

fn read(text: &str, currency: &str) -> Result<i64, String> {
    let amount = typed(text, currency.parse().unwrap());
    amount.map(Amount::minor_units).map_err(|e| e.to_string())
}

#[test]
fn money_has_as_many_decimals_as_its_currency() {
    for (minor_units, currency, text) in [
        (0, "EUR", "0.00 EUR"),
        (-5, "EUR", "-0.05 EUR"),
        (-12_345_678, "EUR", "-123,456.78 EUR"),
        (1_000_000, "JPY", "1,000,000 JPY"),
        (1234, "KWD", "1.234 KWD"),
    ] {
        assert_eq!(money(minor_units, currency.parse().unwrap()), text);
    }
}

#[test]
fn typed_amounts_are_converted_exactly() {
    for (text, currency, minor_units) in [
        ("19.99", "EUR", 1999),
        ("12.5", "EUR", 1250),
        ("12,50", "EUR", 1250),
        (".5", "EUR", 50),
        ("12.50eur", "EUR", 1250),
        ("€ 1.234,50", "EUR", 123_450),
        ("1\u{202f}234,50", "EUR", 123_450),
        ("1’234.50", "CHF", 123_450),
        ("1,23,456.00", "INR", 12_345_600),
        ("Ksh.500", "KES", 50_000),
        ("S/.150", "PEN", 15_000),
        ("S/. 150", "PEN", 15_000),
        ("4.200,00 kr.", "DKK", 420_000),
        ("Fr. 12.50", "CHF", 1250),
        ("500円", "JPY", 500),
        ("$.50", "USD", 50),
        ("US$12.50 USD", "USD", 1250),
        ("\u{200f}1.500 .د.ب", "BHD", 1500),
        ("1,000", "JPY", 1000),
        ("１２００", "JPY", 1200),
        ("1.234", "KWD", 1234),
        ("0,234", "KWD", 234),
        ("90071992547409.91", "EUR", (1 << 53) - 1),
    ] {
        assert_eq!(read(text, currency), Ok(minor_units), "{text}");
    }
}

#[test]
fn a_doubtful_or_impossible_amount_is_refused_with_its_cause() {
    for (text, currency, cause) in [
        ("12.505", "EUR", "too many decimals: EUR has 2"),
        ("1.000", "EUR", "too many decimals"),
        ("1.5", "JPY", "too many decimals: JPY has 0"),
        ("1,234", "KWD", "could be 1.234 KWD or 1234 KWD"),
        ("12,500", "EUR", "could be 12.500 EUR or 12500 EUR"),
        ("0.00", "EUR", "greater than zero"),
        ("-5", "EUR", "negative"),
        ("(5.00)", "EUR", "negative"),
        ("5-", "EUR", "not an amount"),
        ("€-5", "EUR", "not an amount"),
        ("$5", "EUR", "not an amount of EUR"),
        ("5 USD", "EUR", "not an amount of EUR"),
        ("Ksh.50", "KES", "could be 0.50 KES or 50 KES"),
        ("₹.500", "INR", "could be 0.500 INR or 500 INR"),
        ("KD.500", "KWD", "could be 0.500 KWD or 500 KWD"),
        ("Ksh,50", "KES", "could be"),
        ("Ksh.500", "UGX", "not an amount of UGX"),
        ("5 kr.", "EUR", "not an amount of EUR"),
        ("500円", "CNY", "not an amount of CNY"),
        ("US$5", "CAD", "not an amount of CAD"),
        ("$5 CAD", "USD", "not an amount of USD"),
        ("5K", "ZMW", "not an amount"),
        ("5.", "EUR", "not an amount"),
        ("5k", "EUR", "not an amount"),
        ("12 50", "EUR", "not an amount"),
        ("1,23,4", "EUR", "not an amount"),
        ("01.02.2030", "EUR", "not an amount"),
        ("", "EUR", "not an amount"),
        ("1.2E+07", "EUR", "scientific notation"),
        ("90071992547409.92", "EUR", "above the limit"),
        ("99999999999999999999999", "JPY", "above the limit"),
    ] {
        let refusal = read(text, currency).unwrap_err();
        assert!(refusal.contains(cause), "{text}: {refusal}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn what_is_printed_can_be_typed_back(
        minor_units in (0..53u32).prop_flat_map(|bits| 1..2i64 << bits),
        code in prop::sample::select(&["EUR", "JPY", "KWD"][..]),
    ) {
        let printed = money(minor_units, code.parse().unwrap());
        prop_assert_eq!(read(&printed, code), Ok(minor_units));
    }
}
