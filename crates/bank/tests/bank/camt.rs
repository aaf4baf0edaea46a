//! Statements and notifications in camt: their balances and their entries.

use remit_bank::{MAX_TEXT_CHARS, read};

use crate::fixture::*;

fn between(opening: &str, closing: &str, entries: &str) -> String {
    camt053(&(balance("OPBD", opening) + &balance("CLBD", closing) + entries))
}

fn balances_of(content: &[String]) -> (i64, i64) {
    let balances = statement(camt053(&content.concat())).balances.unwrap();
    (balances.opening.amount, balances.closing.amount)
}

#[test]
fn a_statement_gives_its_account_number_and_entries() {
    let file = between(
        "10.00",
        "7.5",
        &entry("-2.50", "<AcctSvcrRef>B1</AcctSvcrRef>"),
    );
    assert_eq!(read(file.as_bytes()).unwrap().format, "camt.053.001.02");
    let read = statement(file);
    assert_eq!(
        (&*read.account, &*read.id, read.sequence_number),
        (OURS, "S1", Some(7))
    );
    let booking = &read.bookings[0];
    assert_eq!((booking.amount, booking.date), (-250, date("2026-03-02")));
    assert_eq!(booking.bank_reference.as_deref(), Some("B1"));
}

#[test]
fn the_opening_balance_can_be_the_previous_closing_and_a_debit() {
    let content = [
        balance("PRCD", "-3"),
        balance("CLAV", "99"),
        balance("CLBD", "2"),
        entry("5", ""),
    ];
    assert_eq!(balances_of(&content), (-300, 200));
}

#[test]
fn a_page_opens_or_closes_with_an_interim_balance() {
    for (first, second) in [("OPBD", "ITBD"), ("ITBD", "ITBD"), ("ITBD", "CLBD")] {
        let content = [balance(first, "1"), balance(second, "3"), entry("2", "")];
        assert_eq!(balances_of(&content), (100, 300));
    }
}

#[test]
fn a_statement_without_both_booked_balances_is_refused() {
    for (first, second, cause) in [
        ("OPAV", "CLBD", "no opening booked balance"),
        ("OPBD", "CLAV", "no closing booked balance"),
        ("ITBD", "CLAV", "no closing booked balance"),
    ] {
        assert_refused(
            camt053(&(balance(first, "1") + &balance(second, "1"))),
            cause,
        );
    }
}

#[test]
fn a_statement_that_does_not_add_up_is_refused_with_the_difference() {
    assert_refused(
        between("10", "12.20", &entry("2", "")),
        "Statement \"S1\" does not add up, by a difference of 0.20 EUR: it opens with 10.00 EUR, \
         its entries come to 2.00 EUR, and it closes with 12.20 EUR.",
    );
}

#[test]
fn an_entry_in_another_currency_is_refused() {
    let francs = entry("2", "").replace("EUR", "CHF");
    assert_refused(camt054(&francs), "account in EUR, but has an entry in CHF");
    assert_refused(between("0", "2", &francs), "has an entry in CHF");
    assert_refused(between("0", "3", &francs), "a difference of 1.00 EUR");
}

#[test]
fn only_booked_entries_count_in_any_version() {
    let statuses = [
        "BOOK",
        "PDNG",
        "INFO",
        "<Cd>BOOK</Cd>",
        "\n <Cd>PDNG</Cd>\n",
    ];
    let entries = statuses.map(|status| entry("1", "").replace("BOOK", status));
    assert_eq!(amounts(between("0", "2", &entries.concat())), [100, 100]);
}

#[test]
fn extra_decimals_are_taken_only_if_they_are_zeros() {
    assert_eq!(
        amounts(camt054(&(entry("1.25000", "") + &entry(".5", "")))),
        [125, 50]
    );
    assert_refused(
        camt054(&entry("1.251", "")),
        "line 3: the amount \"1.251\" has more decimals",
    );
    assert_eq!(
        amounts(camt054(&entry("7.00", "")).replace("EUR", "JPY")),
        [7]
    );
}

#[test]
fn an_amount_that_is_ambiguous_or_too_large_is_refused() {
    for figure in ["1,25", "1e3", "1 000", "."] {
        assert_refused(camt054(&entry(figure, "")), "is not a plain number");
    }
    assert_refused(camt054(&entry(&"9".repeat(30), "")), "is too large");
    assert_refused(camt054(&entry("90000000000000", "").repeat(2)), "too large");
    assert_refused(camt054(&entry("1", "").replace("CRDT", "")), "no CdtDbtInd");
}

#[test]
fn equal_entries_stay_apart_with_the_same_reference_or_none() {
    let entries = entry("1", "<AcctSvcrRef>B1</AcctSvcrRef>").repeat(2) + &entry("1", "");
    assert_eq!(amounts(camt054(&entries)), [100, 100, 100]);
}

#[test]
fn an_entry_of_zero_has_no_payment() {
    let read = statement(camt054(&entry("0.00", "")));
    assert_eq!(
        (read.bookings.len(), read.bookings[0].payments.len()),
        (1, 0)
    );
}

#[test]
fn an_entry_without_a_booking_date_has_its_value_date_or_the_files() {
    let undated = entry("1", "").replace(&tag("BookgDt/Dt", "2026-03-02"), "");
    let valued = entry("1", "").replace("BookgDt", "ValDt");
    let read = statement(camt054(&(valued + &undated)));
    let dates = Vec::from_iter(read.bookings.iter().map(|it| it.date));
    assert_eq!(dates, [date("2026-03-02"), date("2026-03-09")]);
    assert_eq!(read.balances, None);
}

#[test]
fn prefixes_namespaces_and_envelopes_make_no_difference() {
    let plain = between("0", "1", &entry("1", ""));
    let body = plain.split_once('\n').unwrap().1;
    let prefixed = body
        .replace('<', "<n:")
        .replace("<n:/", "</n:")
        .replace("xmlns", "xmlns:n");
    let bare = body.replace("xmlns", "other").replace("camt", "");
    let enveloped = format!("<Envelope><AppHdr><Id>9</Id></AppHdr>{body}</Envelope>");
    for file in [
        &prefixed,
        &bare,
        &enveloped,
        &format!("Header line\n{plain}"),
    ] {
        assert_eq!(statement(file), statement(&plain));
    }
    assert_eq!(read(bare.as_bytes()).unwrap().format, "camt.053");
    assert_eq!(statements(tag("Envelope", &body.repeat(2))).len(), 2);
}

#[test]
fn a_reference_survives_a_line_break_and_the_limit_on_a_text() {
    let printed = reference(1).to_string();
    let (start, end) = printed.split_at(9);
    for length in [0, 485, 495, 5000] {
        let lines = [&"é".repeat(length), start, end, &reference(2).to_string()];
        let lines = lines.map(|line| tag("Ustrd", line)).concat();
        let read = payment(camt054(&entry("1", &tag("NtryDtls/TxDtls/RmtInf", &lines))));
        assert_eq!(references_in(&read), [reference(1), reference(2)]);
        assert!(read.text.unwrap().chars().count() <= MAX_TEXT_CHARS);
    }
}

#[test]
fn a_text_is_one_clean_line_with_the_structured_reference_first() {
    let lines = tag("Ustrd", " A &amp; B&#0;\t<![CDATA[<C>]]>\u{1} & D ")
        + &tag("Strd/CdtrRefInf/Ref", "123");
    let file = camt054(&entry("1", &tag("NtryDtls/TxDtls/RmtInf", &lines)));
    assert_eq!(payment(file).text.unwrap(), "123 A & B <C> & D");
}

#[test]
fn the_banks_words_stand_in_for_a_missing_text() {
    let file = camt054(&entry("-1", "<AddtlNtryInf>Account fee</AddtlNtryInf>"));
    assert_eq!(payment(file).text.unwrap(), "Account fee");
}
