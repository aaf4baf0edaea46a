//! Reads one record as a payment.

use remit_client::{Amount, Currency, SagaId};

use super::{bank_payee, total};
use crate::amounts::{self, DecimalMark, Number};
use crate::output::quoted;
use crate::payout::accounts::SAME_ACCOUNT;
use crate::payout::header::Header;
use crate::payout::records::{Record, trim};
use crate::payout::report::unescaped;
use crate::payout::{LineError, Name, NamedPayee, Row};

const LONGEST_DESCRIPTION: usize = 500;
const LONGEST_ACCOUNT_NAME: usize = 255;

pub struct RowReader<'a> {
    header: &'a Header,
    stated_mark: Option<DecimalMark>,
    usual_mark: Option<DecimalMark>,
}

impl<'a> RowReader<'a> {
    pub fn new(
        header: &'a Header,
        stated_mark: Option<DecimalMark>,
        records: impl Iterator<Item = Record>,
    ) -> Self {
        let mut reader = Self {
            header,
            stated_mark,
            usual_mark: None,
        };
        reader.usual_mark = reader.usual_mark_of(records);
        reader
    }

    /// The decimal mark that all unambiguous amounts agree on. If there are no such amounts, a
    /// comma-delimited file is taken to use decimal points.
    fn usual_mark_of(&self, records: impl Iterator<Item = Record>) -> Option<DecimalMark> {
        let mut proofs = records.filter_map(|record| {
            let currency = self.cell(&record, "currency").parse().ok()?;
            Number::parse(self.cell(&record, "amount"), currency)
                .ok()?
                .proven_mark()
        });
        match proofs.next() {
            Some(first) => proofs.all(|mark| mark == first).then_some(first),
            None => (self.header.delimiter == ',').then_some(DecimalMark::Point),
        }
    }

    /// A row that stops short has empty cells.
    fn cell<'r>(&self, record: &'r Record, column: &str) -> &'r str {
        let cell = self
            .header
            .position(column)
            .and_then(|at| record.cells.get(at));
        cell.map_or("", String::as_str)
    }

    pub fn row(&self, record: &Record) -> Result<Row, LineError> {
        self.payment(record).map_err(|fault| {
            let [from, to, amount] = ["from", "to", "amount"].map(|it| self.cell(record, it));
            let to = if to.is_empty() {
                bank_payee::iban_cell(self.header, record)
            } else {
                to
            };
            match total::looks_like_one(from, to, amount, &record.cells) {
                true => LineError::new(record.line, total::CAUSE),
                false => fault,
            }
        })
    }

    /// The fault names all that is wrong with the row.
    fn payment(&self, record: &Record) -> Result<Row, LineError> {
        let line = record.line;
        self.check_shape(record)
            .map_err(|cause| LineError::new(line, cause))?;
        let (from, to) = (self.account(record, "from"), self.payee(record));
        let money = self
            .required(record, "currency")
            .and_then(amounts::currency);
        let money = money.and_then(|currency| Ok((self.amount(record, currency)?, currency)));
        match (from, to, money, self.description(record)) {
            (Ok(from), Ok(NamedPayee::Account(to)), ..)
                if trim(from.written()) == trim(to.written()) =>
            {
                Err(LineError::new(line, SAME_ACCOUNT))
            }
            (Ok(from), Ok(to), Ok((amount, currency)), Ok(description)) => Ok(Row {
                line,
                from,
                to,
                amount,
                currency,
                description,
                transaction: self.transaction(record),
            }),
            (from, to, money, description) => {
                let causes = [from.err(), to.err(), money.err(), description.err()];
                let causes: Vec<_> = causes.into_iter().flatten().collect();
                Err(LineError::new(line, causes.join("; ")))
            }
        }
    }

    fn check_shape(&self, record: &Record) -> Result<(), String> {
        let mut cells = record.cells.iter().enumerate();
        let stray = cells.find(|(at, cell)| !cell.is_empty() && !self.header.spans(*at));
        if let Some((_, cell)) = stray {
            return Err(format!(
                "{} stands under no column; a cell that holds {:?} must be in quotes",
                quoted(cell),
                self.header.delimiter
            ));
        }
        let mut inner_lines = record.cells.iter().flat_map(|cell| cell.lines().skip(1));
        match inner_lines.find(|line| self.header.looks_like_a_row(line)) {
            Some(line) => Err(format!(
                "a quoted cell runs on over {}, which looks like a row",
                quoted(line)
            )),
            None => Ok(()),
        }
    }

    fn required<'r>(&self, record: &'r Record, column: &str) -> Result<&'r str, String> {
        let cell = Some(self.cell(record, column)).filter(|cell| !cell.is_empty());
        cell.ok_or_else(|| format!("`{column}` is empty"))
    }

    /// An account in `to` is paid whatever else the row has.
    fn payee(&self, record: &Record) -> Result<NamedPayee, String> {
        let has_iban_column = self.header.bank_positions("iban").next().is_some();
        if !has_iban_column || !self.cell(record, "to").is_empty() {
            return self.account(record, "to").map(NamedPayee::Account);
        }
        match (
            bank_payee::iban_cell(self.header, record),
            self.header.position("to"),
        ) {
            ("", Some(_)) => Err("`to` is empty, and so is `iban`".to_owned()),
            ("", None) => Err("`iban` is empty".to_owned()),
            _ => bank_payee::read(self.header, record).map(NamedPayee::Bank),
        }
    }

    fn account(&self, record: &Record, column: &str) -> Result<Name, String> {
        self.required(record, column)?;
        let written = self
            .header
            .position(column)
            .and_then(|at| record.written.get(at));
        let name = Name::new(written.map_or("", String::as_str));
        if name.chars().count() > LONGEST_ACCOUNT_NAME {
            return Err(format!(
                "`{column}` has more than {LONGEST_ACCOUNT_NAME} characters"
            ));
        }
        Ok(name)
    }

    fn transaction(&self, record: &Record) -> Option<SagaId> {
        let id = self.cell(record, "transaction_id").parse().ok();
        id.filter(|_| self.header.is_of_a_result())
    }

    fn description(&self, record: &Record) -> Result<Option<String>, String> {
        let text = match self.cell(record, "description") {
            escaped if self.header.is_of_a_result() => unescaped(escaped),
            text => text.to_owned(),
        };
        if text.chars().count() > LONGEST_DESCRIPTION {
            return Err(format!(
                "the description has more than {LONGEST_DESCRIPTION} characters"
            ));
        }
        Ok((!text.is_empty()).then_some(text))
    }

    fn amount(&self, record: &Record, currency: Currency) -> Result<Amount, String> {
        let text = self.required(record, "amount")?;
        let read = Number::parse(text, currency).and_then(|number| {
            self.check_is_whole(record, text, currency)?;
            number.allowing_padding(self.mark_for(&number, currency)?)
        });
        read.map_err(|cause| format!("the amount {} {cause}", quoted(text)))
    }

    /// An unquoted `12,50` is two cells, and its second half can pass for the next column.
    fn check_is_whole(
        &self,
        record: &Record,
        text: &str,
        currency: Currency,
    ) -> Result<(), String> {
        let next = self
            .header
            .position("amount")
            .and_then(|at| record.cells.get(at + 1));
        let Some(next) = next.filter(|_| self.header.delimiter == ',') else {
            return Ok(());
        };
        let is_figures = next.starts_with(|c: char| c.is_ascii_digit());
        let joined = format!("{text},{next}");
        let as_one =
            Number::parse(&joined, currency).and_then(|number| number.strictly(DecimalMark::Point));
        if is_figures && as_one.is_ok() {
            return Err(format!(
                "may be the first half of {}; put that in quotes, or else write {text}.00",
                quoted(&joined)
            ));
        }
        Ok(())
    }

    /// A wrong choice here pays a thousand times too much or too little, so doubt is refused.
    fn mark_for(&self, number: &Number, currency: Currency) -> Result<DecimalMark, String> {
        use DecimalMark::{Comma, Point};
        if let Some(stated) = self.stated_mark {
            return match number.proven_mark() {
                Some(proven) if proven != stated => Err("doesn't fit --decimal".to_owned()),
                _ => Ok(stated),
            };
        }
        match (number.doubtful_mark(), self.usual_mark, currency.decimals()) {
            (None, ..) | (Some(Point), Some(Point), _) => Ok(Point),
            // Only one reading fits these currencies, and it must agree with the other rows.
            (_, Some(usual), ..3) => Ok(usual),
            (Some(separator), None, 0) => Ok(if separator == Point { Comma } else { Point }),
            _ => Err(format!(
                "{}; say which with --decimal point or --decimal comma",
                number.both_readings()
            )),
        }
    }
}
