//! Makes what a bank wrote fit to store and to show: one line, of a limited length.

use remit_contracts::{Iban, PaymentReference};

use crate::{MAX_FIELD_BYTES, MAX_NAME_CHARS, MAX_REFERENCE_CHARS, MAX_TEXT_CHARS};

/// What banks write where they have nothing to say.
const PLACEHOLDERS: [&str; 8] = [
    "NOTPROVIDED",
    "NOT PROVIDED",
    "NOTAVAILABLE",
    "NOT AVAILABLE",
    "NONREF",
    "NOREF",
    "N/A",
    "NICHT ANGEGEBEN",
];

/// More than one, so that a text which names several accounts stays ambiguous.
const REFERENCES_KEPT: usize = 4;
const REFERENCE_CHARS: usize = 20;

pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || character.is_control() || is_invisible(character)
}

/// Zero-width characters, those that turn the direction of writing, and those that XML forbids.
fn is_invisible(character: char) -> bool {
    matches!(character, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}'
        | '\u{2066}'..='\u{2069}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}')
}

fn one_line(raw: &str) -> impl Iterator<Item = char> {
    let words = raw.split(is_blank).filter(|word| !word.is_empty());
    (words.flat_map(|word| std::iter::once(' ').chain(word.chars()))).skip(1)
}

/// At most `longest` characters, with single spaces between the words and no spare capacity.
pub fn tidy(raw: &str, longest: usize) -> String {
    if raw.len() <= longest && raw.bytes().all(|byte| byte.is_ascii_graphic()) {
        return raw.to_owned();
    }
    let mut line = String::with_capacity(raw.len().min(longest));
    line.extend(one_line(raw).take(longest));
    line.trim_end().to_owned()
}

fn meaningful(text: String) -> Option<String> {
    let is_placeholder = PLACEHOLDERS.iter().any(|it| it.eq_ignore_ascii_case(&text));
    (!text.is_empty() && !is_placeholder).then_some(text)
}

pub fn name(raw: &str) -> Option<String> {
    meaningful(tidy(raw, MAX_NAME_CHARS))
}

/// One that is only zeros or dashes tells no payment from another.
pub fn reference(raw: &str) -> Option<String> {
    let tells = |it: &String| it.chars().any(|it| it.is_alphanumeric() && it != '0');
    meaningful(tidy(raw, MAX_REFERENCE_CHARS)).filter(tells)
}

/// `None` for an account number that is no IBAN.
pub fn iban(raw: &str) -> Option<String> {
    let iban: Iban = tidy(raw, MAX_REFERENCE_CHARS).parse().ok()?;
    Some(iban.to_string())
}

pub fn words(raw: &str) -> Option<String> {
    meaningful(tidy(raw, MAX_TEXT_CHARS))
}

/// A payer's text. A payment reference that the limit would cut off is moved to its end.
pub fn remittance(raw: &str) -> Option<String> {
    if raw.len() <= MAX_TEXT_CHARS {
        return words(raw);
    }
    remittance_within(raw, raw)
}

/// As [`remittance`], and also keeps the payment references in `whole`, which `raw` was cut from.
pub fn remittance_within(raw: &str, whole: &str) -> Option<String> {
    let wanted = references_in(whole);
    let missing_from = |text: &str| {
        let present = PaymentReference::all_in(text);
        let missing = wanted.iter().filter(|it| !present.contains(it));
        String::from_iter(missing.map(|it| format!(" {it}")))
    };
    let text = tidy(raw, MAX_TEXT_CHARS);
    if wanted.is_empty() || missing_from(&text).is_empty() {
        return meaningful(text);
    }
    let start = tidy(&text, MAX_TEXT_CHARS - wanted.len() * (REFERENCE_CHARS + 1));
    words(&format!("{start}{}", missing_from(&start)))
}

/// Searches in overlapping pieces, because `all_in` is quadratic in the references that it finds.
fn references_in(text: &str) -> Vec<PaymentReference> {
    const PIECE: usize = 1024;
    let mut characters = text.chars().filter(char::is_ascii_alphanumeric);
    let (mut piece, mut found) = (String::new(), Vec::new());
    loop {
        piece.extend(characters.by_ref().take(PIECE));
        for reference in PaymentReference::all_in(&piece) {
            if found.len() < REFERENCES_KEPT && !found.contains(&reference) {
                found.push(reference);
            }
        }
        if piece.len() < PIECE || found.len() == REFERENCES_KEPT {
            return found;
        }
        piece.drain(..piece.len() - (REFERENCE_CHARS - 1));
    }
}

/// Adds a line to a text that is still being gathered.
pub fn append(text: &mut String, line: &str) {
    if PLACEHOLDERS.contains(&line) || text.len() > MAX_FIELD_BYTES {
        return;
    }
    if !text.is_empty() {
        text.push(' ');
    }
    text.push_str(line);
}
