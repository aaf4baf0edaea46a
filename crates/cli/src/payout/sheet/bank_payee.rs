//! Reads the payee of a row that goes to a bank account.

use remit_api::{Bic, Name};
use remit_bank::bank_text;

use crate::iban;
use crate::output::quoted;
use crate::payout::BankPayee;
use crate::payout::header::Header;
use crate::payout::records::Record;
use crate::payout::report::unescaped;

/// How much of a name the server looks at for a letter or a digit.
const CHECKED_NAME_CHARS: usize = 35;

/// Empty if the row has no IBAN.
pub fn iban_cell<'r>(header: &Header, record: &'r Record) -> &'r str {
    let mut cells = header
        .bank_positions("iban")
        .filter_map(|at| record.cells.get(at));
    cells
        .find(|cell| !cell.is_empty())
        .map_or("", String::as_str)
}

/// The fault names all that is wrong with the payee.
pub fn read(header: &Header, record: &Record) -> Result<BankPayee, String> {
    let cell = |column: &str| match Vec::from_iter(header.bank_positions(column))[..] {
        [] => Ok(""),
        [at] => Ok(record.cells.get(at).map_or("", String::as_str)),
        _ => Err(format!(
            "two columns could be the payee's {column}; remove one"
        )),
    };
    let iban = cell("iban").and_then(|text| {
        iban::typed(text).map_err(|cause| format!("`iban` {cause}: {}", quoted(text)))
    });
    let name = cell("name").and_then(|text| match header.is_of_a_result() {
        true => name(unescaped(text)),
        false => name(text.to_owned()),
    });
    match (iban, name, cell("bic").and_then(bic)) {
        (Ok(iban), Ok(name), Ok(bic)) => Ok(BankPayee { iban, name, bic }),
        (iban, name, bic) => {
            let causes = [iban.err(), name.err(), bic.err()];
            Err(Vec::from_iter(causes.into_iter().flatten()).join("; "))
        }
    }
}

fn name(text: String) -> Result<String, String> {
    if text.is_empty() {
        return Err("an IBAN needs its holder in the column `name`".to_owned());
    }
    if !bank_text(&text, CHECKED_NAME_CHARS).contains(|it: char| it.is_ascii_alphanumeric()) {
        return Err(format!(
            "`name` must have a letter or a digit: {}",
            quoted(&text)
        ));
    }
    if text.contains(char::is_control) {
        return Err(format!(
            "`name` must be one line of plain text: {}",
            quoted(&text)
        ));
    }
    let name = Name::try_from(text).map_err(|cause| format!("`name` {cause}"))?;
    Ok(name.into())
}

fn bic(text: &str) -> Result<Option<Bic>, String> {
    let bic = (!text.is_empty()).then(|| text.parse()).transpose();
    bic.map_err(|cause| format!("`bic` {cause}: {}", quoted(text)))
}
