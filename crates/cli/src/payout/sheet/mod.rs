//! Reads and checks every row of a file. It needs no server.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::Encoding;
use remit_client::{Amount, Currency};

use super::decode::decode;
use super::header::Header;
use super::records::{Record, Records};
use super::{Fault, Row};
use crate::amounts::{self, Mark, Number};
use crate::exit::Exit;
use crate::output::quoted;

const LARGEST_FILE_MIB: u64 = 64;
const MOST_ROWS: usize = 250_000;
const LONGEST_DESCRIPTION: usize = 500;
const LONGEST_ACCOUNT_NAME: usize = 255;

/// What the user may say of a file that doesn't speak for itself.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Dialect {
    /// The file's decimal mark, for amounts such as 1,234 that could be read two ways
    #[arg(long, value_name = "MARK")]
    decimal: Option<Mark>,

    /// The file's code page, such as windows-1250 [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let known = Encoding::for_label_no_replacement(label.as_bytes());
    known.ok_or("must be like utf-8, utf-16le, windows-1252, shift_jis or macintosh")
}

#[derive(Default)]
pub struct Sheet {
    /// Those without a fault.
    pub rows: Vec<Row>,
    pub faults: Vec<Fault>,
    /// How the file was understood, where a person should know.
    pub remarks: Vec<String>,
}

impl Sheet {
    pub fn open(path: &Path, dialect: Dialect) -> anyhow::Result<Self> {
        let (mut bytes, limit) = (Vec::new(), LARGEST_FILE_MIB << 20);
        let read = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
        let problem = match read {
            Ok(size) if size as u64 <= limit => return Ok(Self::read(&bytes, dialect)),
            Ok(_) => format!("it is larger than {LARGEST_FILE_MIB} MiB; split it"),
            Err(error) => error.to_string(),
        };
        Err(Exit::BadInput.because(format_args!("can't read {}: {problem}", path.display())))
    }

    pub fn read(bytes: &[u8], dialect: Dialect) -> Self {
        Self::read_rows(bytes, dialect).unwrap_or_else(|fatal| Self {
            faults: vec![fatal],
            ..Self::default()
        })
    }

    fn read_rows(bytes: &[u8], dialect: Dialect) -> Result<Self, Fault> {
        let decoded = decode(bytes, dialect.encoding)?;
        let (header, body) = Header::find(&decoded.text)?;
        let is_empty = |record: &Record| record.cells.iter().all(String::is_empty);
        let records = || {
            let records = Records::new(body, header.delimiter, header.line + 1);
            records.filter(|record| !record.as_ref().is_ok_and(is_empty))
        };
        if let Some(excess) = records().nth(MOST_ROWS) {
            let line = excess.map_or_else(|fault| fault.line, |record| record.line);
            let cause = format!("a file may have at most {MOST_ROWS} rows; split it");
            return Err(Fault::new(line, cause));
        }

        let mut reader = RowReader {
            header: &header,
            stated_mark: dialect.decimal,
            usual_mark: None,
        };
        reader.usual_mark = reader.usual_mark_of(records().flatten());
        let mut sheet = Self::default();
        for record in records() {
            match record.and_then(|record| reader.row(&record)) {
                Ok(row) => sheet.rows.push(row),
                Err(fault) => sheet.faults.push(fault),
            }
        }
        if sheet.rows.is_empty() && sheet.faults.is_empty() {
            return Err(Fault::new(
                header.line,
                "there are no rows below the header",
            ));
        }
        sheet.remarks.extend(decoded.remark.clone());
        let ignored = header.ignored().join(", ");
        sheet
            .remarks
            .extend((!ignored.is_empty()).then(|| format!("Ignored columns: {ignored}.")));
        Ok(sheet)
    }
}

/// How many rows there are in each currency, and their sum in minor units.
pub fn totals<'a, A: 'a>(
    rows: impl IntoIterator<Item = &'a Row<A>>,
) -> BTreeMap<Currency, (usize, i128)> {
    let mut totals = BTreeMap::<_, (usize, i128)>::new();
    for row in rows {
        let (count, sum) = totals.entry(row.currency).or_default();
        *count += 1;
        *sum += i128::from(row.amount.minor_units());
    }
    totals
}

struct RowReader<'a> {
    header: &'a Header,
    stated_mark: Option<Mark>,
    usual_mark: Option<Mark>,
}

impl RowReader<'_> {
    /// The one decimal mark that the amounts prove. Where none does, a file that is delimited by
    /// commas comes from a locale with decimal points.
    fn usual_mark_of(&self, records: impl Iterator<Item = Record>) -> Option<Mark> {
        let mut proofs = records.filter_map(|record| {
            let currency = self.cell(&record, "currency").parse().ok()?;
            Number::parse(self.cell(&record, "amount"), currency)
                .ok()?
                .proven_mark()
        });
        match proofs.next() {
            Some(first) => proofs.all(|mark| mark == first).then_some(first),
            None => (self.header.delimiter == ',').then_some(Mark::Point),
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

    /// The fault names all that is wrong with the row.
    fn row(&self, record: &Record) -> Result<Row, Fault> {
        let line = record.line;
        self.check_shape(record)
            .map_err(|cause| Fault::new(line, cause))?;
        let (from, to) = (self.account(record, "from"), self.account(record, "to"));
        let money = self
            .required(record, "currency")
            .and_then(amounts::currency);
        let money = money.and_then(|currency| Ok((self.amount(record, currency)?, currency)));
        match (from, to, money, self.description(record)) {
            (Ok(from), Ok(to), ..) if from == to => {
                Err(Fault::new(line, super::accounts::SAME_ACCOUNT))
            }
            (Ok(from), Ok(to), Ok((amount, currency)), Ok(description)) => Ok(Row {
                line,
                from,
                to,
                amount,
                currency,
                description,
            }),
            (from, to, money, description) => {
                let causes = [from.err(), to.err(), money.err(), description.err()];
                let causes: Vec<_> = causes.into_iter().flatten().collect();
                Err(Fault::new(line, causes.join("; ")))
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

    fn account(&self, record: &Record, column: &str) -> Result<String, String> {
        let name = self.required(record, column)?;
        if name.chars().count() > LONGEST_ACCOUNT_NAME {
            return Err(format!(
                "`{column}` has more than {LONGEST_ACCOUNT_NAME} characters"
            ));
        }
        Ok(name.to_owned())
    }

    fn description(&self, record: &Record) -> Result<Option<String>, String> {
        let text = self.cell(record, "description");
        if text.chars().count() > LONGEST_DESCRIPTION {
            return Err(format!(
                "the description has more than {LONGEST_DESCRIPTION} characters"
            ));
        }
        Ok((!text.is_empty()).then(|| text.to_owned()))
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
            Number::parse(&joined, currency).and_then(|number| number.strictly(Mark::Point));
        if is_figures && as_one.is_ok() {
            return Err(format!(
                "may be the first half of {}; put that in quotes, or else write {text}.00",
                quoted(&joined)
            ));
        }
        Ok(())
    }

    /// A wrong choice here pays a thousand times too much or too little, so doubt is refused.
    fn mark_for(&self, number: &Number, currency: Currency) -> Result<Mark, String> {
        use Mark::{Comma, Point};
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

#[cfg(test)]
mod tests;
