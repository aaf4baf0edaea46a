//! A file is read as the amounts that were written, or it is refused.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::payout::report::{Outcome, State, write_result};

/// The decimal mark, and what stands between thousands.
const LOCALES: [(&str, &str); 7] = [
    (".", ""),
    (".", ","),
    (".", "’"),
    (",", ""),
    (",", "."),
    (",", " "),
    (",", "\u{202f}"),
];

/// A currency, and how its users label an amount, which stands at the `#`.
const LABELS: [(&str, &[&str]); 9] = [
    ("EUR", &["#", "€#", "# €", "EUR #", "#eur"]),
    ("USD", &["#", "$#", "US$ #", "$# USD"]),
    ("KES", &["#", "Ksh.#", "KSh #", "Kshs. #", "KES.#"]),
    ("PEN", &["#", "S/.#", "S/#", "S/. #"]),
    ("INR", &["#", "Rs.#", "₹#", "₹.#"]),
    ("DKK", &["#", "# kr.", "kr.#", "kr #"]),
    ("CHF", &["#", "Fr. #", "Fr.#", "CHF #"]),
    ("JPY", &["#", "#円", "￥#"]),
    ("KWD", &["#", "KD #", "KD.#", "# د.ك"]),
];

#[derive(Clone, Debug)]
struct Written {
    currency: Currency,
    label: &'static str,
    minor_units: i64,
    drops_zeros: bool,
}

impl Written {
    fn text(&self, (mark, separator): (&str, &str)) -> String {
        let plain = self.currency.major_units(self.minor_units);
        let (whole, mut fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        // In a comma-delimited file, `1.234` KWD is documented to have a decimal point. So keep the
        // decimals where the point separates thousands.
        if self.drops_zeros && (self.currency.decimals(), separator) != (3, ".") {
            fraction = fraction.trim_end_matches('0');
        }
        let groups = whole
            .as_bytes()
            .rchunks(3)
            .rev()
            .map(|it| str::from_utf8(it).unwrap());
        let whole = Vec::from_iter(groups).join(separator);
        let mark = if fraction.is_empty() { "" } else { mark };
        self.label.replace('#', &format!("{whole}{mark}{fraction}"))
    }
}

fn written() -> impl Strategy<Value = Written> {
    let labelled = select(&LABELS[..]).prop_flat_map(|(code, labels)| (Just(code), select(labels)));
    (labelled, 1..2000i64, 0..8u32, any::<bool>()).prop_map(
        |((code, label), digits, zeros, drops_zeros)| Written {
            currency: code.parse().unwrap(),
            label,
            minor_units: digits * 10i64.pow(zeros),
            drops_zeros,
        },
    )
}

fn read(text: &str) -> Sheet {
    Sheet::read(text.as_bytes(), Dialect::default())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn a_typed_amount_is_what_was_written_or_is_refused(amount in written(), locale in select(&LOCALES[..])) {
        let text = amount.text(locale);
        match crate::amounts::typed(&text, amount.currency) {
            Ok(read) => prop_assert_eq!(read.minor_units(), amount.minor_units, "{}", text),
            Err(refusal) => {
                let refusal = refusal.to_string();
                prop_assert!(refusal.contains("could be") || refusal.contains("too many decimals"), "{}", refusal);
            }
        }
    }

    #[test]
    fn a_file_is_read_as_the_amounts_that_were_written_or_is_refused(
        amounts in prop::collection::vec(written(), 1..5),
        locale in select(&LOCALES[..]),
        delimiter in select(&[",", ";", "\t", "|"][..]),
        columns in Just(vec!["from", "to", "amount", "currency", "description"]).prop_shuffle(),
        quotes in any::<bool>(),
        // Typed by hand, a row may stop before its empty last cell.
        stops_short in any::<bool>(),
    ) {
        let mut file = columns.join(delimiter);
        for amount in &amounts {
            let cells = columns.iter().map(|column| match *column {
                "amount" if quotes => format!("\"{}\"", amount.text(locale)),
                "amount" => amount.text(locale),
                "currency" => amount.currency.to_string(),
                "description" => String::new(),
                account => format!("{account}-1"),
            });
            let line = Vec::from_iter(cells).join(delimiter);
            file += "\n";
            file += if stops_short { line.trim_end_matches(delimiter) } else { &line };
        }
        let sheet = read(&file);
        prop_assert_eq!(sheet.rows.len() + sheet.faults.len(), amounts.len(), "{}", file);
        for row in &sheet.rows {
            prop_assert_eq!(row.amount.minor_units(), amounts[row.line - 2].minor_units, "{}", file);
        }
        if quotes {
            for LineError { cause, .. } in &sheet.faults {
                prop_assert!(cause.contains("could be") || cause.contains("too many decimals"), "{}", cause);
            }
        }
    }

    #[test]
    fn an_amount_with_a_stray_character_keeps_its_digits_or_is_refused(
        text in "[-+(]?(Ksh|KES|\\$|k)?[., ]{0,2}[1-9][0-9]{0,3}[.,' ]?[0-9]{0,3}[-.,kM)%]?",
    ) {
        if let Ok(amount) = crate::amounts::typed(&text, "KES".parse().unwrap()) {
            prop_assert!(!text.contains(['-', '(', ')', '$', 'k', 'M', '%']), "{}", text);
            let digits = text.replace(|c: char| !c.is_ascii_digit(), "");
            let read = amount.to_string();
            prop_assert_eq!(read.trim_end_matches('0'), digits.trim_end_matches('0'), "{}", text);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_result_file_is_read_as_the_rows_that_it_reports(
        amount in written(),
        to in "[ +=@]?(x|e\u{301})[;+ ]{0,2}",
        description in "[=+-]?y[;=,]{0,3}z",
    ) {
        let figures = amount.currency.major_units(amount.minor_units);
        let code = amount.currency;
        let first = read(&format!("from,to,amount,currency,description\na,\"{to}\",{figures},{code},\"{description}\""));
        let result = tempfile::NamedTempFile::new().unwrap();
        write_result(result.path(), &first.rows, &[Outcome::of(State::NotSent)]).unwrap();

        let again = Sheet::open(result.path(), Dialect::default()).unwrap();

        prop_assert_eq!(serde_json::json!(again.rows), serde_json::json!(first.rows));
        prop_assert!(again.rows[0].to.account().unwrap().spellings().contains(&to));
    }
}
