//! What the sandbox bank makes of a payment file.

use std::collections::HashSet;

use remit_bank::{
    Balance, Balances, Booking, Content, Payment, PaymentStatus, Statement, Syntax, read,
    sandbox::{self, BOUNCED_IBAN, REJECTED_IBAN, RETURNED_IBAN},
};
use remit_contracts::{Amount, Iban};

use crate::fixture::*;

const IBANS: [&str; 4] = [THEIRS, REJECTED_IBAN, RETURNED_IBAN, BOUNCED_IBAN];

pub fn statement_of(syntax: Syntax, opening: i64, bookings: Vec<Booking>) -> Statement {
    let balance = |amount| Balance {
        amount,
        date: date("2026-03-02"),
    };
    let net: i64 = bookings.iter().map(|it| it.amount).sum();
    Statement {
        syntax,
        account: OURS.into(),
        currency: "EUR".parse().unwrap(),
        id: "S1".into(),
        sequence_number: Some(7),
        balances: Some(Balances {
            opening: balance(opening),
            closing: balance(opening + net),
        }),
        bookings,
    }
}

fn bookings(as_batch: bool) -> Vec<Booking> {
    sandbox::bookings(&payment_file(&IBANS), date("2026-03-02"), as_batch)
}

#[test]
fn the_special_ibans_are_valid() {
    assert!(IBANS.iter().all(|it| it.parse::<Iban>().is_ok()));
}

#[test]
fn the_report_rejects_the_rejected_and_the_bounced_payment() {
    let report = sandbox::status_report(&payment_file(&IBANS));
    let codes = report.payments.iter().map(|it| match &it.status {
        PaymentStatus::Rejected(rejection) => rejection.code.as_deref(),
        PaymentStatus::Accepted | PaymentStatus::Pending => None,
    });
    assert_eq!(
        Vec::from_iter(codes),
        [None, Some("AC01"), None, Some("AC04")]
    );
    let accepted = sandbox::status_report(&payment_file(&[THEIRS]));
    assert_eq!(accepted.others, Some(PaymentStatus::Accepted));
}

#[test]
fn a_report_is_read_back() {
    for file in [payment_file(&IBANS), payment_file(&[THEIRS])] {
        let report = sandbox::status_report(&file);
        let read = read(&sandbox::write_status_report(&report, file.created_at)).unwrap();
        assert_eq!(
            (&*read.format, read.content),
            ("pain.002.001.10", Content::StatusReport(report))
        );
    }
}

#[test]
fn all_but_the_rejected_payment_are_booked_and_the_returns_follow() {
    let amounts = |as_batch| Vec::from_iter(bookings(as_batch).iter().map(|it| it.amount));
    assert_eq!(amounts(false), [-1000, -1002, -1003, 1002, 1003]);
    assert_eq!(amounts(true), [-3005, 1002, 1003]);
    let rejected = payment_file(&[REJECTED_IBAN]);
    assert_eq!(sandbox::bookings(&rejected, date("2026-03-02"), true), []);
}

#[test]
fn bank_references_are_unique_and_the_same_each_time() {
    let mut other = payment_file(&IBANS);
    other.message_id = "file-2".into();
    let all = [
        bookings(false),
        sandbox::bookings(&other, date("2026-03-02"), false),
    ]
    .concat();
    let references: HashSet<_> = all.iter().map(|it| &it.bank_reference).collect();
    assert_eq!(references.len(), all.len());
    assert_eq!(bookings(false), bookings(false));
}

#[test]
fn a_statement_is_read_back_in_every_format() {
    let text = format!("Order 1, {}", reference(1));
    let incoming = sandbox::incoming(Amount::new(5).unwrap(), &text, date("2026-03-02"), "in-1");
    let all = [bookings(false), bookings(true), vec![incoming]].concat();
    let camt = statement_of(Syntax::Camt, 100, all.clone());
    let notification = Statement {
        balances: None,
        ..camt.clone()
    };
    for (written, format) in [
        (camt, "camt.053.001.08"),
        (notification, "camt.054.001.08"),
        (statement_of(Syntax::Mt940, 100, all), "mt940"),
    ] {
        let read = read(&sandbox::write_statement(&written)).unwrap();
        assert_eq!(
            (&*read.format, read.content),
            (format, Content::Statements(vec![written]))
        );
    }
}

#[test]
fn in_mt940_a_booking_of_several_payments_becomes_their_total() {
    let debits = bookings(false)
        .into_iter()
        .take(3)
        .flat_map(|it| it.payments);
    let detailed = Booking {
        payments: Vec::from_iter(debits),
        ..bookings(true).remove(0)
    };
    let file = sandbox::write_statement(&statement_of(Syntax::Mt940, 0, vec![detailed]));
    let total = Payment {
        amount: -3005,
        batch_id: Some(BATCH_ID.into()),
        ..Payment::default()
    };
    assert_eq!(payment(file), total);
}
