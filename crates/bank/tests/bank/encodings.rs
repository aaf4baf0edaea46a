//! The same text, in the encodings that banks use.

use encoding_rs::{ISO_8859_2, WINDOWS_1251, WINDOWS_1252};

use crate::fixture::*;

const TEXT: &str = "Überweisung für Jürgen Müller";

fn camt(text: &str, declared: &str) -> String {
    camt054(&entry("1", &tag("AddtlNtryInf", text))).replace("UTF-8", declared)
}

fn mt940_with(text: &str) -> String {
    mt940(&format!(":61:260302C1,NTRFNONREF\n:86:{text}"), "C101,")
}

fn text_of(file: impl AsRef<[u8]>) -> String {
    payment(file).text.unwrap()
}

#[test]
fn unicode_is_read_with_or_without_a_byte_order_mark() {
    for file in [camt(TEXT, "UTF-8"), mt940_with(TEXT)] {
        for file in [format!("\u{FEFF}{file}"), file] {
            assert_eq!(text_of(&file), TEXT);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(
                    text_of(Vec::from_iter(file.encode_utf16().flat_map(order))),
                    TEXT
                );
            }
        }
    }
}

#[test]
fn a_declared_legacy_encoding_is_used() {
    assert_eq!(
        text_of(ISO_8859_2.encode(&camt("Łódź", "ISO-8859-2")).0),
        "Łódź"
    );
}

#[test]
fn a_wrong_declaration_is_overruled() {
    assert_eq!(text_of(camt(TEXT, "ISO-8859-1")), TEXT);
    assert_eq!(text_of(WINDOWS_1252.encode(&camt(TEXT, "UTF-8")).0), TEXT);
}

#[test]
fn the_encoding_of_an_mt940_is_detected() {
    for (encoding, text) in [
        (WINDOWS_1252, TEXT),
        (WINDOWS_1251, "Оплата по договору за услуги"),
    ] {
        assert_eq!(text_of(encoding.encode(&mt940_with(text)).0), text);
    }
}

#[test]
fn half_a_character_does_not_spoil_the_rest_of_a_utf8_file() {
    let file = mt940_with(&format!("{TEXT}#"));
    let bytes = Vec::from_iter(file.bytes().map(|it| if it == b'#' { 0xC3 } else { it }));
    assert_eq!(text_of(bytes), format!("{TEXT}\u{FFFD}"));
}
