//! How a saga stands, in plain words.

use maud::{Markup, html};
use remit_client::{Failure, FailureCode, Phase, Status, StepName, StepStatus};

use super::Story;
use crate::console::view::{
    Tone,
    format::{money, sentence, time},
    notice,
};

pub fn tell(story: &Story) -> Markup {
    let saga = &story.saga;
    let why = html! { @if let Some(failure) = &saga.failure { (explain(story, failure)) " " } };
    let was_redirected = match saga.steps.is_empty() {
        true => story.history.iter().any(|event| event.action == "resolve"),
        false => saga.steps.iter().any(|step| step.resolution.is_some()),
    };
    let redirection = "An operator had money that was stuck paid to another account.";
    let (tone, title, text) = match (saga.status, &saga.phase) {
        (Status::Completed, _) if was_redirected => {
            (Tone::Good, "Resolved", html! { (redirection) })
        }
        (Status::Completed, _) => {
            let text = html! { "It reached " (story.parties(&saga.destinations)) "." };
            (Tone::Good, "The money has arrived", text)
        }
        (Status::Failed, _) if was_redirected => {
            (Tone::Plain, "Resolved", html! { (why) (redirection) })
        }
        (Status::Failed, _) => {
            let text = html! { (why) "Nothing is left on hold or in transit." };
            (Tone::Plain, "The money stays with its sources", text)
        }
        (_, Phase::NeedsAttention) => (
            Tone::Warning,
            "This can't go on by itself",
            html! { (why) (obstacles(story)) },
        ),
        (_, Phase::AwaitingCapture) => {
            let text = html! { "Nothing has been taken yet. The hold ends with a capture, a cancel or its expiry." };
            (Tone::Info, "The money is on hold", text)
        }
        (_, Phase::Compensating) => (
            Tone::Info,
            "The money is being put back",
            html! { (why) (delay(story)) },
        ),
        _ => (
            Tone::Info,
            "The money is on its way",
            html! { "The request is stored, and will end. " (delay(story)) },
        ),
    };
    notice(tone, title, text)
}

fn obstacles(story: &Story) -> Markup {
    let saga = &story.saga;
    html! {
        @for step in saga.steps.iter().filter(|step| step.status == StepStatus::Blocked) {
            (money(step.amount.minor_units(), saga.currency))
            @match step.name {
                StepName::Credit => " can't be paid to ",
                StepName::Refund => " can't be paid back to ",
                _ => " is stuck at ",
            }
            (story.party(step.leg)) ". "
            @if let Some(error) = &step.error {
                (explain(story, error)) " "
                @if error.code == FailureCode::AccountFrozen { "Unfreezing it lets the saga go on. " }
            }
        }
        @if story.parked_payouts().next().is_some() { "An operator can resolve this by paying another account instead." }
    }
}

fn delay(story: &Story) -> Markup {
    html! {
        @if let Some(error) = &story.saga.last_error {
            (sentence(error))
            @if let Some(at) = story.saga.next_retry_at { " The next try is at " (time(at)) "." }
        }
    }
}

pub fn explain(story: &Story, failure: &Failure) -> Markup {
    let complaint = match failure.code {
        FailureCode::InsufficientFunds => Some(" did not have enough available."),
        FailureCode::AccountNotFound => Some(" was not found."),
        FailureCode::AccountFrozen => Some(" refused, being frozen."),
        FailureCode::AccountClosed => Some(" refused, being closed."),
        FailureCode::CurrencyMismatch => Some(" is in another currency."),
        FailureCode::BalanceLimitExceeded => Some(" would pass the largest possible balance."),
        _ => None,
    };
    match (failure.account_id, complaint) {
        (Some(id), Some(complaint)) => html! { (story.directory.account(id)) (complaint) },
        _ => html! { (sentence(&failure.message)) },
    }
}
