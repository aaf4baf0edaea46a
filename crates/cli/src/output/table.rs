//! Columns that line up, whatever script their text is in.

use std::io::{self, Write};

use clap::builder::styling::Style;
use unicode_width::UnicodeWidthStr;

use super::{escape_controls, paint, style_of};

pub struct Table<const N: usize> {
    headings: Option<[String; N]>,
    rows: Vec<[String; N]>,
    right_aligned: &'static [usize],
    status_column: Option<usize>,
}

impl<const N: usize> Table<N> {
    pub fn new(headings: [&str; N]) -> Self {
        Self {
            headings: Some(headings.map(str::to_uppercase)),
            ..Self::without_headings()
        }
    }

    pub fn without_headings() -> Self {
        Self {
            headings: None,
            rows: Vec::new(),
            right_aligned: &[],
            status_column: None,
        }
    }

    pub fn align_right(mut self, columns: &'static [usize]) -> Self {
        self.right_aligned = columns;
        self
    }

    /// Colours this column by what it says.
    pub fn status_in(mut self, column: usize) -> Self {
        self.status_column = Some(column);
        self
    }

    pub fn print(mut self, rows: impl IntoIterator<Item = [String; N]>) {
        self.rows
            .extend(rows.into_iter().map(|row| row.map(escape_controls)));
        let widths: [usize; N] = std::array::from_fn(|column| {
            let rows = self.headings.iter().chain(&self.rows);
            rows.map(|row| row[column].width()).max().unwrap_or(0)
        });
        let mut text = String::new();
        if let Some(headings) = &self.headings {
            text += &self.line(headings, &widths, Style::new().bold());
        }
        for row in &self.rows {
            text += &self.line(row, &widths, Style::new());
        }
        let _ = io::stdout().write_all(text.as_bytes());
    }

    fn line(&self, row: &[String; N], widths: &[usize; N], base: Style) -> String {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let padding = " ".repeat(widths[column] - cell.width());
            let is_status = self.status_column == Some(column) && base.is_plain();
            let cell = paint(if is_status { style_of(cell) } else { base }, cell);
            match self.right_aligned.contains(&column) {
                true => padding + &cell,
                false => cell + &padding,
            }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    }
}

impl Table<2> {
    /// One thing's fields, leaving out those that it doesn't have.
    pub fn print_fields<'a>(fields: impl IntoIterator<Item = (&'a str, Option<String>)>) {
        let row = |(field, value): (&str, Option<String>)| Some([field.to_owned(), value?]);
        let table = Self::without_headings().status_in(1);
        table.print(fields.into_iter().filter_map(row));
    }
}
