//! Splits text into records and cells.
//!
//! The `csv` crate never reports a quoting error: after an unclosed quote it takes the following
//! rows for part of one cell, and here those rows would be payments that nobody makes.

use unicode_normalization::UnicodeNormalization;

use super::LineError;

pub struct Record {
    /// The line on which the record begins.
    pub line: usize,
    /// Composed (NFC), and without the space around them.
    pub cells: Vec<String>,
    /// The same cells as the file has them, less their quotes.
    pub written: Vec<String>,
}

pub struct Records<'a> {
    rest: &'a str,
    delimiter: char,
    line: usize,
}

impl<'a> Records<'a> {
    /// `text` begins on `line` of its file.
    pub fn new(text: &'a str, delimiter: char, line: usize) -> Self {
        Self {
            rest: text,
            delimiter,
            line,
        }
    }

    /// The cells of `line` alone; none if it is badly quoted.
    pub fn cells_of(line: &str, delimiter: char) -> Vec<String> {
        let record = Records::new(line, delimiter, 1).next();
        record
            .and_then(Result::ok)
            .map(|it| it.cells)
            .unwrap_or_default()
    }

    /// The first record's cells, and the text after it.
    fn split(&self) -> Option<(Vec<String>, &'a str)> {
        let (mut cells, mut text) = (Vec::new(), self.rest);
        loop {
            let (cell, after) = self.cell(text)?;
            cells.push(cell);
            match after.strip_prefix(self.delimiter) {
                Some(next) => text = next,
                None if after.is_empty() => return Some((cells, after)),
                None => return Some((cells, after.strip_prefix('\n')?)),
            }
        }
    }

    fn cell(&self, text: &'a str) -> Option<(String, &'a str)> {
        let ends_cell = |c| c == self.delimiter || c == '\n';
        let skip_blanks = |text: &'a str| text.trim_start_matches(|c| is_blank(c) && !ends_cell(c));
        let start = skip_blanks(text);
        // `="007"` is how exports keep Excel from dropping the zeros.
        let Some(mut inside) = start
            .strip_prefix('"')
            .or_else(|| start.strip_prefix("=\""))
        else {
            let (cell, after) = text.split_at(text.find(ends_cell).unwrap_or(text.len()));
            return Some((cell.to_owned(), after));
        };
        let mut cell = String::new();
        loop {
            let (piece, after) = inside.split_once('"')?;
            cell.push_str(piece);
            let Some(more) = after.strip_prefix('"') else {
                return Some((cell, skip_blanks(after)));
            };
            cell.push('"');
            inside = more;
        }
    }
}

impl Iterator for Records<'_> {
    type Item = Result<Record, LineError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let line = self.line;
        let (record, rest) = match self.split() {
            Some((written, rest)) => {
                let cells = written.iter().map(|cell| tidy(cell)).collect();
                (
                    Ok(Record {
                        line,
                        cells,
                        written,
                    }),
                    rest,
                )
            }
            None => {
                let cause = "a cell begins with a quote, and doesn't end with one";
                let next_line = self.rest.split_once('\n').unwrap_or_default().1;
                (Err(LineError::new(line, cause)), next_line)
            }
        };
        self.line += self.rest[..self.rest.len() - rest.len()]
            .matches('\n')
            .count();
        self.rest = rest;
        Some(record)
    }
}

pub fn trim(cell: &str) -> &str {
    cell.trim_matches(is_blank)
}

pub fn tidy(cell: &str) -> String {
    match trim(cell) {
        plain if plain.is_ascii() => plain.to_owned(),
        other => other.nfc().collect(),
    }
}

/// Includes the invisible characters that come along when text is pasted.
fn is_blank(character: char) -> bool {
    character.is_whitespace()
        || matches!(
            character,
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}'
        )
}
