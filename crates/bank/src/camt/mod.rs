//! Reads camt.053 statements and camt.054 notifications, of any version.

mod amount;
mod balances;
mod charges;
mod detail;
mod entry;
mod payments;

use chrono::NaiveDate;
use remit_contracts::Currency;

use self::{balances::BalanceReader, entry::Entry};
use crate::{
    Booking, MAX_REFERENCE_CHARS, ReadError, Statement, Syntax,
    error::quoted,
    figures,
    limits::Counts,
    text::tidy,
    xml::{Element, XmlReader},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Statement,
    Notification,
}

impl Kind {
    pub fn family(self) -> &'static str {
        match self {
            Self::Statement => "camt.053",
            Self::Notification => "camt.054",
        }
    }
}

/// Reads the message that `xml` has just entered.
pub fn read(
    xml: &mut XmlReader<'_>,
    kind: Kind,
    counts: &mut Counts,
    statements: &mut Vec<Statement>,
) -> Result<(), ReadError> {
    let (mut draft, mut created_on) = (Draft::default(), None);
    xml.visit(|path, element| {
        match path {
            ["GrpHdr", "CreDtTm"] => created_on = figures::iso_date(element.text).ok(),
            ["Stmt" | "Ntfctn"] => {
                counts.add_statement()?;
                statements.extend(std::mem::take(&mut draft).finish(kind)?);
            }
            ["Stmt" | "Ntfctn", "Ntry"] => draft.end_entry(kind, created_on, counts)?,
            ["Stmt" | "Ntfctn", "Ntry", rest @ ..] => {
                draft.entry.take(rest, element, &draft.account, counts)?;
            }
            ["Stmt" | "Ntfctn", rest @ ..] => draft.take(rest, element)?,
            _ => {}
        }
        Ok(())
    })
}

#[derive(Default)]
struct Account {
    id: String,
    /// Where the account has none, that of its first booked balance or entry.
    currency: Option<Currency>,
}

/// A statement that is being read.
#[derive(Default)]
struct Draft {
    id: String,
    electronic_number: Option<i64>,
    legal_number: Option<i64>,
    created_on: Option<NaiveDate>,
    account: Account,
    balances: BalanceReader,
    entry: Entry,
    bookings: Vec<Booking>,
    other_currency: Option<Currency>,
}

impl Draft {
    fn take(&mut self, path: &[&str], element: Element<'_>) -> Result<(), ReadError> {
        let text = element.text;
        match path {
            ["Id"] => self.id = tidy(text, MAX_REFERENCE_CHARS),
            ["ElctrncSeqNb"] => self.electronic_number = text.parse().ok(),
            ["LglSeqNb"] => self.legal_number = text.parse().ok(),
            ["CreDtTm"] => self.created_on = figures::iso_date(text).ok(),
            ["Acct", "Id", "IBAN" | "BBAN"] | ["Acct", "Id", "Othr" | "PrtryAcct", "Id"] => {
                self.account.id = tidy(text, MAX_REFERENCE_CHARS);
            }
            // `XXX` stands for an account that holds several currencies.
            ["Acct", "Ccy"] if !matches!(text, "" | "XXX") => {
                let currency = figures::currency(text)?;
                let earlier = self.account.currency.replace(currency);
                self.other_currency = self.other_currency.or(earlier.filter(|it| *it != currency));
            }
            ["Bal"] => self.balances.end_balance(&mut self.account.currency)?,
            ["Bal", rest @ ..] => self.balances.take(rest, element, self.account.currency),
            _ => {}
        }
        Ok(())
    }

    fn end_entry(
        &mut self,
        kind: Kind,
        message_created_on: Option<NaiveDate>,
        counts: &mut Counts,
    ) -> Result<(), ReadError> {
        let entry = std::mem::take(&mut self.entry);
        let counted = entry.detail_count();
        if !entry.is_booked(kind)? {
            return Ok(());
        }
        let (booking, currency) = entry.finish(self.created_on.or(message_created_on))?;
        counts.add_payments(booking.payments.len().max(1).saturating_sub(counted))?;
        if *self.account.currency.get_or_insert(currency) != currency {
            self.other_currency = Some(currency);
        }
        self.bookings.push(booking);
        Ok(())
    }

    /// `None` for a notification that has nothing booked, and so not even a currency.
    fn finish(mut self, kind: Kind) -> Result<Option<Statement>, ReadError> {
        let refuse = |why| ReadError::invalid(format!("statement {} {why}", quoted(&self.id)));
        if self.account.id.is_empty() {
            return Err(refuse("names no account"));
        }
        let balances = match kind {
            Kind::Statement => Some(self.balances.finish().map_err(refuse)?),
            Kind::Notification => None,
        };
        let Some(currency) = self.account.currency else {
            return Ok(None);
        };
        self.bookings.shrink_to_fit();
        let statement = Statement {
            syntax: Syntax::Camt,
            account: self.account.id,
            currency,
            id: self.id,
            sequence_number: self.electronic_number.or(self.legal_number),
            balances,
            bookings: self.bookings,
        };
        figures::check(&statement, self.other_currency)?;
        Ok(Some(statement))
    }
}
