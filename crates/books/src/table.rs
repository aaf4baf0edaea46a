//! CSV as Remit writes it, which a spreadsheet can open.

use std::io;

use csv::{QuoteStyle, Terminator, WriterBuilder};

/// Without the byte-order mark, Excel reads UTF-8 as the local code page.
pub fn heading(columns: &[&str]) -> Vec<u8> {
    format!("\u{feff}{}\r\n", columns.join(",")).into_bytes()
}

/// Users' text must have passed [`spreadsheet_text`](remit_contracts::spreadsheet_text).
pub fn lines<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> io::Result<Vec<u8>> {
    let mut writer = WriterBuilder::new()
        .terminator(Terminator::CRLF)
        .quote_style(QuoteStyle::NonNumeric)
        .from_writer(Vec::new());
    for row in rows {
        writer.write_record(row)?;
    }
    writer.into_inner().map_err(|error| error.into_error())
}

/// A kind of row that can be read back.
pub trait Row<const N: usize>: Sized {
    const COLUMNS: [&str; N];

    fn fields(&self) -> [String; N];

    /// May pass over a field that follows from the others, since a reader compares `fields` too.
    fn from_fields(fields: [&str; N]) -> Option<Self>;
}
