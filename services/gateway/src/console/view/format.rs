//! Amounts, times, ids and the API's words, as pages show them.

use std::fmt::Display;

use chrono::{SecondsFormat, TimeDelta};
use maud::{Markup, html};
use remit_api::{Currency, SagaId, Timestamp};

use super::Icon;
use crate::console::{
    major_units::split_punctuation,
    money::{figure, grouped},
};

pub fn money(minor_units: impl Into<i128>, currency: Currency) -> Markup {
    html! { span.money { (figure(minor_units, currency)) " " span.currency { (currency) } } }
}

/// In UTC, like the logs.
pub fn time(at: Timestamp) -> Markup {
    stamped(at, at.format("%Y-%m-%d %H:%M:%S"))
}

pub fn ago(at: Timestamp) -> Markup {
    match remit_runtime::now() - at {
        age if age < TimeDelta::seconds(5) => stamped(at, "just now"),
        age if age < TimeDelta::minutes(1) => stamped(at, format!("{} s ago", age.num_seconds())),
        age if age < TimeDelta::hours(1) => stamped(at, format!("{} min ago", age.num_minutes())),
        age if age < TimeDelta::days(2) => stamped(at, format!("{} h ago", age.num_hours())),
        age => stamped(at, format!("{} days ago", age.num_days())),
    }
}

pub fn stamped(at: Timestamp, text: impl Display) -> Markup {
    let exact = at.to_rfc3339_opts(SecondsFormat::Millis, true);
    html! { time datetime=(exact) title=(exact) { (text) } }
}

pub fn duration(span: TimeDelta) -> String {
    let seconds = span.num_seconds();
    match seconds {
        ..1 => format!("{} ms", span.num_milliseconds().max(0)),
        1..60 => format!("{:.1} s", span.as_seconds_f64()),
        60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        3600..86_400 => format!("{} h {} min", span.num_hours(), span.num_minutes() % 60),
        _ => format!("{} d {} h", span.num_days(), span.num_hours() % 24),
    }
}

/// `1 saga`, `1,200 sagas`.
pub fn count(number: impl Into<i128>, one: &str, many: &str) -> String {
    let number = number.into();
    format!(
        "{} {}",
        grouped(number),
        if number == 1 { one } else { many }
    )
}

/// The end of an id, since ids of about the same age begin alike.
pub fn short_id(id: impl Display) -> Markup {
    html! { span.id title=(id) { "…" (end_of_id(&id)) } }
}

pub fn end_of_id(id: impl Display) -> String {
    let id = id.to_string();
    (id.get(id.len().saturating_sub(8)..).unwrap_or(&id)).to_owned()
}

/// An IBAN or a payment reference, as it is printed.
pub fn in_fours(code: &str) -> String {
    let letters = Vec::from_iter(code.chars().filter(|it| !it.is_whitespace()));
    Vec::from_iter(letters.chunks(4).map(String::from_iter)).join(" ")
}

pub fn saga_link(id: SagaId) -> Markup {
    html! { a href={ "/sagas/" (id) } { (short_id(id)) } }
}

pub fn copyable(text: impl Display) -> Markup {
    html! {
        span.copyable {
            bdi.id { (text) }
            button.plain type="button" data-copy=(text) title="Copy" { (Icon::Copy) }
        }
    }
}

/// User-supplied text, isolated so that right-to-left letters don't reorder the text around it.
pub fn quoted(text: &str) -> Markup {
    html! { bdi { (text) } }
}

/// The row about `force` in a list of facts.
pub fn forced(is_forced: bool) -> (&'static str, Option<Markup>) {
    let meaning = html! { "Yes, even if that leaves a debt" };
    ("Forced", is_forced.then_some(meaning))
}

/// The caller's own word for a payee's share, to follow the payee's name.
pub fn leg_label(label: Option<&str>) -> Markup {
    html! { @if let Some(label) = label { " " bdi.tag { (label) } } }
}

/// `needs_attention` as `Needs attention`.
pub fn label(word: impl Display) -> String {
    capitalized(&word.to_string().replace('_', " "))
}

/// `a payment`, `an exchange`.
pub fn with_article(noun: impl Display) -> String {
    let noun = noun.to_string();
    match noun.starts_with(['a', 'e', 'i', 'o', 'u']) {
        true => format!("an {noun}"),
        false => format!("a {noun}"),
    }
}

/// One of the API's messages, as a sentence. An id or an address at its start stays as it is.
pub fn sentence(message: &str) -> String {
    let message = message.trim_end_matches('.');
    let first = split_punctuation(message.split(' ').next().unwrap_or_default()).0;
    match first
        .chars()
        .all(|letter| letter.is_alphabetic() || letter == '\'')
    {
        true => format!("{}.", capitalized(message)),
        false => format!("{message}."),
    }
}

fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::sentence;

    #[test]
    fn a_sentence_leaves_an_id_at_its_start_unchanged() {
        for id in [
            "re_3Nx",
            "pi_abc",
            "a1b2c3d4-0000",
            "saga.events",
            "http://a.test",
        ] {
            assert_eq!(sentence(&format!("{id} failed")), format!("{id} failed."));
        }
        assert_eq!(sentence("can't read it."), "Can't read it.");
    }
}
