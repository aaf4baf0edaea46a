//! Finds the header, which gives the delimiter and the order of the columns.

use remit_client::Currency;

use super::LineError;
use super::records::Records;
use super::report::OUTCOME_COLUMNS;
use crate::output::quoted;

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
const MOST_LINES_ABOVE: usize = 50;
const REQUIRED: [&str; 4] = ["from", "to", "amount", "currency"];

pub struct Header {
    pub line: usize,
    pub delimiter: char,
    /// Each column's name: one of Remit's, or else as the file has it.
    names: Vec<String>,
}

impl Header {
    /// The header, and the text below it.
    pub fn find(text: &str) -> Result<(Self, &str), LineError> {
        let candidates = (1..).zip(text.lines()).take(MOST_LINES_ABOVE + 1);
        let candidates = candidates.flat_map(|(line, text)| {
            DELIMITERS.map(|delimiter| Self {
                line,
                delimiter,
                names: Records::cells_of(text, delimiter)
                    .into_iter()
                    .map(standard_name)
                    .collect(),
            })
        });
        let closest = candidates.min_by_key(|header| header.missing().len());
        let header = closest.ok_or_else(|| LineError::new(1, "the file is empty"))?;
        header.check(text)?;
        let below = text.splitn(header.line + 1, '\n').nth(header.line);
        Ok((header, below.unwrap_or_default()))
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|column| column == name)
    }

    pub fn has_name_at(&self, position: usize) -> bool {
        self.names
            .get(position)
            .is_some_and(|name| !name.is_empty())
    }

    /// Whether `position` lies left of a named column, as a spreadsheet's row numbers do.
    pub fn spans(&self, position: usize) -> bool {
        (position..self.names.len()).any(|position| self.has_name_at(position))
    }

    /// Whether the rows were copied from a result file, with their outcomes.
    pub fn is_of_a_result(&self) -> bool {
        self.position("status").is_some() && self.position("transaction_id").is_some()
    }

    pub fn has_all_outcome_columns(&self) -> bool {
        OUTCOME_COLUMNS
            .iter()
            .all(|name| self.position(name).is_some())
    }

    pub fn ignored(&self) -> Vec<String> {
        let is_outcome = |name: &str| self.is_of_a_result() && OUTCOME_COLUMNS.contains(&name);
        let is_ignored =
            |name: &&String| !name.is_empty() && !is_standard(name) && !is_outcome(name);
        self.names
            .iter()
            .filter(is_ignored)
            .map(|name| quoted(name))
            .collect()
    }

    /// Whether `line`, which is not being read as a row, has what it takes to be one.
    pub fn looks_like_a_row(&self, line: &str) -> bool {
        let cells: Vec<_> = line
            .split(self.delimiter)
            .map(|cell| cell.trim_matches([' ', '"']))
            .collect();
        let is_filled = |cell: &&&str| !cell.is_empty();
        cells.iter().filter(is_filled).count() >= REQUIRED.len()
            && cells.iter().any(|cell| Currency::known(cell).is_ok())
            && line.contains(|c: char| c.is_ascii_digit())
    }

    fn missing(&self) -> Vec<&'static str> {
        let is_missing = |name: &&str| self.position(name).is_none();
        REQUIRED.into_iter().filter(is_missing).collect()
    }

    fn check(&self, text: &str) -> Result<(), LineError> {
        let missing = self.missing();
        if !missing.is_empty() {
            let cause = format!(
                "the header must name the columns from, to, amount and currency; it lacks {}",
                missing.join(", ")
            );
            return Err(LineError::new(self.line, cause));
        }
        for (position, name) in self.names.iter().enumerate() {
            if is_standard(name) && self.position(name) != Some(position) {
                return Err(LineError::new(
                    self.line,
                    format_args!("two columns are called {name}"),
                ));
            }
        }
        // Sorting a sheet can carry its header into the middle.
        let mut above = (1..self.line).zip(text.lines());
        match above.find(|(_, text)| self.looks_like_a_row(text)) {
            Some((line, _)) => Err(LineError::new(
                line,
                format_args!(
                    "looks like a payment, but stands above the header on line {}",
                    self.line
                ),
            )),
            None => Ok(()),
        }
    }
}

fn is_standard(name: &str) -> bool {
    name == "description" || REQUIRED.contains(&name)
}

/// `From Account` and `from_account_id` are both `from`.
fn standard_name(cell: String) -> String {
    let name = cell
        .to_lowercase()
        .replace([' ', '\u{a0}', '_', '-', ':', '*'], "");
    let short = name
        .trim_end_matches("accountid")
        .trim_end_matches("account");
    match short {
        "from" | "to" => short.to_owned(),
        _ if is_standard(&name) => name,
        _ => cell,
    }
}
