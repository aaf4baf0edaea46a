//! How a saga stands, in plain words.

use maud::{Markup, html};
use remit_client::{Failure, FailureCode, Phase, Status, Step, StepName, StepStatus};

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
    let blocked = || (saga.steps.iter()).filter(|step| step.status == StepStatus::Blocked);
    let mut errors = blocked().filter_map(|step| step.error.as_ref());
    let awaits_unfreeze = errors.any(|error| error.code == FailureCode::AccountFrozen);
    html! {
        @if saga.failure.is_some() { "The " (saga.kind) " turned back, but " }
        @for step in blocked() {
            (money(step.amount.minor_units(), saga.currency))
            @match step.name {
                StepName::Credit => " can't be paid to ",
                StepName::Refund => " can't be paid back to ",
                _ => " is stuck at ",
            }
            (story.party(step.leg))
            @match (&step.error, step.error.as_ref().and_then(|error| own_condition(story, step, error))) {
                (_, Some(condition)) => { ", which is " (condition) ". " },
                (Some(error), None) => { ". " (explain(story, error)) " " },
                (None, None) => ". ",
            }
        }
        @if awaits_unfreeze { "It goes on as soon as that account is unfrozen. " }
        @if story.parked_payouts().next().is_some() { "An operator can resolve it to another account instead." }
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

fn explain(story: &Story, failure: &Failure) -> Markup {
    match (failure.account_id, condition(failure)) {
        (Some(id), Some(condition)) => {
            html! { (story.directory.account(id)) " was " (condition) "." }
        }
        _ => html! { (sentence(&failure.message)) },
    }
}

/// For where the step's own account has just been named.
pub fn explain_step(story: &Story, step: &Step, error: &Failure) -> Markup {
    match own_condition(story, step, error) {
        Some(condition) => html! { "The account was " (condition) "." },
        None => explain(story, error),
    }
}

fn own_condition(story: &Story, step: &Step, error: &Failure) -> Option<&'static str> {
    let own = story.leg(step.leg)?.account_id;
    condition(error).filter(|_| own.is_some() && own == error.account_id)
}

/// What was wrong with the account that refused.
fn condition(failure: &Failure) -> Option<&'static str> {
    match failure.code {
        FailureCode::InsufficientFunds => Some("short of available funds"),
        FailureCode::AccountNotFound => Some("not found"),
        FailureCode::AccountFrozen => Some("frozen"),
        FailureCode::AccountClosed => Some("closed"),
        FailureCode::CurrencyMismatch => Some("in another currency"),
        FailureCode::BalanceLimitExceeded => Some("too near the largest possible balance"),
        _ => None,
    }
}
