//! Turns a file's bytes into text. UTF-8 is borrowed, not copied.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use remit_api::MAX_BANK_FILE_BYTES;

use crate::ReadError;

/// Detection is slow, so it sees only this many bytes.
const SAMPLE_BYTES: usize = 64 << 10;

pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, ReadError> {
    if bytes.len() > MAX_BANK_FILE_BYTES {
        return Err(ReadError::TooLarge);
    }
    let encoding = match bytes {
        [0xFF, 0xFE, ..] | [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
        [0xFE, 0xFF, ..] | [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
        // Valid UTF-8 is UTF-8, whatever the file declares.
        _ => match str::from_utf8(bytes) {
            Ok(text) => return Ok(Cow::Borrowed(text)),
            Err(_) if is_mostly_utf8(bytes) => UTF_8,
            Err(_) => declared(bytes).unwrap_or_else(|| detected(bytes)),
        },
    };
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    transcode(bytes, encoding).map(Cow::Owned)
}

/// In pieces, because `Encoding::decode` reserves up to three times the input.
fn transcode(mut bytes: &[u8], encoding: &'static Encoding) -> Result<String, ReadError> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(with_headroom(bytes.len()));
    let mut piece = String::with_capacity(16 << 10);
    loop {
        let (result, read, _) = decoder.decode_to_string(bytes, &mut piece, true);
        if text.len() + piece.len() > with_headroom(MAX_BANK_FILE_BYTES) {
            return Err(ReadError::TooLarge);
        }
        text.push_str(&piece);
        piece.clear();
        bytes = &bytes[read..];
        if result == encoding_rs::CoderResult::InputEmpty {
            return Ok(text);
        }
    }
}

/// Accents take more bytes in UTF-8.
fn with_headroom(bytes: usize) -> usize {
    bytes + bytes / 8
}

/// A bank that cuts a field to its length can cut a character in half.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut whole, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        whole += chunk.valid().bytes().filter(|it| *it >= 0xC0).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    whole > broken
}

/// The legacy encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let (_, rest) = start.split_once("<?xml")?.1.split_once("encoding")?;
    let label = rest.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|it| it.is_ascii_compatible() && *it != UTF_8)
}

fn detected(bytes: &[u8]) -> &'static Encoding {
    let pieces = bytes.split_inclusive(|it| matches!(it, b'\n' | b'>'));
    let telling = pieces.filter(|piece| !piece.is_ascii());
    let sample = Vec::from_iter(telling.flatten().copied().take(SAMPLE_BYTES));
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    // A wrong guess at a multi-byte encoding would swallow the ASCII byte after each accent.
    if guess.is_single_byte() {
        guess
    } else {
        encoding_rs::WINDOWS_1252
    }
}

/// Counts from 1, and takes LF, CR LF or CR for the end of a line.
pub fn line_at(text: &str, offset: usize) -> usize {
    let before = &text.as_bytes()[..offset.min(text.len())];
    let count = |end: u8| before.iter().filter(|it| **it == end).count();
    match count(b'\n') {
        0 => count(b'\r') + 1,
        ends => ends + 1,
    }
}
