//! Writes an MT940 statement of one page, with the `:86:` of Dutch banks.

use chrono::{Datelike, NaiveDate};
use remit_contracts::Currency;

use super::last_day;
use crate::{
    Balance, Balances, Booking, MAX_REFERENCE_CHARS, MAX_TEXT_CHARS, Payment, Statement, bank_text,
};

const LINE_CHARS: usize = 65;
const CUSTOMER_REFERENCE_CHARS: usize = 16;

pub fn write(statement: &Statement) -> Vec<u8> {
    let (currency, date) = (statement.currency, last_day(statement));
    let balances = statement.balances.unwrap_or_else(|| Balances {
        opening: Balance { amount: 0, date },
        closing: Balance {
            amount: statement.net_amount(),
            date,
        },
    });
    let mut file = String::new();
    write_field(&mut file, "20", &id(&statement.id));
    write_field(&mut file, "25", &id(&statement.account));
    if let Some(number) = statement.sequence_number {
        write_field(&mut file, "28C", &format!("{number}/1"));
    }
    write_field(&mut file, "60F", &balance(balances.opening, currency));
    for booking in &statement.bookings {
        write_entry(&mut file, booking, currency);
    }
    write_field(&mut file, "62F", &balance(balances.closing, currency));
    file.push_str("-\r\n");
    file.into_bytes()
}

fn write_field(file: &mut String, tag: &str, value: &str) {
    file.extend([":", tag, ":", value, "\r\n"]);
}

/// Not cut to the format's length, which could make two ids one.
fn id(id: &str) -> String {
    bank_text(id, MAX_REFERENCE_CHARS)
}

fn day(date: NaiveDate) -> String {
    format!(
        "{:02}{:02}{:02}",
        date.year() % 100,
        date.month(),
        date.day()
    )
}

fn mark(amount: i64) -> char {
    if amount < 0 { 'D' } else { 'C' }
}

fn figure(amount: i64, currency: Currency) -> String {
    let figure = currency.major_units(amount.unsigned_abs());
    let (whole, fraction) = figure.split_once('.').unwrap_or((&figure, ""));
    format!("{whole},{fraction}")
}

fn balance(Balance { amount, date }: Balance, currency: Currency) -> String {
    format!(
        "{}{}{currency}{}",
        mark(amount),
        day(date),
        figure(amount, currency)
    )
}

fn write_entry(file: &mut String, booking: &Booking, currency: Currency) {
    let payment = match booking.payments.as_slice() {
        [only] => only,
        several => &total(several),
    };
    let fits = |it: &String| it.len() <= CUSTOMER_REFERENCE_CHARS && !it.contains('/');
    let customer_reference = payment.batch_id.as_deref().map(id).filter(fits);
    let date = day(booking.date);
    let mut line = format!(
        "{date}{}{}{}{}{}",
        &date[2..],
        mark(booking.amount),
        figure(booking.amount, currency),
        if payment.is_return { "NRTI" } else { "NTRF" },
        customer_reference.as_deref().unwrap_or("NONREF"),
    );
    if let Some(reference) = &booking.bank_reference {
        line.extend(["//", &id(reference)]);
    }
    write_field(file, "61", &line);
    let information = information(payment);
    if !information.is_empty() {
        write_field(file, "86", &wrapped(&information));
    }
}

fn total(payments: &[Payment]) -> Payment {
    let mut batch_ids = payments.iter().filter_map(|it| it.batch_id.as_ref());
    let first = batch_ids.next();
    Payment {
        batch_id: first
            .filter(|first| batch_ids.all(|it| it == *first))
            .cloned(),
        is_return: !payments.is_empty() && payments.iter().all(|it| it.is_return),
        ..Payment::default()
    }
}

fn information(payment: &Payment) -> String {
    let mut field = String::new();
    for (keyword, value) in [
        ("/RTRN/", &payment.return_reason),
        ("/EREF/", &payment.end_to_end_id),
        ("/PREF/", &payment.batch_id),
    ] {
        if let Some(value) = value {
            field.extend([keyword, &id(value), "/"]);
        }
    }
    if payment.counterparty_iban.is_some() || payment.counterparty_name.is_some() {
        let [iban, name] = [&payment.counterparty_iban, &payment.counterparty_name]
            .map(|it| id(it.as_deref().unwrap_or_default()).replace('/', " "));
        field.extend(["/CNTP/", &iban, "//", &name, "//"]);
    }
    if let Some(text) = &payment.text {
        field.extend(["/REMI/USTD//", &bank_text(text, MAX_TEXT_CHARS), "/"]);
    }
    field
}

/// Breaks ASCII text so that no line starts like a field or like the end of the message, and
/// none ends with a space, which editors drop.
fn wrapped(mut text: &str) -> String {
    let mut lines = String::new();
    while text.len() > LINE_CHARS {
        let is_safe =
            |at: &usize| !text[*at..].starts_with([':', '-']) && !text[..*at].ends_with(' ');
        let end = (1..=LINE_CHARS).rev().find(is_safe).unwrap_or(LINE_CHARS);
        lines.extend([&text[..end], "\r\n"]);
        text = &text[end..];
    }
    lines + text
}
