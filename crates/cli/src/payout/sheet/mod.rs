//! Reads and checks every row of a file. It needs no server.

mod bank_payee;
mod row;
pub mod total;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::Encoding;
use remit_client::Currency;

use self::row::RowReader;
use super::decode::decode;
use super::header::Header;
use super::records::{Record, Records};
use super::{LineError, Row};
use crate::amounts::DecimalMark;
use crate::exit::Exit;

const LARGEST_FILE_MIB: u64 = 64;
const MOST_ROWS: usize = 250_000;

/// What the user may say of a file that doesn't speak for itself.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Dialect {
    /// The file's decimal mark, for amounts such as 1,234 that could be read two ways
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalMark>,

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
    /// The rows that have no fault.
    pub rows: Vec<Row>,
    pub faults: Vec<LineError>,
    /// Whether the rows have the columns of a result file.
    pub is_a_result: bool,
    /// Notes for the user on how the file was read, such as a guessed encoding.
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

    fn read_rows(bytes: &[u8], dialect: Dialect) -> Result<Self, LineError> {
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
            return Err(LineError::new(line, cause));
        }

        let reader = RowReader::new(&header, dialect.decimal, records().flatten());
        let mut sheet = Self {
            is_a_result: header.has_all_outcome_columns(),
            ..Self::default()
        };
        let mut naming_both = Vec::new();
        for record in records() {
            let has_iban = record
                .as_ref()
                .is_ok_and(|it| !bank_payee::iban_cell(&header, it).is_empty());
            match record.and_then(|record| reader.row(&record)) {
                Ok(row) => {
                    naming_both.extend(row.to.account().filter(|_| has_iban).map(|_| row.line));
                    sheet.rows.push(row);
                }
                Err(fault) => sheet.faults.push(fault),
            }
        }
        if sheet.rows.is_empty() && sheet.faults.is_empty() {
            return Err(LineError::new(
                header.line,
                "there are no rows below the header",
            ));
        }
        sheet.remarks.extend(decoded.remark.clone());
        let has_bank_rows = sheet.rows.iter().any(|row| row.to.bank().is_some());
        // In such a file, an IBAN is only a note, and an empty `to` is likely a mistake.
        if let Some(first) = naming_both.first() {
            let cause = format!(
                "`to` is empty, while line {first} has both `to` and an IBAN; give each row only one of them"
            );
            let (to_banks, others) =
                (sheet.rows.drain(..)).partition::<Vec<_>, _>(|row| row.to.bank().is_some());
            sheet.rows = others;
            (sheet.faults).extend(
                to_banks
                    .iter()
                    .map(|row| LineError::new(row.line, cause.clone())),
            );
        }
        let ignored = header.ignored(has_bank_rows).join(", ");
        sheet
            .remarks
            .extend((!ignored.is_empty()).then(|| format!("Ignored columns: {ignored}.")));
        Ok(sheet)
    }
}

/// How many rows there are in each currency, and their sum in minor units.
pub fn totals<'a>(rows: impl IntoIterator<Item = &'a Row>) -> BTreeMap<Currency, (usize, i128)> {
    let mut totals = BTreeMap::<_, (usize, i128)>::new();
    for row in rows {
        let (count, sum) = totals.entry(row.currency).or_default();
        *count += 1;
        *sum += i128::from(row.amount.minor_units());
    }
    totals
}

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;
