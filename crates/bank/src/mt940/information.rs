//! Reads an entry's `:86:`, which is free text unless the bank follows a national form.

use super::{fields::lines, german, slashed};
use crate::{Payment, text};

/// A line of this length was wrapped, perhaps within a word.
const FULL_LINE: usize = 65;

/// The hex digits of the ids in our payment files.
pub const PAYMENT_ID_DIGITS: usize = 32;
pub const BATCH_ID_DIGITS: usize = 16;

/// The payment has no amount yet.
pub fn read(field: &str) -> Payment {
    let unwrapped = String::from_iter(lines(field).map(without_padding));
    let structured = german::read(unwrapped.trim()).or_else(|| slashed::read(unwrapped.trim()));
    drop(unwrapped);
    structured.unwrap_or_else(|| free_text(field))
}

/// One space at the end of a line parts two words. Any more would split a wrapped keyword.
fn without_padding(line: &str) -> &str {
    let ends_a_word = line.trim_end().len() + 1 == line.len() && line.chars().count() <= FULL_LINE;
    if ends_a_word { line } else { line.trim_end() }
}

fn free_text(field: &str) -> Payment {
    let mut joined = String::with_capacity(field.len());
    for line in lines(field).map(without_padding) {
        joined.extend([
            line,
            if line.chars().count() == FULL_LINE {
                ""
            } else {
                " "
            },
        ]);
    }
    german::purpose(&joined)
}

/// Cuts a text at its keywords. `find` gives the range of the first keyword in a text. Each part is
/// a keyword and what follows it, and the first part has an empty keyword.
pub fn parts(
    text: &str,
    find: impl Fn(&str) -> Option<std::ops::Range<usize>>,
) -> impl Iterator<Item = (&str, &str)> {
    let mut next = Some(("", text));
    std::iter::from_fn(move || {
        let (keyword, rest) = next?;
        let found = find(rest);
        next = (found.clone()).map(|it| (&rest[it.clone()], &rest[it.end..]));
        Some((keyword, &rest[..found.map_or(rest.len(), |it| it.start)]))
    })
}

/// The first value counts, because a payer's text can repeat a keyword.
pub fn keep_first(field: &mut Option<String>, value: &str) {
    if field.is_none() {
        *field = text::reference(value);
    }
}

/// As [`keep_first`], for what may be one of our ids, of so many hex digits. A bank can wrap it,
/// pad its lines, and go on with its own words after it.
pub fn keep_first_id(field: &mut Option<String>, value: &str, digits: usize) {
    let mut id = String::new();
    for word in value.split(' ') {
        if id.len() >= digits || !word.bytes().all(|it| it.is_ascii_hexdigit()) {
            break;
        }
        id.push_str(word);
    }
    keep_first(field, if id.len() == digits { &id } else { value });
}
