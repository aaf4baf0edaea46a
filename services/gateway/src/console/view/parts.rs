//! Headings, cards, tables, badges and notices.

use maud::{Markup, Render, html};

use super::Icon;
use crate::console::{
    api::with_query,
    form_key::{KEY, new_key},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Good,
    Info,
    Warning,
    Bad,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Plain => "neutral",
            Self::Good => "good",
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Bad => "bad",
        }
    }

    pub fn icon(self) -> Icon {
        match self {
            Self::Good => Icon::Check,
            Self::Plain | Self::Info => Icon::Info,
            Self::Warning | Self::Bad => Icon::Alert,
        }
    }
}

pub fn heading(title: impl Render, below: impl Render, actions: Markup) -> Markup {
    html! {
        .heading {
            div { h1 { (title) } p { (below) } }
            .actions { (actions) }
        }
    }
}

pub fn link_button(label: &str, address: &str) -> Markup {
    html! { a.button href=(address) { (label) } }
}

/// Sends an action that has no fields and needs no review.
pub fn post_button(label: &str, path: &str) -> Markup {
    html! {
        form method="post" action=(path) {
            input type="hidden" name=(KEY) value=(new_key());
            button.button.primary { (label) }
        }
    }
}

pub fn card(title: &str, aside: impl Render, content: Markup) -> Markup {
    html! {
        section.card aria-label=(title) {
            header { h2 { (title) } .aside { (aside) } }
            (content)
        }
    }
}

pub fn badge(tone: Tone, label: impl Render) -> Markup {
    html! { span.badge.(tone.class()) { (label) } }
}

pub fn notice(tone: Tone, title: impl Render, text: Markup) -> Markup {
    html! {
        .notice.(tone.class()) role=(if tone == Tone::Bad { "alert" } else { "status" }) {
            (tone.icon())
            div { strong { (title) } p { (text) } }
        }
    }
}

pub fn empty(title: &str, advice: impl Render) -> Markup {
    html! { .empty { strong { (title) } p { (advice) } } }
}

pub fn stat(label: &str, value: impl Render, note: impl Render) -> Markup {
    html! { .stat { h3 { (label) } .value { (value) } small { (note) } } }
}

/// Leaves out the facts that have no value.
pub fn facts<'a>(rows: impl IntoIterator<Item = (&'a str, Option<Markup>)>) -> Markup {
    html! {
        dl.facts {
            @for (label, value) in rows {
                @if let Some(value) = value { div { dt { (label) } dd { (value) } } }
            }
        }
    }
}

/// A column's heading, and how its cells are set.
#[derive(Clone, Copy)]
pub enum Column {
    /// What the row is. On a phone, it heads the row.
    Lead(&'static str),
    Text(&'static str),
    /// Aligned to the right.
    Figure(&'static str),
}

/// On a phone each row becomes a block, whose cells carry their column's heading.
pub fn table<const N: usize>(
    columns: [Column; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
) -> Markup {
    let columns = columns.map(|column| match column {
        Column::Lead(label) => (label, "lead"),
        Column::Text(label) => (label, "text"),
        Column::Figure(label) => (label, "figure"),
    });
    html! {
        .table {
            table {
                thead { tr { @for (label, class) in columns { th.(class) scope="col" { (label) } } } }
                tbody {
                    @for row in rows {
                        tr {
                            @for ((label, class), cell) in columns.iter().zip(row) {
                                td.(class) data-label=(label) { (cell) }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// Choices for [`tabs`]: "All", then each of `values` under its own name.
pub fn all_or_one_of<T: Copy + Into<&'static str>>(values: &[T]) -> Vec<(&'static str, String)> {
    let names = values.iter().map(|value| (*value).into());
    let choices = names.map(|name| (name, super::format::label(name)));
    [("", "All".to_owned())]
        .into_iter()
        .chain(choices)
        .collect()
}

/// Links that set `parameter` to each choice's value, and keep the other `filters`.
pub fn tabs(
    path: &str,
    filters: &[(&str, &str)],
    parameter: &str,
    choices: &[(&str, impl AsRef<str>)],
) -> Markup {
    let (own, others): (Vec<_>, Vec<_>) =
        (filters.iter().copied()).partition(|(name, _)| *name == parameter);
    html! {
        nav.tabs aria-label={ "Filter by " (parameter) } {
            @for &(value, ref label) in choices {
                a href=(with_query(path, &[&others[..], &[(parameter, value)]].concat()))
                    aria-current=[own.contains(&(parameter, value)).then_some("true")] { (label.as_ref()) }
            }
        }
    }
}

/// `cursor` is that of the page being shown, and `next` that of the one after it.
pub fn pager(path: &str, filters: &[(&str, &str)], cursor: &str, next: Option<&str>) -> Markup {
    html! {
        @if next.is_some() || !cursor.is_empty() {
            nav.pager aria-label="Pages" {
                @if !cursor.is_empty() { (link_button("Back to the start", &with_query(path, filters))) }
                @if let Some(next) = next {
                    (link_button("Next page", &with_query(path, &[filters, &[("cursor", next)]].concat())))
                }
            }
        }
    }
}
