//! A file's bytes as text, in whatever encoding a spreadsheet saved them.

use std::collections::HashSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, DecoderResult, EUC_JP, EUC_KR, Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE};

use super::LineError;
use crate::output::quoted;

const REMEDY: &str = "save the file as \"CSV UTF-8\", or name its encoding with --encoding";

const FEWEST_TELLING_CHARACTERS: usize = 20;

/// How the files of Excel, Numbers and LibreOffice begin, and PDFs.
const NOT_TEXT: [&[u8]; 3] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0", b"%PDF-"];

pub struct Decoded {
    /// Every line ends in `\n`.
    pub text: String,
    /// Set if the encoding had to be inferred, so that a person can check it.
    pub remark: Option<String>,
}

/// A byte-order mark outranks `named`, which outranks what the bytes look like.
pub fn decode(bytes: &[u8], named: Option<&'static Encoding>) -> Result<Decoded, LineError> {
    if NOT_TEXT.iter().any(|start| bytes.starts_with(start)) {
        let cause = "this is a workbook or another document, not CSV; save it as \"CSV UTF-8\"";
        return Err(LineError::new(1, cause));
    }
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let known = marked.or(named).or_else(|| unmarked_unicode(bytes));
    let encoding = known.unwrap_or_else(|| likeliest_code_page(bytes));
    let text = tidy(&strictly(encoding, bytes)?);
    let mut lines = (1..).zip(text.lines());
    if let Some((line, _)) = lines.clone().find(|(_, text)| text.contains('\0')) {
        return Err(LineError::new(
            line,
            format_args!("holds a NUL character; {REMEDY}"),
        ));
    }
    if known.is_some() {
        return Ok(Decoded { text, remark: None });
    }

    let name = encoding.name();
    let sample = lines
        .clone()
        .find_map(|(line, text)| Some((line, foreign_words(text).next()?)));
    let garbled =
        lines.find_map(|(line, text)| Some((line, foreign_words(text).find(is_garbled)?)));
    if let Some((line, word)) = garbled.or(sample.filter(|_| is_too_little(encoding, &text))) {
        let word = quoted(word);
        let cause = format!("the encoding is unclear: as {name}, this reads {word}; {REMEDY}");
        return Err(LineError::new(line, cause));
    }
    let remark = sample.map(|(line, word)| {
        let word = quoted(word);
        format!("The file was read as {name}: line {line} has {word}. If that is wrong, {REMEDY}.")
    });
    Ok(Decoded { text, remark })
}

/// Whether there is too little text to trust the detected encoding. These encodings share their
/// byte ranges, so a few words decode without error in any of them.
fn is_too_little(encoding: &'static Encoding, text: &str) -> bool {
    let distinct: HashSet<_> = text.chars().filter(|c| !c.is_ascii()).collect();
    [GBK, BIG5, EUC_KR, EUC_JP].contains(&encoding) && distinct.len() < FEWEST_TELLING_CHARACTERS
}

fn unmarked_unicode(bytes: &[u8]) -> Option<&'static Encoding> {
    // In UTF-16, every other byte of an ASCII character is zero.
    let start = &bytes[..bytes.len().min(4096)];
    let zeros_from = |first| {
        start
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|b| **b == 0)
            .count()
    };
    if zeros_from(1) > start.len() / 4 {
        Some(UTF_16LE)
    } else if zeros_from(0) > start.len() / 4 {
        Some(UTF_16BE)
    } else {
        // A file that is mostly valid UTF-8 counts as UTF-8: no code page would read it right.
        let (mut valid, mut invalid) = (0, 0);
        for chunk in bytes.utf8_chunks() {
            valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            invalid += chunk.invalid().len();
        }
        (valid >= invalid).then_some(UTF_8)
    }
}

fn likeliest_code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny)
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, LineError> {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true) {
        (DecoderResult::InputEmpty, _) => Ok(text),
        _ => Err(LineError::new(
            tidy(&text).matches('\n').count() + 1,
            format_args!("is not valid {}; {REMEDY}", encoding.name()),
        )),
    }
}

fn tidy(text: &str) -> String {
    // Some DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn foreign_words(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic());
    words.filter(|word| !word.is_ascii())
}

/// Whether `word` looks wrongly decoded, as with `MŸller`, `Mьller` or `Mu¤oz`.
fn is_garbled(word: &&str) -> bool {
    let letters: Vec<char> = word.chars().collect();
    let is_stray = |before: char, middle: char, after: Option<&char>| {
        let is_inside = after.is_some_and(char::is_ascii_alphabetic);
        let is_latin = middle.is_alphabetic() && middle < '\u{250}';
        let joins_words = "’´–—·…ºª\u{a0}\u{ad}".contains(middle);
        let amid_small_letters =
            before.is_lowercase() || after.is_some_and(char::is_ascii_lowercase);
        (middle.is_uppercase() && amid_small_letters) || (is_inside && !is_latin && !joins_words)
    };
    let mut pairs = (2..).zip(letters.windows(2));
    word.contains(char::is_control)
        || pairs.any(|(next, pair)| {
            pair[0].is_ascii_alphabetic()
                && !pair[1].is_ascii()
                && is_stray(pair[0], pair[1], letters.get(next))
        })
}
