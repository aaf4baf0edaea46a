//! Writes an ISO 20022 document. A path such as `DbtrAcct/Id/IBAN` stands for nested elements.

use quick_xml::escape::partial_escape;
use remit_contracts::{Currency, Timestamp};

use crate::text::tidy;

/// It doesn't indent: a statement of 100,000 entries would pass the limit on a file's size.
pub struct XmlWriter(String);

impl XmlWriter {
    pub fn document(format: &str, message: &str, fill: impl FnOnce(&mut Self)) -> Vec<u8> {
        let mut xml = Self(format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:{format}\">\n"
        ));
        xml.within(message, fill);
        xml.0.push_str("</Document>\n");
        xml.0.shrink_to_fit();
        xml.0.into_bytes()
    }

    pub fn within(&mut self, path: &str, fill: impl FnOnce(&mut Self)) {
        self.open(path);
        self.0.push('\n');
        fill(self);
        self.close(path);
    }

    /// For a value whose form is known to fit the schema.
    pub fn value(&mut self, path: &str, value: &str) {
        self.open(path);
        self.0.push_str(&partial_escape(value));
        self.close(path);
    }

    /// Shortens the text to what the schema allows, and leaves the element out if there is none.
    pub fn optional(&mut self, path: &str, text: Option<&str>, longest: usize) {
        let text = tidy(text.unwrap_or_default(), longest);
        if !text.is_empty() {
            self.value(path, &text);
        }
    }

    /// As [`Self::optional`], for an element that the schema demands.
    pub fn required(&mut self, path: &str, text: &str, longest: usize) {
        let text = tidy(text, longest);
        self.value(
            path,
            if text.is_empty() {
                "NOTPROVIDED"
            } else {
                &text
            },
        );
    }

    /// Repeats the element until it holds the whole text, and breaks between words where it can.
    pub fn lines(&mut self, name: &str, mut text: &str, longest: usize) {
        while let Some((limit, next)) = text.char_indices().nth(longest) {
            let space = text[..limit + next.len_utf8()].rfind(' ');
            let (line, rest) = text.split_at(space.unwrap_or(limit));
            self.optional(name, Some(line), longest);
            text = rest.trim_start();
        }
        self.optional(name, Some(text), longest);
    }

    /// ISO's codes have four characters. A longer one is the bank's own.
    pub fn reason(&mut self, code: Option<&str>) {
        let is_iso = code.is_some_and(|code| code.len() <= 4);
        self.optional(if is_iso { "Rsn/Cd" } else { "Rsn/Prtry" }, code, 35);
    }

    /// Without its sign.
    pub fn amount(&mut self, name: &str, minor_units: i64, currency: Currency) {
        let figure = currency.major_units(minor_units.unsigned_abs());
        (self.0).extend(["<", name, " Ccy=\"", currency.code(), "\">", &figure]);
        self.close(name);
    }

    pub fn time(&mut self, path: &str, time: Timestamp) {
        self.value(
            path,
            &time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
        );
    }

    /// As an IBAN if it has the form of one, or else as another number.
    pub fn account_id(&mut self, path: &str, account: &str) {
        let fits = |(place, byte): (usize, u8)| match place {
            ..2 => byte.is_ascii_uppercase(),
            2..4 => byte.is_ascii_digit(),
            _ => byte.is_ascii_alphanumeric(),
        };
        self.open(path);
        if (5..=34).contains(&account.len()) && account.bytes().enumerate().all(fits) {
            self.value("IBAN", account);
        } else {
            self.required("Othr/Id", account, 34);
        }
        self.0.pop();
        self.close(path);
    }

    fn open(&mut self, path: &str) {
        (self.0).extend(path.split('/').flat_map(|name| ["<", name, ">"]));
    }

    fn close(&mut self, path: &str) {
        (self.0).extend(path.rsplit('/').flat_map(|name| ["</", name, ">"]));
        self.0.push('\n');
    }
}
