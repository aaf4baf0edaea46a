//! An action's screens: its form, its review, and why it was refused.

use maud::{Markup, html};
use remit_api::{ErrorCode, SagaId};
use uuid::Uuid;

use super::{
    field::Field,
    form_values::{FormValues, PERSON, STEP, Step, TERMS},
    picker::Matches,
    review::Review,
};
use crate::console::{
    api::with_query,
    error::ApiError,
    form_key::KEY,
    view::{Screen, Section, Tone, errors::cause, format::count, link_button, notice},
};

/// The button of a form that moves money, and so leads to a review.
pub const REVIEW: &str = "Review";
/// Any more are folded away, since each of 50 payees may have one.
const MOST_WARNINGS: usize = 4;

pub struct Dialog {
    pub section: Section,
    pub title: &'static str,
    /// What it does, and to what.
    pub intro: Markup,
    /// Shown between the intro and the fields.
    pub context: Option<Markup>,
    pub fields: Vec<Field>,
    pub button: &'static str,
    /// The page that it was opened from.
    pub back: String,
}

impl Dialog {
    pub fn is_reviewed(&self) -> bool {
        self.button == REVIEW
    }

    /// The names of the fields that take an account.
    pub fn account_fields(&self) -> Vec<&str> {
        let fields = self.fields.iter().filter(|field| field.is_account());
        fields.map(|field| field.name.as_str()).collect()
    }

    pub fn form(&self, values: &FormValues, error: Option<&ApiError>, matches: &Matches) -> Screen {
        let at_fault = (self.fields.iter()).position(|field| field.error_message(error).is_some());
        let undecided = (self.fields.iter()).position(|field| matches.contains_key(&field.name));
        let focus = at_fault.or(undecided).unwrap_or(0);
        let is_stale = error.is_some_and(|error| error.code == ErrorCode::VersionConflict);
        self.screen(html! {
            p { (self.intro) }
            @if let Some(context) = &self.context { (context) }
            @if let (Some(error), None) = (error, at_fault) { (explain(error, values)) }
            @if is_stale {
                .buttons { a.button.primary href=(self.back) { "See how it stands now" } }
            } @else {
                form.fields method=(if self.is_reviewed() { "get" } else { "post" }) {
                    (values.hidden_inputs([KEY]))
                    @if self.is_reviewed() { input type="hidden" name=(STEP) value=(Step::Review); }
                    @else { (values.hidden_inputs([PERSON])) }
                    @for (index, field) in self.fields.iter().enumerate() {
                        (field.draw(values, field.error_message(error), index == focus, matches.get(&field.name)))
                    }
                    .buttons { button.button.primary { (self.button) } (link_button("Back", &self.back)) }
                }
            }
        })
    }

    /// `has_changed` means that the person confirmed a review whose amounts have changed since.
    pub fn review(&self, values: &FormValues, review: &Review, has_changed: bool) -> Screen {
        let names = || {
            self.fields
                .iter()
                .map(|field| field.name.as_str())
                .chain([KEY])
        };
        let (first, more) = review
            .warnings
            .split_at(review.warnings.len().min(MOST_WARNINGS));
        self.screen(html! {
            p { "Check this before you confirm. It moves money." }
            @if has_changed {
                (notice(Tone::Warning, "This has changed since you reviewed it", html! { "Nothing was done. Check it again." }))
            }
            @for warning in first { (warning) }
            @if !more.is_empty() {
                details {
                    summary { (count(more.len() as u64, "more warning", "more warnings")) }
                    .stack { @for warning in more { (warning) } }
                }
            }
            .review { (review.summary) }
            .buttons {
                form method="post" {
                    (values.hidden_inputs(names().chain([PERSON])))
                    input type="hidden" name=(TERMS) value=[&review.terms];
                    button.button.primary name=(STEP) value=(Step::Confirm) { "Confirm" }
                }
                @if self.fields.iter().all(Field::is_hidden) {
                    (link_button("Back", &self.back))
                } @else {
                    form method="get" {
                        (values.hidden_inputs(names()))
                        button.button name=(STEP) value=(Step::Edit) { "Change" }
                    }
                }
            }
        })
    }

    pub fn already_sent(&self, transaction: Uuid) -> Screen {
        self.already("This form has been sent already", transaction)
    }

    pub fn already_done(&self, saga: SagaId) -> Screen {
        self.already("This has been done already", saga.0)
    }

    fn already(&self, title: &'static str, transaction: Uuid) -> Screen {
        self.screen(html! {
            (notice(Tone::Info, title, html! { "It takes effect once, so nothing more was done." }))
            .buttons {
                a.button.primary href={ "/sagas/" (transaction) } { "See what it did" }
                (link_button("Back", &self.back))
            }
        })
    }

    fn screen(&self, content: Markup) -> Screen {
        let content = html! { .card.dialog { h1 { (self.title) } (content) } };
        Screen::new(self.section, self.title, content)
    }
}

fn explain(error: &ApiError, values: &FormValues) -> Markup {
    let earlier = with_query("/search", &[("q", values.text(KEY).unwrap_or_default())]);
    match (
        error.code.known(),
        error.expected_version,
        error.actual_version,
    ) {
        (_, Some(expected), Some(actual)) => notice(
            Tone::Warning,
            "Someone changed this account first",
            html! {
                "Your page showed version " (expected) ", and the account is now at version " (actual)
                ". Nothing was done. Its status history says who changed it, and why."
            },
        ),
        (Some(ErrorCode::IdempotencyKeyReused), ..) => notice(
            Tone::Warning,
            "This form has been sent already",
            html! {
                "It had other values then, and nothing more was done now. "
                a href=(earlier) { "Look for the first request" } ", or go back and start afresh."
            },
        ),
        _ if error.is_outage() => notice(
            Tone::Warning,
            "There was no clear answer",
            html! {
                (cause(error)) " It is safe to send this form again: it takes effect once at most."
            },
        ),
        _ if values.step() == Some(Step::Review) => {
            notice(Tone::Bad, "This can't be done", html! { (cause(error)) })
        }
        _ => notice(Tone::Bad, "Nothing was done", html! { (cause(error)) }),
    }
}
