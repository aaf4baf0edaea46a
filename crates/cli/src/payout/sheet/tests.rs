use encoding_rs::{GBK, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};
use proptest::prelude::*;

use super::*;

const HEADER: &str = "from,to,amount,currency,description\n";

fn read(bytes: impl AsRef<[u8]>) -> Sheet {
    Sheet::read(bytes.as_ref(), Dialect::default())
}

fn amounts(sheet: &Sheet) -> Vec<i64> {
    assert_eq!(sheet.faults, []);
    sheet
        .rows
        .iter()
        .map(|row| row.amount.minor_units())
        .collect()
}

/// A file of `AMOUNT CURRENCY` rows.
fn file_of(delimiter: &str, rows: &[&str]) -> String {
    let rows = rows.iter().map(|row| {
        let (amount, currency) = row.rsplit_once(' ').unwrap();
        ["a", "b", &format!("\"{amount}\""), currency].join(delimiter) + "\n"
    });
    HEADER.replace(',', delimiter) + &rows.collect::<String>()
}

fn only_fault(sheet: &Sheet) -> (usize, &str) {
    assert_eq!(sheet.faults.len(), 1, "{:?}", sheet.faults);
    (sheet.faults[0].line, &sheet.faults[0].cause)
}

#[test]
fn every_way_to_save_one_sheet_gives_the_same_row() {
    let plain = format!("{HEADER}acme,007,1234.50,EUR,\"Müller, Jürgen\"\n");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let saved: [Vec<u8>; _] = [
        plain.clone().into(),
        format!("\u{feff}{}", plain.replace('\n', "\r\n")).into(),
        plain.replace('\n', "\r").into(),
        plain.replace('ü', "u\u{308}").trim_end().into(),
        utf16(&format!("\u{feff}{plain}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{plain}"), u16::to_be_bytes),
        utf16(&plain, u16::to_le_bytes),
        WINDOWS_1252.encode(&plain).0.into(),
        "sep=;\nFrom;To;Amount;Currency;Description\nacme;007;1.234,50 €;eur;Müller, Jürgen\n".into(),
        "Payouts, \"May\n\n\tCURRENCY\tTo account\tamount\tdescription\tfrom_account_id\tIBAN\n\t\t\t\n1\tEUR\t007\t1 234,5\tMüller, Jürgen\tacme\tx\n\n".into(),
        "from, to, amount, currency, description,,\n acme\u{a0}, =\"007\", \"1,234.5000\" , EUR, \"Müller, Jürgen\",,\n\x1a".into(),
    ];
    let expected = serde_json::json!([{
        "from": "acme", "to": "007", "amount": 123_450, "currency": "EUR", "description": "Müller, Jürgen",
    }]);
    for bytes in saved {
        let (sheet, shown) = (read(&bytes), String::from_utf8_lossy(&bytes));
        assert_eq!(sheet.faults, [], "{shown}");
        assert_eq!(serde_json::json!(sheet.rows), expected, "{shown}");
    }
}

#[test]
fn a_code_page_is_detected_and_shown() {
    for (encoding, description) in [
        (WINDOWS_1252, "Prime d’été pour François"),
        (WINDOWS_1250, "Wypłata za październik, Łódź"),
        (WINDOWS_1251, "Зарплата за январь"),
        (SHIFT_JIS, "三月分の給与のお支払い"),
    ] {
        let sheet = read(
            encoding
                .encode(&format!("{HEADER}a,b,1,EUR,\"{description}\""))
                .0,
        );
        assert_eq!(sheet.rows[0].description.as_deref(), Some(description));
        assert!(sheet.remarks[0].contains(encoding.name()));
    }
}

#[test]
fn a_code_page_that_is_in_doubt_must_be_named() {
    for (encoding, description) in [(MACINTOSH, "Müller"), (GBK, "抚必春风")] {
        let text = format!("{HEADER}a,b,1,EUR,{description}\n");
        let bytes = encoding.encode(&text).0;
        let refused = read(&bytes);
        let (line, cause) = only_fault(&refused);
        assert!(line == 2 && cause.contains("--encoding"), "{cause}");

        let dialect = Dialect {
            encoding: Some(encoding),
            decimal: None,
        };
        let named = Sheet::read(&bytes, dialect);
        assert_eq!(named.rows[0].description.as_deref(), Some(description));
    }
}

#[test]
fn a_separator_before_three_digits_is_read_only_where_the_file_settles_it() {
    for (delimiter, rows, expected) in [
        (",", &["1,234 EUR"][..], &[123_400][..]),
        (",", &["1.234 KWD"], &[1234]),
        (";", &["1.234 EUR", "12,50 EUR"], &[123_400, 1250]),
        (";", &["1.234 KWD", "12.50 EUR"], &[1234, 1250]),
        (";", &["1.234 JPY"], &[1234]),
        (";", &["1.234,567 KWD", "0,500 KWD"], &[1_234_567, 500]),
        (",", &["500.00 JPY"], &[500]),
    ] {
        assert_eq!(
            amounts(&read(file_of(delimiter, rows))),
            expected,
            "{rows:?}"
        );
    }
    for (delimiter, rows, expected) in [
        (",", &["1,234 KWD"][..], "could be 1.234 KWD or 1234 KWD"),
        (";", &["1,234 KWD", "12,50 EUR"], "could be"),
        (";", &["1.234 KWD", "12,50 EUR"], "could be"),
        (";", &["1.234 KWD"], "could be"),
        (";", &["1,234 EUR"], "could be"),
        (",", &["1,234 EUR", "1,50 EUR", "1.50 EUR"], "could be"),
        (",", &["1.234 EUR"], "too many decimals"),
        (",", &["1.000 JPY"], "too many decimals"),
        (";", &["1,234 EUR", "12,50 EUR"], "too many decimals"),
    ] {
        let sheet = read(file_of(delimiter, rows));
        let (line, cause) = only_fault(&sheet);
        assert!(line == 2 && cause.contains(expected), "{rows:?}: {cause}");
    }
}

#[test]
fn the_user_can_say_which_mark_is_decimal() {
    let read_with = |mark, rows: &[&str]| {
        let dialect = Dialect {
            decimal: Some(mark),
            encoding: None,
        };
        Sheet::read(file_of(";", rows).as_bytes(), dialect)
    };
    assert_eq!(
        amounts(&read_with(DecimalMark::Comma, &["1,234 KWD"])),
        [1234]
    );
    assert_eq!(
        amounts(&read_with(DecimalMark::Point, &["1,234 KWD"])),
        [1_234_000]
    );
    assert!(
        only_fault(&read_with(DecimalMark::Point, &["12,50 EUR"]))
            .1
            .contains("--decimal")
    );
}

#[test]
fn every_bad_row_is_reported_with_its_line_and_all_its_causes() {
    let long = format!("a,b,1,EUR,{}", "x".repeat(501));
    let rows = [
        ("a,b,1,EUR,\"two\nlines\"", None),
        (
            ",,abc,EUR",
            Some("`from` is empty; `to` is empty; the amount \"abc\""),
        ),
        ("a,a,1,EUR", Some("the same account")),
        ("a,b,1,EURO", Some("the currency \"EURO\"")),
        ("a,b,-1,EUR", Some("negative")),
        ("a,b,1,EUR,x,y", Some("\"y\" stands under no column")),
        (&long, Some("more than 500")),
        (
            "a,b,1,EUR,\"5 inch\nc,d,2,EUR,6 inch\"",
            Some("looks like a row"),
        ),
        ("a,b,1,EUR,\"never closed", Some("doesn't end with one")),
        ("Total,,7,", Some("looks like a total")),
    ];
    let sheet = read(HEADER.to_owned() + &rows.map(|(row, _)| row).join("\n"));
    let lines: Vec<_> = sheet.faults.iter().map(|fault| fault.line).collect();
    assert_eq!(lines, [4, 5, 6, 7, 8, 9, 10, 12, 13]);
    for (fault, cause) in sheet.faults.iter().zip(rows.iter().filter_map(|row| row.1)) {
        assert!(fault.cause.contains(cause), "{fault:?}");
    }
}

#[test]
fn a_file_that_can_not_be_trusted_is_refused_with_the_cause() {
    let mixed = [
        HEADER.as_bytes(),
        "a,b,1,EUR,é\n".as_bytes(),
        b"a,b,1,EUR,\xe9\n",
    ]
    .concat();
    let too_long = HEADER.to_owned() + &"x\n".repeat(MOST_ROWS + 1);
    for (bytes, line, cause) in [
        (&b""[..], 1, "empty"),
        (HEADER.as_bytes(), 1, "no rows"),
        (b"PK\x03\x04", 1, "workbook"),
        (b"May\nfrom,to,sum,currency\n", 2, "it lacks amount"),
        (
            b"from,to,amount,Amount,currency\n",
            1,
            "two columns are called amount",
        ),
        (
            b"a,b,1,EUR\nfrom,to,amount,currency\nz,b,1,EUR",
            1,
            "above the header",
        ),
        (
            b"from,to,currency,amount,description\na,b,EUR,12,50",
            2,
            "first half of \"12,50\"",
        ),
        (
            b"from,to,currency,amount,description\na,b,EUR,1,234.50",
            2,
            "first half",
        ),
        (b"from,to,amount,currency\na,b\0,1,EUR", 2, "NUL"),
        (&mixed, 3, "not valid UTF-8"),
        (too_long.as_bytes(), MOST_ROWS + 2, "at most 250000 rows"),
    ] {
        let sheet = read(bytes);
        let found = only_fault(&sheet);
        assert!(
            found.0 == line && found.1.contains(cause),
            "{cause}: {found:?}"
        );
    }
}

#[test]
fn a_totals_row_is_named_as_one() {
    let rows = format!("{HEADER}a,b,1,EUR\na,c,2,EUR,total of May\n");
    for total in [
        ",,3,EUR",
        ",,3,",
        "Total,,3,EUR",
        ",Summe:,3,EUR",
        "a,,3,EUR,Grand total",
    ] {
        let sheet = read(format!("{rows}{total}"));
        assert_eq!(only_fault(&sheet), (4, total::CAUSE), "{total}");
    }
    assert_eq!(
        only_fault(&read(format!("{rows}a,,3,EUR"))).1,
        "`to` is empty"
    );
    assert_eq!(
        amounts(&read(format!("{rows}a,Suma,3,EUR"))),
        [100, 200, 300]
    );
}

#[test]
fn the_dot_of_a_sign_is_no_decimal_point() {
    let rows = ["Ksh.500 KES", "S/.150 PEN", "Rs.1,500.50 INR"];
    assert_eq!(
        amounts(&read(file_of(",", &rows))),
        [50_000, 15_000, 150_050]
    );
    let unclear = read(file_of(",", &["KES.500 KES"]));
    assert!(only_fault(&unclear).1.contains("0.500 KES or 500 KES"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn whatever_a_csv_writer_quotes_is_read_back(
        descriptions in prop::collection::vec("x[a,;\t\"'= \né]{0,8}x", 1..5),
        delimiter in prop::sample::select(&b",;\t"[..]),
    ) {
        let mut csv = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        csv.write_record(HEADER.trim().split(',')).unwrap();
        for description in &descriptions {
            csv.write_record(["a", "b", "1", "EUR", description]).unwrap();
        }
        let rows = read(csv.into_inner().unwrap()).rows.into_iter();
        prop_assert_eq!(rows.filter_map(|row| row.description).collect::<Vec<_>>(), descriptions);
    }

    #[test]
    fn any_text_ends_as_rows_or_faults(body in "[ab01.,;\"=€\u{a0}\u{ff11} \n-]{0,20}(,EUR)?") {
        let sheet = read(format!("{HEADER}a,b,{body}"));
        prop_assert!(sheet.rows.len() + sheet.faults.len() > 0);
    }
}

#[test]
fn an_iban_is_read_as_people_type_it() {
    for iban in [
        "NL91ABNA0417164300",
        "nl91 abna 0417 1643 00",
        "IBAN: NL91-ABNA-0417-1643-00",
        "NL91\u{a0}ABNA\u{200b}0417.1643.00",
    ] {
        let sheet = read(format!(
            "From;IBAN;Account holder;SWIFT;Amount;Currency\na;{iban};Zoë;abnanl2a;1;EUR"
        ));
        assert_eq!((&sheet.faults[..], &sheet.remarks[..]), (&[][..], &[][..]));
        let payee =
            serde_json::json!({"iban": "NL91ABNA0417164300", "name": "Zoë", "bic": "ABNANL2A"});
        assert_eq!(serde_json::json!(sheet.rows[0].to), payee);
    }
}

#[test]
fn a_bad_bank_payee_names_its_row() {
    for (payee, cause) in [
        ("NL91ABNA0417164301,Bo,", "check digits"),
        ("NL91ABNA0417164300,,", "needs its holder"),
        ("NL91ABNA0417164300,?,", "a letter or a digit"),
        ("NL91ABNA0417164300,Bo\x1b[0m,", "plain text"),
        ("NL91ABNA0417164300,Bo,ABN", "must be a BIC"),
        (",Bo,", "`to` is empty, and so is `iban`"),
    ] {
        let sheet = read(format!(
            "from,to,iban,name,bic,amount,currency\na,b,,,,1,EUR\na,,{payee},1,EUR"
        ));
        let (line, fault) = only_fault(&sheet);
        assert!(line == 3 && fault.contains(cause), "{fault}");
    }
}

#[test]
fn a_row_with_an_account_ignores_the_columns_of_a_bank_payee() {
    let sheet = read("from,to,amount,currency,IBAN,name,Name\na,b,1,EUR,NL91ABNA0417164300,Bo,Bo");
    assert_eq!(serde_json::json!(sheet.rows[0].to), "b");
    assert_eq!(
        sheet.remarks,
        [r#"Ignored columns: "IBAN", "name", "Name"."#]
    );
}

#[test]
fn an_empty_to_among_rows_that_have_an_iban_too_pays_no_bank() {
    let iban = "NL91ABNA0417164300";
    let sheet = read(format!(
        "from,to,iban,name,amount,currency\na,b,{iban},Bo,1,EUR\na,,{iban},Bo,1,EUR"
    ));
    let (line, fault) = only_fault(&sheet);
    assert!(line == 3 && fault.contains("line 2 has both"), "{fault}");
}
