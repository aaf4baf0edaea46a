//! The journal in hledger's format. That format has no quoting, so each character of a user's text
//! that means something in it is replaced.

use chrono::NaiveDate;
use remit_contracts::{AccountId, Currency, ledger::AccountKind, spreadsheet_text};

use crate::{Book, TRANSIT, TimeZone, group_of, journal::JournalRow};

/// Without it, `1.250 KWD` could be read as over a thousand.
pub const HEADING: &str = "decimal-mark .\n";

pub fn entry(row: &JournalRow, zone: TimeZone) -> String {
    let posting = &row.posting;
    let (book, payee) = match &posting.book {
        Book::Account(id) => (
            account_name(row.account_kind.unwrap_or_default(), &row.owner, *id),
            one_line(if row.name.is_empty() {
                &row.owner
            } else {
                &row.name
            }),
        ),
        Book::Settlement(_) => (posting.book.to_string(), posting.book.to_string()),
    };
    let note = match row.description.is_empty() {
        true => &posting.kind,
        false => &row.description,
    };
    // The code in brackets comes first, so that no text is taken for a status or a code.
    format!(
        "\n{} ({}) {payee} | {}\n{}",
        zone.day_of(posting.created_at),
        posting.transaction_id,
        one_line(note),
        both_sides(&book, TRANSIT, posting.amount.into(), posting.currency),
    )
}

/// All opening balances together leave `equity:opening` at zero.
pub fn opening_entry(day: NaiveDate, book: &str, balance: i128, currency: Currency) -> String {
    let sides = both_sides(book, "equity:opening", balance, currency);
    format!("\n{day} Opening balance\n{sides}")
}

/// It has only what never changes, so that the journals of several periods fit together.
pub fn account_name(kind: AccountKind, owner: &str, id: AccountId) -> String {
    // As in the CSV files, from which an export makes this format.
    let owner = spreadsheet_text(owner)
        .replace(|it: char| !it.is_alphanumeric() && !"-.@".contains(it), "_");
    format!("{}:{owner}:{id}", group_of(kind))
}

fn both_sides(book: &str, other: &str, gain: i128, currency: Currency) -> String {
    let [gain, loss] = [gain, -gain].map(|amount| currency.major_units(amount));
    format!("    {book}  {gain} {currency}\n    {other}  {loss} {currency}\n")
}

/// `;` begins a comment, whose tags can set a date, and `|` ends the payee.
fn one_line(text: &str) -> String {
    let safe = text.chars().map(|character| match character {
        ';' => ',',
        '|' => '/',
        _ if character.is_control() || character.is_whitespace() => ' ',
        _ => character,
    });
    safe.collect()
}
