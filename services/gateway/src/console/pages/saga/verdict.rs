//! How a saga stands, in plain words.

use maud::{Markup, html};
use remit_client::{Failure, FailureCode, Phase, Status, Step, StepName, StepStatus};

use super::Story;
use crate::console::{
    pages::findings::{Discrepancy, Findings},
    view::{
        Tone,
        format::{money, sentence, time},
        notice,
    },
    wording::in_major_units,
};

/// A saga's own account of how it ended is not told beside a discrepancy, which may contradict it.
pub fn tell(story: &Story, findings: &Findings) -> Markup {
    let is_open = findings.all.iter().any(Discrepancy::needs_a_person);
    let title = match findings.all.iter().any(Discrepancy::is_failed_card_refund) {
        true => "A refund did not reach the card",
        false => "Reconciliation found records that disagree",
    };
    let text = html! {
        @if is_open { "It needs a person. " } @else { "An operator has acknowledged it. " }
        "The discrepancy below says what was found."
    };
    html! {
        @if !findings.all.is_empty() { (notice(if is_open { Tone::Bad } else { Tone::Warning }, title, text)) }
        @if findings.all.is_empty() || story.saga.status == Status::InProgress { (standing(story)) }
    }
}

fn standing(story: &Story) -> Markup {
    let saga = &story.saga;
    let why = html! { @if let Some(failure) = &saga.failure { (explain(story, failure)) " " } };
    let is_unknown = story
        .summary
        .legs()
        .any(|leg| leg.captured_amount().is_none());
    let was_redirected =
        story.summary.was_redirected() || (is_unknown && story.was_told_to("resolve"));
    let redirection = "An operator had money that was stuck paid to another account.";
    let (tone, title, text) = match (saga.status, &saga.phase) {
        (Status::Completed, _) if was_redirected => {
            (Tone::Good, "Resolved", html! { (redirection) })
        }
        (Status::Completed, _) => {
            let text = html! {
                "It reached " (story.parties(&story.summary.payees())) "."
            };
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
                _ if step.is_at_provider() => " is with the provider, which has not confirmed paying it to ",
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
        @if story.resolvable().next().is_some() { "An operator can resolve it to another account instead." }
    }
}

fn delay(story: &Story) -> Markup {
    html! {
        @if let Some(error) = &story.saga.last_error {
            (sentence(&in_major_units(error, Some(story.saga.currency))))
            @if let Some(at) = story.saga.next_retry_at { " The next try is at " (time(at)) "." }
        }
    }
}

fn explain(story: &Story, failure: &Failure) -> Markup {
    match (failure.account_id, condition(failure)) {
        (Some(id), Some(condition)) => {
            html! { (story.directory.account(id)) " was " (condition) "." }
        }
        _ => html! { (sentence(&in_major_units(&failure.message, Some(story.saga.currency)))) },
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
