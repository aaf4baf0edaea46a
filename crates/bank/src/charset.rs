//! The character set that every SEPA bank takes: `a-z A-Z 0-9 / - ? : ( ) . , ' +` and the space.

use crate::text::tidy;

/// Brings a text into the SEPA character set and cuts it to `longest` characters, so that a name
/// stays a name: `Müller & Söhne` becomes `Mueller + Soehne`. Empty if no letter or digit is left.
pub fn bank_text(text: &str, longest: usize) -> String {
    let mut latin = String::with_capacity(text.len());
    let mut characters = text.chars();
    let mut previous = ' ';
    while let Some(character) = characters.next() {
        let is_among_capitals = || match characters.clone().next() {
            Some(next) if next.is_alphabetic() => next.is_uppercase(),
            _ => previous.is_uppercase(),
        };
        let start = latin.len();
        spell(character, previous, &mut latin);
        let is_capital = character.is_uppercase() || character == DIAERESIS;
        if !character.is_ascii() && is_capital && is_among_capitals() {
            latin[start..].make_ascii_uppercase();
        }
        previous = character;
    }
    let latin = tidy(&latin, longest);
    if latin.bytes().any(|it| it.is_ascii_alphanumeric()) {
        latin
    } else {
        String::new()
    }
}

/// The two dots of an umlaut, where they are a character of their own.
const DIAERESIS: char = '\u{308}';

fn spell(character: char, previous: char, latin: &mut String) {
    let spelling = match character {
        _ if character.is_ascii() => return push_ascii(character, latin),
        'ä' => "ae",
        'ö' | 'ø' => "oe",
        'ü' => "ue",
        'Ä' => "Ae",
        'Ö' | 'Ø' => "Oe",
        'Ü' => "Ue",
        DIAERESIS if "aouAOU".contains(previous) => "e",
        // These would be spelled by their names, such as "grinning".
        '\u{2190}'..='\u{2BFF}' | '\u{1F000}'..='\u{1FAFF}' if !character.is_alphanumeric() => " ",
        '\u{FFFD}' => " ",
        _ => deunicode::deunicode_char(character).unwrap_or(" "),
    };
    spelling.chars().for_each(|it| push_ascii(it, latin));
}

fn push_ascii(character: char, latin: &mut String) {
    match character {
        'a'..='z' | 'A'..='Z' | '0'..='9' => latin.push(character),
        '/' | '-' | '?' | ':' | '(' | ')' | '.' | ',' | '\'' | '+' => latin.push(character),
        '&' => latin.push('+'),
        '<' | '[' | '{' => latin.push('('),
        '>' | ']' | '}' => latin.push(')'),
        '"' | '`' => latin.push('\''),
        '_' | '~' | '=' => latin.push('-'),
        '\\' | '|' => latin.push('/'),
        ';' => latin.push(','),
        '!' => latin.push('.'),
        '@' => latin.push_str("(at)"),
        _ => latin.push(' '),
    }
}
