//! A bank for trying Remit out. It keeps no state: a payment's IBAN decides what becomes of it.

mod camt;
mod mt940;
mod pain002;

use chrono::NaiveDate;
use remit_contracts::Amount;

pub use self::pain002::write_status_report;
use crate::{
    Booking, Payment, PaymentStatus, Rejection, ReportedPayment, Statement, StatusReport, Syntax,
    payment_file::{CreditTransfer, PaymentFile},
    text,
};

/// Rejected in the status report with AC01, and never booked.
pub const REJECTED_IBAN: &str = "DE93999999990000000001";
/// Accepted and booked, and then returned with AC04 on the same statement.
pub const RETURNED_IBAN: &str = "DE66999999990000000002";
/// Rejected in the status report with AC04, and also booked and returned on the statement.
pub const BOUNCED_IBAN: &str = "DE39999999990000000003";

const PAYER_NAME: &str = "Sandbox Payer";
const PAYER_IBAN: &str = "DE71999999990000000009";

/// Accepts the file as a whole if it rejects no payment. Otherwise it lists every payment.
pub fn status_report(file: &PaymentFile) -> StatusReport {
    let is_accepted = (file.payments.iter()).all(|it| status(it) == PaymentStatus::Accepted);
    let listed = file.payments.iter().filter(|_| !is_accepted);
    StatusReport {
        message_id: file.message_id.clone(),
        batch_ids: vec![file.batch_id.clone()],
        others: is_accepted.then_some(PaymentStatus::Accepted),
        may_reject_others: false,
        payments: Vec::from_iter(listed.map(|payment| ReportedPayment {
            end_to_end_id: payment.end_to_end_id.clone(),
            status: status(payment),
        })),
    }
}

fn status(payment: &CreditTransfer) -> PaymentStatus {
    let (code, text) = match payment.iban.as_str() {
        REJECTED_IBAN => ("AC01", "Incorrect account number"),
        BOUNCED_IBAN => ("AC04", "Closed account"),
        _ => return PaymentStatus::Accepted,
    };
    PaymentStatus::Rejected(Rejection {
        code: Some(code.into()),
        text: Some(text.into()),
    })
}

/// The debits for a file, and after them the returns. With `as_batch` the debits are one total
/// that has only the batch's id. The same file always gets the same bank references.
pub fn bookings(file: &PaymentFile, date: NaiveDate, as_batch: bool) -> Vec<Booking> {
    let paid = || (file.payments.iter().enumerate()).filter(|(_, it)| it.iban != REJECTED_IBAN);
    let book = |line: &str, payment: Payment| {
        booking(
            date,
            &reference(&[&file.message_id, &file.batch_id, line]),
            payment,
        )
    };
    let mut bookings = Vec::new();
    if as_batch {
        let amounts = paid().map(|(_, it)| it.amount.minor_units());
        let total = Payment {
            amount: -amounts.fold(0, i64::saturating_add),
            batch_id: Some(file.batch_id.clone()),
            ..Payment::default()
        };
        bookings.extend((total.amount != 0).then(|| book("total", total)));
    } else {
        bookings.extend(paid().map(|(place, it)| book(&format!("debit {place}"), debit(file, it))));
    }
    let returned = paid().filter(|(_, it)| matches!(&*it.iban, RETURNED_IBAN | BOUNCED_IBAN));
    bookings.extend(returned.map(|(place, transfer)| {
        let payment = Payment {
            amount: transfer.amount.minor_units(),
            is_return: true,
            return_reason: Some("AC04".into()),
            ..debit(file, transfer)
        };
        book(&format!("return {place}"), payment)
    }));
    bookings
}

/// Money from a payer outside. MT940 allows a `bank_reference` 16 characters, and camt 35.
pub fn incoming(amount: Amount, text: &str, date: NaiveDate, bank_reference: &str) -> Booking {
    let payment = Payment {
        amount: amount.minor_units(),
        counterparty_name: Some(PAYER_NAME.into()),
        counterparty_iban: Some(PAYER_IBAN.into()),
        text: text::remittance(text),
        ..Payment::default()
    };
    booking(date, bank_reference, payment)
}

/// A camt.053.001.08, or a camt.054.001.08 if there are no balances, or an MT940.
///
/// In MT940, a booking of several payments becomes one total, texts are in the SEPA character
/// set, and a statement without balances opens with zero.
pub fn write_statement(statement: &Statement) -> Vec<u8> {
    match statement.syntax {
        Syntax::Camt => camt::write(statement),
        Syntax::Mt940 => mt940::write(statement),
    }
}

fn debit(file: &PaymentFile, transfer: &CreditTransfer) -> Payment {
    Payment {
        amount: -transfer.amount.minor_units(),
        end_to_end_id: Some(transfer.end_to_end_id.clone()),
        batch_id: Some(file.batch_id.clone()),
        counterparty_name: text::name(&transfer.name),
        counterparty_iban: Some(transfer.iban.clone()),
        text: transfer.text.as_deref().and_then(text::remittance),
        ..Payment::default()
    }
}

fn booking(date: NaiveDate, bank_reference: &str, payment: Payment) -> Booking {
    Booking {
        amount: payment.amount,
        date,
        bank_reference: text::reference(bank_reference),
        payments: vec![payment],
    }
}

/// 16 hex digits, which fit MT940. It is FNV-1a, because the standard hasher may change.
fn reference(parts: &[&str]) -> String {
    let bytes = parts.iter().flat_map(|part| part.bytes().chain([0]));
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3);
    format!("{:016X}", bytes.fold(0xCBF2_9CE4_8422_2325, mix))
}

/// The day that a statement is made on.
fn last_day(statement: &Statement) -> NaiveDate {
    let last_booking = || statement.bookings.iter().map(|it| it.date).max();
    (statement
        .balances
        .map(|it| it.closing.date)
        .or_else(last_booking))
    .unwrap_or_default()
}
