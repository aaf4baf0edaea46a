//! The notice at the top of a saga's page, which explains its state in plain words.

use maud::{Markup, html};
use remit_api::{
    Currency, Discrepancy, Failure, FailureCode, InterventionKind, Phase, SagaType, Status, Step,
    StepName, StepStatus,
};

use super::{SagaDetail, bank};
use crate::console::{
    major_units::in_major_units,
    pages::findings::{Findings, is_failed_card_refund, meaning},
    view::{
        Tone,
        format::{sentence, time},
        notice,
    },
};

/// If the saga has a discrepancy, its own outcome is left out, since the two may contradict.
pub fn draw(detail: &SagaDetail, findings: &Findings) -> Markup {
    let is_open = findings.all.iter().any(Discrepancy::needs_a_person);
    let title = if findings.all.iter().any(is_failed_card_refund) {
        "A refund did not reach the card"
    } else if findings.all.iter().all(|found| meaning(found).is_some()) {
        "Reconciliation found money that the provider has moved by itself"
    } else {
        "Reconciliation found records that disagree"
    };
    let text = html! {
        @if is_open { "It needs a person. " } @else { "An operator has acknowledged it. " }
        "The discrepancy below says what was found."
    };
    html! {
        @if !findings.all.is_empty() { (notice(if is_open { Tone::Bad } else { Tone::Warning }, title, text)) }
        @if findings.all.is_empty() || detail.saga.status == Status::InProgress {
            (bank::state_notice(detail).unwrap_or_else(|| state_notice(detail)))
        }
    }
}

fn state_notice(detail: &SagaDetail) -> Markup {
    let saga = &detail.saga;
    let why = html! { @if let Some(failure) = &saga.failure { (explain(detail, failure, detail.summary.sole_currency())) " " } };
    let is_unknown = detail
        .summary
        .legs()
        .any(|leg| leg.captured_amount.is_none());
    let was_redirected = detail.summary.was_redirected()
        || (is_unknown && detail.has_intervention(InterventionKind::Resolve));
    let redirection = "An operator had money that was stuck paid to another account.";
    let payees = detail.directory.parties(&detail.summary.payees());
    let (tone, title, text) = match (saga.status, saga.phase.known()) {
        (Status::Completed, _) if was_redirected => {
            (Tone::Good, "Resolved", html! { (redirection) })
        }
        (Status::Completed, _) if saga.kind == SagaType::Reversal => {
            let is_at_bank = detail.summary.has_bank_leg();
            let text = html! {
                "It went back to " (payees) ", in the ledger alone: the " (if is_at_bank { "bank" } else { "provider" }) " was not asked."
            };
            (Tone::Good, "The money is booked back", text)
        }
        (Status::Completed, _) => {
            let text = html! { "It reached " (payees) "." };
            (Tone::Good, "The money has arrived", text)
        }
        (Status::Failed, _) if was_redirected => {
            (Tone::Plain, "Resolved", html! { (why) (redirection) })
        }
        (Status::Failed, _) => {
            let text = html! { (why) "Nothing is left on hold or in transit." };
            (Tone::Plain, "The money stays with its sources", text)
        }
        (_, Some(Phase::NeedsAttention)) => (
            Tone::Warning,
            "This can't go on by itself",
            html! { (why) (obstacles(detail)) },
        ),
        (_, Some(Phase::AwaitingCapture)) => {
            let text = html! { "Nothing has been taken yet. The hold ends with a capture, a cancel or its expiry." };
            (Tone::Info, "The money is on hold", text)
        }
        (_, Some(Phase::AwaitingCustomer)) => {
            let text = html! {
                "The card's bank wants its holder to confirm with 3-D Secure. Nothing has been taken yet, and this goes on by itself once they answer."
                @if let Some(next) = &saga.next_action { " Otherwise it fails at " (time(next.expires_at)) ", and all is released." }
            };
            (Tone::Info, "Waiting for the card's holder", text)
        }
        (_, Some(Phase::Compensating)) => (
            Tone::Info,
            "The money is being put back",
            html! { (why) (delay(detail)) },
        ),
        _ => (
            Tone::Info,
            "The money is on its way",
            html! { "The request is stored, and will end. " (delay(detail)) },
        ),
    };
    notice(tone, title, text)
}

fn obstacles(detail: &SagaDetail) -> Markup {
    let saga = &detail.saga;
    let blocked = || (saga.steps.iter()).filter(|step| step.status == StepStatus::Blocked);
    let mut errors = blocked().filter_map(|step| step.error.as_ref());
    let awaits_unfreeze = errors.any(|error| error.code == FailureCode::AccountFrozen);
    html! {
        @if saga.failure.is_some() { "The " (saga.kind) " turned back, but " }
        @for step in blocked() {
            (detail.money_of(step, step.amount.minor_units()))
            @match step.name.known() {
                _ if step.at_provider => " is with the provider, which has not confirmed paying it to ",
                Some(StepName::Credit) => " can't be paid to ",
                Some(StepName::Refund) => " can't be paid back to ",
                _ => " is stuck at ",
            }
            (detail.party(step.leg))
            @match (&step.error, step.error.as_ref().and_then(|error| own_condition(detail, step, error))) {
                (_, Some(condition)) => { ", which is " (condition) ". " },
                (Some(error), None) => { ". " (explain_step(detail, step, error)) " " },
                (None, None) => ". ",
            }
        }
        @if awaits_unfreeze { "It goes on as soon as that account is unfrozen. " }
        @if detail.resolvable().next().is_some() { "An operator can resolve it to another account instead." }
    }
}

fn delay(detail: &SagaDetail) -> Markup {
    html! {
        @if let Some(error) = &detail.saga.last_error {
            (sentence(&in_major_units(error, detail.summary.sole_currency())))
            @if let Some(at) = detail.saga.next_retry_at { " The next try is at " (time(at)) "." }
        }
    }
}

/// `currency` is that of the amounts in its message, if known.
fn explain(detail: &SagaDetail, failure: &Failure, currency: Option<Currency>) -> Markup {
    match (failure.account_id, condition(failure)) {
        (Some(id), Some(condition)) => {
            html! { (detail.directory.account(id)) " was " (condition) "." }
        }
        _ => html! { (sentence(&in_major_units(&failure.message, currency))) },
    }
}

/// For use right after the step's account is named, so it doesn't name that account again.
pub fn explain_step(detail: &SagaDetail, step: &Step, error: &Failure) -> Markup {
    match own_condition(detail, step, error) {
        Some(condition) => html! { "The account was " (condition) "." },
        None => explain(detail, error, Some(detail.summary.step_currency(step))),
    }
}

fn own_condition(detail: &SagaDetail, step: &Step, error: &Failure) -> Option<&'static str> {
    let own = detail.leg(step.leg)?.account_id();
    condition(error).filter(|_| own.is_some() && own == error.account_id)
}

/// What was wrong with the account that refused.
fn condition(failure: &Failure) -> Option<&'static str> {
    match failure.code.known()? {
        FailureCode::InsufficientFunds => Some("short of available funds"),
        FailureCode::AccountNotFound => Some("not found"),
        FailureCode::AccountFrozen => Some("frozen"),
        FailureCode::AccountClosed => Some("closed"),
        FailureCode::CurrencyMismatch => Some("in another currency"),
        FailureCode::BalanceLimitExceeded => Some("too near the largest possible balance"),
        _ => None,
    }
}
