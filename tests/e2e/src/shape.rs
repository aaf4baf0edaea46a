//! Comparing JSON with the part of it that a test cares about.

use serde_json::Value;

const ANYTHING: char = '…';

/// Whether `found` is as `wanted` describes. An object may have more fields, and `…` in a string
/// stands for any text.
pub fn has(found: &Value, wanted: &Value) -> bool {
    match (found, wanted) {
        (Value::Object(found), Value::Object(wanted)) => (wanted.iter())
            .all(|(name, wanted)| found.get(name).is_some_and(|found| has(found, wanted))),
        (Value::Array(found), Value::Array(wanted)) => {
            found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| has(a, b))
        }
        (Value::String(text), Value::String(pattern)) => fits_pattern(text, pattern),
        _ => found == wanted,
    }
}

#[track_caller]
pub fn assert_has(found: &Value, wanted: Value) {
    assert!(has(found, &wanted), "wanted {wanted}\nfound  {found}");
}

/// Whether `text` is `pattern`, in which `…` stands for any text.
pub fn fits_pattern(text: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once(ANYTHING) else {
        return text == pattern;
    };
    text.strip_prefix(start).is_some_and(|text| {
        let mut tails = (0..=text.len()).filter_map(|at| text.get(at..));
        tails.any(|tail| fits_pattern(tail, rest))
    })
}
