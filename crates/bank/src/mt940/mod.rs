//! Reads MT940 statements, and joins their pages.

mod fields;
mod german;
mod information;
mod slashed;
mod statement_line;

use remit_contracts::Currency;

pub use self::statement_line::is_return_code;
use self::{
    fields::{Field, Fields, Tag},
    statement_line::{StatementLine, balance},
};
use crate::{
    Balance, Balances, MAX_REFERENCE_CHARS, ReadError, Statement, Syntax,
    decode::line_at,
    error::quoted,
    figures,
    limits::{Counts, check_field},
    text::tidy,
};

/// Whether the text has a field that an MT940 statement starts with.
pub fn is_in(text: &str) -> bool {
    let starts = |it: Field<'_>| matches!(it.tag, Tag::Reference | Tag::Opening);
    Fields::new(text).any(starts)
}

pub fn read(text: &str) -> Result<Vec<Statement>, ReadError> {
    let mut reader = Reader::default();
    for field in Fields::new(text) {
        let locate = |error: ReadError| match error {
            ReadError::Invalid { .. } if field.is_unfinished => ReadError::CutOff(format!(
                "it ends within line {}",
                line_at(text, field.offset)
            )),
            other => other.on_line(line_at(text, field.offset)),
        };
        reader.take(&field).map_err(locate)?;
    }
    reader.finish(text)
}

/// The fields before a page's opening balance.
#[derive(Default)]
struct Header {
    id: String,
    account: String,
    sequence_number: Option<i64>,
}

#[derive(Default)]
struct Reader<'a> {
    header: Option<Header>,
    /// The statement whose last page has not ended. It closes with its latest balance so far.
    open: Option<Statement>,
    is_in_page: bool,
    /// The sum of its opening balance and its entries.
    running_balance: i128,
    /// The last `:61:`, and the `:86:` fields that have followed it.
    entry: Option<(StatementLine<'a>, String)>,
    statements: Vec<Statement>,
    counts: Counts,
}

impl<'a> Reader<'a> {
    fn take(&mut self, field: &Field<'a>) -> Result<(), ReadError> {
        let value = field.first_line();
        match field.tag {
            Tag::Reference => self.header().id = tidy(value, MAX_REFERENCE_CHARS),
            Tag::Account => self.header().account = tidy(value, MAX_REFERENCE_CHARS),
            Tag::Number => {
                let number = value
                    .split('/')
                    .next()
                    .and_then(|it| it.trim().parse().ok());
                self.header().sequence_number = number;
            }
            Tag::Opening => self.open_page(balance(value, None)?)?,
            Tag::Entry => {
                self.end_entry();
                self.counts.add_payments(1)?;
                check_field(field.value.len())?;
                let line = StatementLine::read(field.value, self.page("an entry")?.currency)?;
                self.entry = Some((line, String::new()));
            }
            Tag::Information => {
                if let Some((_, information)) = &mut self.entry {
                    check_field(information.len() + field.value.len())?;
                    information.extend([field.value, "\n"]);
                }
            }
            Tag::Closing | Tag::PageEnd => {
                self.end_entry();
                let currency = self.page("a closing balance")?.currency;
                self.close_page(balance(value, Some(currency))?, field.tag == Tag::Closing)?;
            }
            Tag::Interim if !self.is_in_page => {
                let what = "it is an MT942 intraday report, whose entries can still change; \
                            upload the day's MT940";
                return Err(ReadError::NotABankFile(what.into()));
            }
            Tag::Interim | Tag::Other => {}
        }
        Ok(())
    }

    fn header(&mut self) -> &mut Header {
        self.header.get_or_insert_default()
    }

    fn page(&mut self, what: &str) -> Result<&mut Statement, ReadError> {
        let stray =
            || ReadError::invalid(format!("{what} has no opening balance (:60F:) before it"));
        (self.open.as_mut().filter(|_| self.is_in_page)).ok_or_else(stray)
    }

    fn open_page(&mut self, (opening, currency): (Balance, Currency)) -> Result<(), ReadError> {
        let header = self.header.take().unwrap_or_default();
        if let Some(open) = &self.open {
            let follows = (header.account.is_empty() || header.account == open.account)
                && (currency, opening.amount.into()) == (open.currency, self.running_balance);
            let problem = match (self.is_in_page, follows) {
                (true, _) => "has no closing balance (:62F:) before the next one starts",
                (false, false) => "lacks a page, as this one does not open with its last balance",
                (false, true) => {
                    self.is_in_page = true;
                    return Ok(());
                }
            };
            let id = quoted(&open.id);
            return Err(ReadError::invalid(format!("statement {id} {problem}")));
        }
        if header.account.is_empty() {
            return Err(ReadError::invalid("the statement names no account (:25:)"));
        }
        self.counts.add_statement()?;
        (self.is_in_page, self.running_balance) = (true, opening.amount.into());
        self.open = Some(Statement {
            syntax: Syntax::Mt940,
            account: header.account,
            currency,
            id: header.id,
            sequence_number: header.sequence_number,
            balances: Some(Balances {
                opening,
                closing: opening,
            }),
            bookings: Vec::new(),
        });
        Ok(())
    }

    fn end_entry(&mut self) {
        if let (Some((line, information)), Some(open)) = (self.entry.take(), &mut self.open) {
            let booking = line.booking(information::read(&information));
            self.running_balance += i128::from(booking.amount);
            open.bookings.push(booking);
        }
    }

    fn close_page(
        &mut self,
        (closing, currency): (Balance, Currency),
        is_last: bool,
    ) -> Result<(), ReadError> {
        let adds_up = self.running_balance == closing.amount.into();
        let open = self.page("a closing balance")?;
        if currency != open.currency {
            let problem = format!(
                "the statement opens in {}, but closes in {currency}",
                open.currency
            );
            return Err(ReadError::invalid(problem));
        }
        open.balances = open.balances.map(|it| Balances { closing, ..it });
        // The check reads every entry so far, which would be quadratic if each page had it.
        if is_last || !adds_up {
            figures::check(open, None)?;
            open.bookings.shrink_to_fit();
            self.statements.extend(self.open.take());
        }
        self.is_in_page = false;
        Ok(())
    }

    fn finish(mut self, text: &str) -> Result<Vec<Statement>, ReadError> {
        if let Some(open) = &self.open {
            let lacks = if self.is_in_page {
                "closing balance"
            } else {
                "last page"
            };
            let id = quoted(&open.id);
            return Err(ReadError::CutOff(format!(
                "statement {id} lacks its {lacks} (:62F:)"
            )));
        }
        if self.header.is_some() || self.statements.is_empty() || fields::ends_in_a_header(text) {
            let why = "its last statement has no opening balance (:60F:)";
            return Err(ReadError::CutOff(why.into()));
        }
        self.statements.shrink_to_fit();
        Ok(self.statements)
    }
}
