//! IBANs as people type and paste them.

use remit_api::Iban;
use remit_contracts::IbanError;

/// Also takes the label that invoices print before an IBAN, and points between its groups.
pub fn typed(text: &str) -> Result<Iban, IbanError> {
    let is_noise = |it: char| {
        matches!(
            it,
            '.' | ':' | '\'' | '\u{ad}' | '\u{200b}'..='\u{2015}' | '\u{2060}' | '\u{feff}'
        )
    };
    let text = text.replace(is_noise, "").to_ascii_uppercase();
    let text = text.trim_start();
    text.strip_prefix("IBAN").unwrap_or(text).parse()
}
