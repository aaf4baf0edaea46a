//! Reads an entry's `:86:`, which is free text unless the bank follows a national form.

use super::{fields::lines, german, slashed};
use crate::{Payment, text};

/// A line of this length was wrapped, perhaps within a word.
const FULL_LINE: usize = 65;

/// The payment has no amount yet.
pub fn read(field: &str) -> Payment {
    let unwrapped = String::from_iter(lines(field));
    let structured = german::read(unwrapped.trim()).or_else(|| slashed::read(unwrapped.trim()));
    drop(unwrapped);
    structured.unwrap_or_else(|| free_text(field))
}

fn free_text(field: &str) -> Payment {
    let mut joined = String::with_capacity(field.len());
    for line in lines(field) {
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

/// As [`keep_first`]. Our ids have no spaces, but a bank can wrap one and pad its lines.
pub fn keep_first_id(field: &mut Option<String>, value: &str) {
    let digits = || value.chars().filter(|it| *it != ' ');
    if matches!(digits().count(), 16 | 32) && digits().all(|it| it.is_ascii_hexdigit()) {
        keep_first(field, &String::from_iter(digits()));
    } else {
        keep_first(field, value);
    }
}
