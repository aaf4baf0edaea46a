//! Writes a camt.053 or a camt.054, in version .08.

use chrono::NaiveTime;
use remit_contracts::Currency;

use super::last_day;
use crate::{Balance, Booking, Payment, Statement, xml::XmlWriter};

const ID_CHARS: usize = 35;

pub fn write(statement: &Statement) -> Vec<u8> {
    let (format, message, part) = match statement.balances {
        Some(_) => ("camt.053.001.08", "BkToCstmrStmt", "Stmt"),
        None => ("camt.054.001.08", "BkToCstmrDbtCdtNtfctn", "Ntfctn"),
    };
    let created_at = last_day(statement).and_time(NaiveTime::MIN).and_utc();
    let currency = statement.currency;
    XmlWriter::document(format, message, |xml| {
        xml.within("GrpHdr", |xml| {
            xml.required("MsgId", &statement.id, ID_CHARS);
            xml.time("CreDtTm", created_at);
        });
        xml.within(part, |xml| {
            xml.required("Id", &statement.id, ID_CHARS);
            if let Some(number) = statement.sequence_number {
                xml.value("ElctrncSeqNb", &number.to_string());
            }
            xml.time("CreDtTm", created_at);
            xml.within("Acct", |xml| {
                xml.account_id("Id", &statement.account);
                xml.value("Ccy", currency.code());
            });
            if let Some(balances) = statement.balances {
                write_balance(xml, "OPBD", balances.opening, currency);
                write_balance(xml, "CLBD", balances.closing, currency);
            }
            for booking in &statement.bookings {
                xml.within("Ntry", |xml| write_entry(xml, booking, currency));
            }
        });
    })
}

fn write_amount(xml: &mut XmlWriter, amount: i64, currency: Currency) {
    xml.amount("Amt", amount, currency);
    xml.value("CdtDbtInd", if amount < 0 { "DBIT" } else { "CRDT" });
}

fn write_balance(xml: &mut XmlWriter, code: &str, balance: Balance, currency: Currency) {
    xml.within("Bal", |xml| {
        xml.value("Tp/CdOrPrtry/Cd", code);
        write_amount(xml, balance.amount, currency);
        xml.value("Dt/Dt", &balance.date.to_string());
    });
}

fn write_entry(xml: &mut XmlWriter, booking: &Booking, currency: Currency) {
    write_amount(xml, booking.amount, currency);
    xml.value("Sts/Cd", "BOOK");
    xml.value("BookgDt/Dt", &booking.date.to_string());
    xml.optional("AcctSvcrRef", booking.bank_reference.as_deref(), ID_CHARS);
    xml.value("BkTxCd/Prtry/Cd", "NTRF");
    match booking.payments.as_slice() {
        [] => {}
        [total] if is_bare_total(total) => {
            xml.optional(
                "NtryDtls/Btch/PmtInfId",
                total.batch_id.as_deref(),
                ID_CHARS,
            );
        }
        [only] => xml.within("NtryDtls/TxDtls", |xml| write_detail(xml, only, None)),
        several => xml.within("NtryDtls", |xml| {
            for payment in several {
                xml.within("TxDtls", |xml| write_detail(xml, payment, Some(currency)));
            }
        }),
    }
}

fn is_bare_total(payment: &Payment) -> bool {
    let bare = Payment {
        amount: payment.amount,
        batch_id: payment.batch_id.clone(),
        ..Payment::default()
    };
    *payment == bare
}

/// The amount is written only with a `currency`: the only payment of an entry has the entry's.
fn write_detail(xml: &mut XmlWriter, payment: &Payment, currency: Option<Currency>) {
    let references = [
        ("AcctSvcrRef", &payment.bank_reference),
        ("PmtInfId", &payment.batch_id),
        ("EndToEndId", &payment.end_to_end_id),
    ];
    xml.within("Refs", |xml| {
        for (name, reference) in references {
            xml.optional(name, reference.as_deref(), ID_CHARS);
        }
    });
    if let Some(currency) = currency {
        write_amount(xml, payment.amount, currency);
    }
    // A return keeps the roles of the payment that it undoes.
    let (name, account) = if (payment.amount < 0) == payment.is_return {
        ("Dbtr/Pty/Nm", "DbtrAcct/Id")
    } else {
        ("Cdtr/Pty/Nm", "CdtrAcct/Id")
    };
    xml.within("RltdPties", |xml| {
        xml.optional(name, payment.counterparty_name.as_deref(), 140);
        if let Some(iban) = &payment.counterparty_iban {
            xml.account_id(account, iban);
        }
    });
    if let Some(text) = &payment.text {
        xml.within("RmtInf", |xml| xml.lines("Ustrd", text, 140));
    }
    if payment.is_return {
        let reason = payment.return_reason.as_deref().unwrap_or("NOTPROVIDED");
        xml.within("RtrInf", |xml| xml.reason(Some(reason)));
    }
}
