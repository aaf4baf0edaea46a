//! Statements in MT940: their pages, balances and entries.

use crate::fixture::*;

fn page(opening: &str, entry: &str, closing: &str) -> String {
    format!(
        "\u{1}{{1:F01BANKCHZZAXXX0000000000}}{{2:I940BANKCHZZXXXXN}}{{4:\n:20:S1\n:25:123-4\n\
         :28C:9/1\n:60{opening}\n:61:260302{entry}NMSCNONREF\n:62{closing}\n-}}{{5:{{CHK:0}}}}\u{3}"
    )
}

fn first_page() -> String {
    page("F:C260301CHF0,", "C79,7", "M:C260302CHF79,7")
}

#[test]
fn a_statement_gives_its_account_number_and_entries() {
    let read = statement(mt940(":61:2603010302D120,5NTRFNONREF//B1", "D20,50"));
    assert_eq!(
        (&*read.account, &*read.id, read.sequence_number),
        (OURS, "S1", Some(7))
    );
    assert_eq!(read.balances.unwrap().closing.amount, -2050);
    let booking = &read.bookings[0];
    assert_eq!((booking.amount, booking.date), (-12050, date("2026-03-02")));
    assert_eq!(booking.bank_reference.as_deref(), Some("B1"));
    assert_eq!(booking.payments[0].batch_id, None);
}

#[test]
fn rc_is_a_reversal_and_cr_is_a_credit_with_a_funds_code() {
    let entries =
        ["CR1,", "DR2,", "RC4,", "RD8,", "RCR16,"].map(|it| format!(":61:260302{it}NMSCx"));
    let read = payments(mt940(&entries.join("\n"), "C87,"));
    assert_eq!(
        Vec::from_iter(read.iter().map(|it| (it.amount, it.is_return))),
        [
            (100, false),
            (-200, false),
            (-400, true),
            (800, true),
            (-1600, true)
        ]
    );
}

#[test]
fn the_booking_date_is_the_entry_date_in_the_nearest_year() {
    for (dates, expected) in [
        ("2612310102", "2027-01-02"),
        ("2701021231", "2026-12-31"),
        ("260305", "2026-03-05"),
        ("260305    ", "2026-03-05"),
        ("260230", "2026-02-28"),
    ] {
        let read = statement(mt940(&format!(":61:{dates}C1,NMSCx"), "C101,"));
        assert_eq!(read.bookings[0].date, date(expected));
    }
    assert_refused(mt940(":61:261302C1,NMSCx", "C101,"), "line 5: the entry");
}

#[test]
fn pages_in_swift_blocks_are_one_statement() {
    let read = statement(first_page() + &page("M:C260302CHF79,7", "D9,7", "F:C260303CHF70,"));
    let balances = read.balances.unwrap();
    assert_eq!(
        (balances.opening.amount, balances.closing.amount),
        (0, 7000)
    );
    assert_eq!(
        (read.bookings.len(), balances.closing.date),
        (2, date("2026-03-03"))
    );
}

#[test]
fn a_page_that_does_not_add_up_is_refused_though_the_next_makes_up_for_it() {
    let first = page("F:C260301CHF0,", "C79,7", "M:C260302CHF79,9");
    let second = page("M:C260302CHF79,9", "C0,3", "F:C260302CHF80,");
    assert_refused(first + &second, "a difference of 0.20 CHF");
}

#[test]
fn a_missing_page_is_noticed() {
    assert_refused(
        first_page(),
        "cut off: statement \"S1\" lacks its last page",
    );
    let third = page("M:C260302CHF5,", "C1,", "F:C260302CHF6,");
    assert_refused(first_page() + &third, "lacks a page");
}

#[test]
fn a_file_that_ends_in_the_header_of_its_next_statement_is_cut_off() {
    for rest in [
        ":20",
        ":20:S2\n:25:1\n",
        ":20:S2\n:25:1\n:60F:C26",
        "{1:F01BANK",
    ] {
        assert_refused(mt940("", "C100,") + rest, "cut off");
    }
}

#[test]
fn a_file_can_hold_several_statements() {
    assert_eq!(
        statements([mt940("", "C100,"), mt940("", "C100,")].join("-\r\n")).len(),
        2
    );
}

#[test]
fn text_around_the_statement_and_any_line_ending_make_no_difference() {
    let plain = mt940(":61:260302C1,NMSCx\n:86:Rent\nMarch", "C101,");
    for file in [
        format!("Your statement\r\n- - -\r\n{plain}:64:C260302EUR5,\r\n:86:Greetings\r\n-\u{1A}"),
        plain.replace("\r\n", "\n"),
        plain.replace("\r\n", "\r"),
        plain.replace("\r\n", "@@"),
        plain.replace("\r\n", "  \r\n\r\n"),
        plain.trim_end().into(),
    ] {
        assert_eq!(statement(file), statement(&plain));
    }
}

#[test]
fn a_wrapped_time_of_day_is_not_a_field() {
    let file = mt940(
        ":61:260302C1,NMSCx\n:86:Paid at 12\n:20:15\n-\n:86:by card",
        "C101,",
    );
    assert_eq!(payment(file).text.unwrap(), "Paid at 12 :20:15 - by card");
}

#[test]
fn a_payers_text_adds_no_entry() {
    for mark in ["@@", "{4:"] {
        let text = format!("{mark}:61:260302C5000,NTRFx{mark}:61:260302D5000,NTRFx{mark}:60F:");
        let file = mt940(&format!(":61:260302C1,NMSCx\n:86:Rent{text}"), "C101,");
        assert_eq!(amounts(file), [100]);
    }
}
