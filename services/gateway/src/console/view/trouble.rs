//! What a page says when it has nothing to show.

use maud::{Markup, html};
use remit_client::ErrorCode;

use super::{Icon, format::sentence, link_button};
use crate::console::api::{Answer, Trouble};

pub fn title(trouble: &Trouble) -> &'static str {
    match trouble.code {
        _ if trouble.is_outage() => "Not available right now",
        ErrorCode::NotFound => "Not found",
        ErrorCode::Forbidden => "Not allowed",
        _ => "That didn't work",
    }
}

/// The API's 503s go on, after a semicolon, with advice for programs.
pub fn cause(trouble: &Trouble) -> String {
    match trouble.detail.split_once(';') {
        Some((cause, _)) if trouble.is_outage() => sentence(cause),
        _ => sentence(&trouble.detail),
    }
}

pub fn in_full(trouble: &Trouble, advice: Option<&str>) -> Markup {
    html! {
        .dead-end {
            (Icon::Alert)
            h1 { (title(trouble)) }
            p { (cause(trouble)) }
            @if let Some(advice) = advice { p { (advice) } }
            (link_button("Go to the overview", "/"))
        }
    }
}

/// One part of a page, which fails by itself and leaves the rest standing.
pub fn or_excuse<T>(answer: &Answer<T>, show: impl FnOnce(&T) -> Markup) -> Markup {
    match answer {
        Ok(value) => show(value),
        Err(trouble) => html! {
            .empty.excuse { strong { (Icon::Alert) (title(trouble)) } p { (cause(trouble)) } }
        },
    }
}

/// Lets a page go on without an answer that an outage has kept from it. Any other trouble, such
/// as an expired token, ends the page.
pub fn despite_outage<T>(answer: Answer<T>) -> Answer<Answer<T>> {
    match answer {
        Err(trouble) if !trouble.is_outage() => Err(trouble),
        answer => Ok(answer),
    }
}
