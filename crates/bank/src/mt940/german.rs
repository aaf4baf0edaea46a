//! The `:86:` of German banks and their neighbours: `166?00GUTSCHRIFT?20EREF+…?32NAME`.

use std::ops::Range;

use super::{
    information::{BATCH_ID_DIGITS, PAYMENT_ID_DIGITS, keep_first_id, parts},
    is_return_code,
};
use crate::{Payment, figures::number, text};

/// A subfield of this length was wrapped, perhaps within a word.
const FULL_SUBFIELD: usize = 27;

const KEYWORDS: [&str; 12] = [
    "EREF", "KREF", "MREF", "CRED", "DEBT", "COAM", "OAMT", "SVWZ", "ABWA", "ABWE", "IBAN", "PURP",
];

/// What some banks write into the text in place of keywords, as in `Rent EREF: 123 BIC: …`.
const LABELS: [&str; 9] = [
    "EREF", "KREF", "MREF", "CRED", "ABWA", "ABWE", "IBAN", "BIC", "MTLG",
];

/// The reasons that `?34` gives for a return, from 901 on. 914 stands for both MS02 and MS03.
const RETURN_REASONS: [&str; 17] = [
    "AC01", "AC04", "AC06", "AG01", "AG02", "AM04", "AM05", "BE04", "MD01", "MD02", "FF01", "MD06",
    "MD07", "MS03", "RC01", "TM01", "RR01",
];

/// `None` if the field has another form.
pub fn read(field: &str) -> Option<Payment> {
    // The code of the transaction comes first, and a few banks leave it out.
    let body = field.trim_start_matches(|it: char| it.is_ascii_digit());
    let code = &field[..field.len() - body.len()];
    let body = body.trim_start();
    let separator = body.bytes().next().filter(|it| b"?~<>^".contains(it))?;
    let find = |text: &str| find_subfield(text, separator);
    find(body).filter(|it| it.start == 0 && code.len() <= 4)?;

    let (mut lines, mut name) = (String::new(), String::new());
    let (mut posting_text, mut iban, mut reason) = ("", None, None);
    for (tag, value) in parts(body, find) {
        match tag.get(1..).and_then(number) {
            Some(0) => posting_text = value,
            Some(20..=29 | 60..=65) => add_line(&mut lines, value),
            Some(31 | 38) => iban = iban.or_else(|| text::iban(value)),
            Some(32 | 33) => add_line(&mut name, value),
            Some(34) => reason = return_reason(value.trim()),
            _ => {}
        }
    }
    let payment = purpose(&lines);
    // The codes are Germany's. Banks that use another separator have their own.
    let is_return = separator == b'?' && is_return_code(code);
    Some(Payment {
        is_return,
        return_reason: reason.filter(|_| is_return),
        counterparty_name: text::name(&name),
        counterparty_iban: iban.or(payment.counterparty_iban),
        text: payment.text.or_else(|| text::remittance(posting_text)),
        ..payment
    })
}

/// Reads a text that may have SEPA's keywords, as in `EREF+… SVWZ+…`.
pub fn purpose(purpose: &str) -> Payment {
    let (mut payment, mut remittance) = (Payment::default(), String::new());
    for (keyword, value) in parts(purpose, find_keyword) {
        match keyword {
            "EREF+" | "EREF:" => {
                keep_first_id(&mut payment.end_to_end_id, value, PAYMENT_ID_DIGITS)
            }
            "KREF+" | "KREF:" => keep_first_id(&mut payment.batch_id, value, BATCH_ID_DIGITS),
            "IBAN+" => payment.counterparty_iban = value.split(' ').next().and_then(text::iban),
            "" | "SVWZ+" => text::append(&mut remittance, value),
            _ => {}
        }
        // A payer can have typed a label, so it stays in the text.
        if keyword.ends_with(':') {
            text::append(&mut remittance, &format!("{keyword}{value}"));
        }
    }
    payment.text = text::remittance_within(&remittance, purpose);
    payment
}

fn add_line(text: &mut String, line: &str) {
    text.extend([
        line,
        if line.chars().count() == FULL_SUBFIELD {
            ""
        } else {
            " "
        },
    ]);
}

fn return_reason(code: &str) -> Option<String> {
    let listed = number(code).and_then(|it| RETURN_REASONS.get(it.checked_sub(901)? as usize));
    text::reference(listed.unwrap_or(&code))
}

fn find_subfield(text: &str, separator: u8) -> Option<Range<usize>> {
    let is_tag = |it: &[u8]| it[0] == separator && it[1..].iter().all(u8::is_ascii_digit);
    let start = text.as_bytes().windows(3).position(is_tag)?;
    Some(start..start + 3)
}

fn find_keyword(text: &str) -> Option<Range<usize>> {
    text.match_indices(['+', ':']).find_map(|(end, mark)| {
        let known = if mark == "+" { &KEYWORDS[..] } else { &LABELS };
        let keyword = known.iter().find(|it| text[..end].ends_with(**it))?;
        Some(end - keyword.len()..end + 1)
    })
}
