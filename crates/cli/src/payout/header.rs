//! Finds the header, which gives the delimiter and the order of the columns.

use remit_client::Currency;

use super::LineError;
use super::records::Records;
use super::report::OUTCOME_COLUMNS;
use crate::output::quoted;

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
const MOST_LINES_ABOVE: usize = 50;
const REQUIRED: [&str; 4] = ["from", "to", "amount", "currency"];
/// The columns of a row that goes to a bank, each with the headings that it may have. In any other
/// row they are ignored, since files have always been free to have such columns.
const BANK_COLUMNS: [(&str, &[&str]); 3] = [
    ("iban", &["iban", "toiban"]),
    ("name", &["name", "toname", "accountholder"]),
    ("bic", &["bic", "tobic", "swift", "bic/swift", "swift/bic"]),
];

pub struct Header {
    pub line: usize,
    pub delimiter: char,
    /// Each column's name: one of Remit's, or else as the file has it.
    names: Vec<String>,
    /// The position of each of the `BANK_COLUMNS` that it has, perhaps twice.
    bank_columns: Vec<(&'static str, usize)>,
}

impl Header {
    /// The header, and the text below it.
    pub fn find(text: &str) -> Result<(Self, &str), LineError> {
        let candidates = (1..).zip(text.lines()).take(MOST_LINES_ABOVE + 1);
        let candidates = candidates
            .flat_map(|(line, text)| DELIMITERS.map(|delimiter| Self::new(line, text, delimiter)));
        let closest = candidates.min_by_key(|header| header.missing().len());
        let header = closest.ok_or_else(|| LineError::new(1, "the file is empty"))?;
        header.check(text)?;
        let below = text.splitn(header.line + 1, '\n').nth(header.line);
        Ok((header, below.unwrap_or_default()))
    }

    fn new(line: usize, text: &str, delimiter: char) -> Self {
        let cells = Records::cells_of(text, delimiter);
        let bank_columns = cells.iter().enumerate().filter_map(|(position, cell)| {
            let heading = plain_name(cell);
            let (column, _) = BANK_COLUMNS
                .iter()
                .find(|(_, it)| it.contains(&&*heading))?;
            Some((*column, position))
        });
        Self {
            line,
            delimiter,
            bank_columns: bank_columns.collect(),
            names: cells.into_iter().map(standard_name).collect(),
        }
    }

    /// Where the column `iban`, `name` or `bic` is.
    pub fn bank_positions(&self, name: &str) -> impl Iterator<Item = usize> {
        let named = self
            .bank_columns
            .iter()
            .filter(move |(column, _)| *column == name);
        named.map(|(_, position)| *position)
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

    pub fn ignored(&self, has_bank_rows: bool) -> Vec<String> {
        let is_outcome = |name: &str| self.is_of_a_result() && OUTCOME_COLUMNS.contains(&name);
        let is_ignored =
            |name: &&String| !name.is_empty() && !is_standard(name) && !is_outcome(name);
        let is_for_banks =
            |at: usize| has_bank_rows && self.bank_columns.iter().any(|it| it.1 == at);
        (self.names.iter().enumerate())
            .filter_map(|(at, name)| (!is_for_banks(at)).then_some(name))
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
        let has_iban = self.bank_positions("iban").next().is_some();
        let is_missing =
            |name: &&str| self.position(name).is_none() && !(*name == "to" && has_iban);
        REQUIRED.into_iter().filter(is_missing).collect()
    }

    fn check(&self, text: &str) -> Result<(), LineError> {
        let missing = self.missing();
        if !missing.is_empty() {
            let cause = format!(
                "the header must name the columns from, to (or iban and name), amount and currency; it lacks {}",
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

fn plain_name(cell: &str) -> String {
    cell.to_lowercase()
        .replace([' ', '\u{a0}', '_', '-', ':', '*'], "")
}

/// `From Account` and `from_account_id` are both `from`.
fn standard_name(cell: String) -> String {
    let name = plain_name(&cell);
    let short = name
        .trim_end_matches("accountid")
        .trim_end_matches("account");
    match short {
        "from" | "to" => short.to_owned(),
        _ if is_standard(&name) => name,
        _ => cell,
    }
}
