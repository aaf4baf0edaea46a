//! An action's screens: its form, its review, and why it was refused.

use maud::{Markup, html};
use remit_client::{ErrorCode, SagaId};
use uuid::Uuid;

use super::{
    entered::{Entered, KEY, PERSON, STEP, Step, TERMS},
    field::Field,
    picker::Matches,
    review::Review,
};
use crate::console::{
    api::{Trouble, with_query},
    view::{Screen, Section, Tone, link_button, notice, trouble::cause},
};

/// The button of a form that moves money, and so leads to a review.
pub const REVIEW: &str = "Review";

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

    pub fn form(&self, entered: &Entered, trouble: Option<&Trouble>, matches: &Matches) -> Screen {
        let at_fault = (self.fields.iter()).position(|field| field.complaint(trouble).is_some());
        let undecided = (self.fields.iter()).position(|field| matches.contains_key(field.name));
        let focus = at_fault.or(undecided).unwrap_or(0);
        let is_stale = trouble.is_some_and(|trouble| trouble.code == ErrorCode::VersionConflict);
        self.screen(html! {
            p { (self.intro) }
            @if let Some(context) = &self.context { (context) }
            @if let (Some(trouble), None) = (trouble, at_fault) { (explain(trouble, entered)) }
            @if is_stale {
                .buttons { a.button.primary href=(self.back) { "See how it stands now" } }
            } @else {
                form.fields method=(if self.is_reviewed() { "get" } else { "post" }) {
                    (entered.carried([KEY]))
                    @if self.is_reviewed() { input type="hidden" name=(STEP) value=(Step::Review); }
                    @else { (entered.carried([PERSON])) }
                    @for (index, field) in self.fields.iter().enumerate() {
                        (field.draw(entered, field.complaint(trouble), index == focus, matches.get(field.name)))
                    }
                    .buttons { button.button.primary { (self.button) } (link_button("Back", &self.back)) }
                }
            }
        })
    }

    /// `has_changed` if it was confirmed, and would no longer move what it had shown.
    pub fn review(&self, entered: &Entered, review: &Review, has_changed: bool) -> Screen {
        let names = || self.fields.iter().map(|field| field.name).chain([KEY]);
        self.screen(html! {
            p { "Check this before you confirm. It moves money." }
            @if has_changed {
                (notice(Tone::Warning, "This has changed since you reviewed it", html! { "Nothing was done. Check it again." }))
            }
            @for warning in &review.warnings { (warning) }
            .review { (review.summary) }
            .buttons {
                form method="post" {
                    (entered.carried(names().chain([PERSON])))
                    input type="hidden" name=(TERMS) value=[&review.terms];
                    button.button.primary name=(STEP) value=(Step::Confirm) { "Confirm" }
                }
                form method="get" {
                    (entered.carried(names()))
                    button.button name=(STEP) value=(Step::Edit) { "Change" }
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

fn explain(trouble: &Trouble, entered: &Entered) -> Markup {
    let earlier = with_query("/search", &[("q", entered.text(KEY).unwrap_or_default())]);
    match (
        &trouble.code,
        trouble.expected_version,
        trouble.actual_version,
    ) {
        (_, Some(expected), Some(actual)) => notice(
            Tone::Warning,
            "Someone changed this account first",
            html! {
                "Your page showed version " (expected) ", and the account is now at version " (actual)
                ". Nothing was done. Its status history says who changed it, and why."
            },
        ),
        (ErrorCode::IdempotencyKeyReused, ..) => notice(
            Tone::Warning,
            "This form has been sent already",
            html! {
                "It had other values then, and nothing more was done now. "
                a href=(earlier) { "Look for the first request" } ", or go back and start afresh."
            },
        ),
        _ if trouble.is_outage() => notice(
            Tone::Warning,
            "There was no clear answer",
            html! {
                (cause(trouble)) " It is safe to send this form again: it takes effect once at most."
            },
        ),
        _ if entered.step() == Some(Step::Review) => {
            notice(Tone::Bad, "This can't be done", html! { (cause(trouble)) })
        }
        _ => notice(Tone::Bad, "Nothing was done", html! { (cause(trouble)) }),
    }
}
