//! Reads an export's CSV files back, one row at a time.

use csv::{ErrorKind, Reader, StringRecord};

use super::{ExportError, Folder};
use crate::table::Row;

const SAVED_AGAIN: &str = "if a spreadsheet has saved it, use the original";

pub(super) fn rows<const N: usize, R: Row<N>>(
    folder: Folder<'_>,
    file: &'static str,
) -> Result<impl Iterator<Item = Result<R, ExportError>> + use<N, R>, ExportError> {
    let opened = folder(file).map_err(|cause| ExportError::Unreadable { file, cause })?;
    let mut reader = Reader::from_reader(opened);
    if reader.headers().map_err(|error| explain(file, error))? != R::COLUMNS[..] {
        let columns = R::COLUMNS.join(",");
        return Err(ExportError::Mismatch(format!(
            "{file} does not begin with the line {columns}; {SAVED_AGAIN}"
        )));
    }
    let records = reader.into_records();
    Ok(records.map(move |record| read(file, &record.map_err(|error| explain(file, error))?)))
}

fn read<const N: usize, R: Row<N>>(file: &str, record: &StringRecord) -> Result<R, ExportError> {
    // The heading is row 1, as in a spreadsheet.
    let number = record
        .position()
        .map_or(0, |position| position.record() + 1);
    let fields: [&str; N] = std::array::from_fn(|index| record.get(index).unwrap_or_default());
    let row = R::from_fields(fields).ok_or_else(|| {
        ExportError::Mismatch(format!(
            "row {number} of {file} is not as Remit writes it; {SAVED_AGAIN}"
        ))
    })?;
    match (row.fields().iter().zip(fields)).position(|(written, found)| written != found) {
        None => Ok(row),
        Some(index) => Err(ExportError::Mismatch(format!(
            "in row {number} of {file}, {} does not fit the rest of the row; {SAVED_AGAIN}",
            R::COLUMNS[index]
        ))),
    }
}

fn explain(file: &'static str, error: csv::Error) -> ExportError {
    let message = format!("{file} is not as Remit writes it ({error}); {SAVED_AGAIN}");
    match error.into_kind() {
        ErrorKind::Io(cause) => ExportError::Unreadable { file, cause },
        _ => ExportError::Mismatch(message),
    }
}
