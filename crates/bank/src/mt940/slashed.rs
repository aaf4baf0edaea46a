//! The `:86:` of Dutch and international banks: `/EREF/…/CNTP/iban/bic/name//REMI/USTD//…/`.

use std::ops::Range;

use super::information::{BATCH_ID_DIGITS, PAYMENT_ID_DIGITS, keep_first, keep_first_id, parts};
use crate::{Payment, text};

const KEYWORDS: [&str; 30] = [
    "EREF",
    "PREF",
    "KREF",
    "IREF",
    "MARF",
    "CSID",
    "CNTP",
    "REMI",
    "RTRN",
    "PURP",
    "ULTC",
    "ULTD",
    "ULTB",
    "TRTP",
    "IBAN",
    "BIC",
    "NAME",
    "ADDR",
    "BENM",
    "ORDP",
    "ID",
    "ISDT",
    "ACCW",
    "CDTRREF",
    "CDTRREFTP",
    "OCMT",
    "CHGS",
    "EXCH",
    "NRTX",
    "SVCL",
];

/// `None` if the field has another form.
pub fn read(field: &str) -> Option<Payment> {
    let first = find_keyword(field)?;
    // A bank's own keyword or a code can come first, but free text that has a keyword is free text.
    let lead = &field[..first.start];
    if !(lead.starts_with('/') || lead.bytes().all(|it| it.is_ascii_digit())) {
        return None;
    }
    let mut payment = Payment::default();
    let (mut structured, mut remittance, mut banks_words) = (String::new(), String::new(), lead);
    let mut is_ultimate_party = false;
    for (keyword, value) in parts(field, find_keyword) {
        let value = value.strip_prefix('/').unwrap_or(value);
        let bare = value.trim_end_matches(['/', ' ']);
        match keyword.trim_start_matches('/') {
            "EREF" => keep_first_id(&mut payment.end_to_end_id, bare, PAYMENT_ID_DIGITS),
            "PREF" | "KREF" => keep_first_id(&mut payment.batch_id, bare, BATCH_ID_DIGITS),
            "RTRN" => {
                payment.is_return = true;
                keep_first(
                    &mut payment.return_reason,
                    bare.split('/').next().unwrap_or(bare),
                );
            }
            "CNTP" => {
                let mut subfields = value.split('/');
                take_party(&mut payment, subfields.next(), subfields.nth(1));
            }
            "IBAN" | "ACCW" => take_party(&mut payment, bare.split(',').next(), None),
            "ULTC" | "ULTD" | "ULTB" => is_ultimate_party = true,
            "BENM" | "ORDP" => is_ultimate_party = false,
            "NAME" if !is_ultimate_party => take_party(&mut payment, None, Some(bare)),
            "CDTRREF" => text::append(&mut structured, bare),
            "REMI" => match bare.strip_prefix("STRD/") {
                Some(rest) => {
                    let without_issuer = rest.split_once('/').map_or(rest, |it| it.1);
                    text::append(&mut structured, without_issuer);
                }
                None => text::append(&mut remittance, without_type(bare)),
            },
            "TRTP" => banks_words = bare,
            _ => {}
        }
    }
    text::append(&mut structured, &remittance);
    let chosen = if structured.trim().is_empty() {
        banks_words
    } else {
        &structured
    };
    payment.text = text::remittance_within(chosen, field);
    Some(payment)
}

fn without_type(remittance: &str) -> &str {
    match remittance.strip_prefix("USTD") {
        Some(rest) => rest
            .strip_prefix("//")
            .unwrap_or(rest.trim_start_matches('/')),
        None => remittance,
    }
}

fn take_party(payment: &mut Payment, iban: Option<&str>, name: Option<&str>) {
    if payment.counterparty_iban.is_none() {
        payment.counterparty_iban = iban.and_then(text::iban);
    }
    if payment.counterparty_name.is_none() {
        payment.counterparty_name = name.and_then(text::name);
    }
}

/// Leaves out the slash after the keyword, which can also be the one before the next.
fn find_keyword(text: &str) -> Option<Range<usize>> {
    text.match_indices('/').find_map(|(slash, _)| {
        let rest = &text[slash + 1..];
        let length = rest.bytes().take_while(u8::is_ascii_uppercase).count();
        let is_keyword =
            length > 0 && rest[length..].starts_with('/') && KEYWORDS.contains(&&rest[..length]);
        is_keyword.then_some(slash..slash + 1 + length)
    })
}
