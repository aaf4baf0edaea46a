//! One source or payee in "Where the money is": what it has moved, and what has gone back since.

use maud::{Markup, html};
use remit_api::{
    InterventionKind, Leg, Open::Known, Phase, SagaType, Status, Step, StepName, StepStatus,
};

use super::{SagaDetail, refunds::Refunds};
use crate::console::{
    pages::findings::Findings,
    view::{Tone, badge, bank_details, format::money},
};

pub fn draw(
    detail: &SagaDetail,
    number: u8,
    leg: &Leg,
    findings: &Findings,
    refunds: Option<&Refunds>,
) -> Markup {
    let saga = &detail.saga;
    let (is_source, currency) = (detail.is_source(number), detail.summary.currency_of(leg));
    let (asked, moved) = (
        leg.amount.minor_units(),
        leg.captured_amount.unwrap_or_default(),
    );
    let latest = saga.steps.iter().rfind(|step| step.leg == number);
    let has_bounced = findings
        .failed_refund_amount(saga.id, number.into())
        .is_some();
    let has_completed = saga.status == Status::Completed;
    let is_only_booked = saga.kind == SagaType::Reversal && leg.account_id().is_none();
    let holder_is_asked = (saga.next_action.as_ref()).is_some_and(|next| next.leg == number);
    let (tone, state) = match latest {
        _ if has_bounced && is_source => (Tone::Bad, "Not paid back"),
        _ if has_bounced => (Tone::Bad, "Did not arrive"),
        _ if leg.redirected_to.is_some() => (Tone::Plain, "Paid elsewhere"),
        _ if holder_is_asked => (Tone::Info, "Waiting for its holder"),
        _ if !is_source && saga.phase == Phase::AwaitingBank => {
            (Tone::Info, "Waiting for the bank")
        }
        _ if is_only_booked && moved > 0 => (Tone::Plain, "Booked only"),
        Some(step) => state_after(step),
        None if moved > 0 && is_source => (Tone::Plain, "Paid"),
        None if moved > 0 => (Tone::Good, "Received"),
        None if has_completed && is_source => (Tone::Plain, "Released"),
        None if has_completed => (Tone::Plain, "Got nothing"),
        None if detail.is_pruned() => (Tone::Plain, "Nothing moved"),
        None if saga.failure.is_some() => (Tone::Plain, "Not touched"),
        None => (Tone::Plain, "Waiting"),
    };
    let amount = match latest {
        _ if moved > 0 => Some(moved),
        Some(step) => Some(step.amount.minor_units()),
        None if has_completed && !is_source && leg.redirected_to.is_none() => Some(0),
        // Until its step begins, the saga doesn't say how much of a capture the payee gets.
        None => (is_source || !detail.has_intervention(InterventionKind::Capture)).then_some(asked),
    };
    let released = (is_source && moved > 0).then_some(asked - moved);
    let not_captured = amount
        .filter(|_| has_completed && !is_source)
        .map(|got| asked - got);
    let refunded = leg.refunded_amount.unwrap_or_default();
    let missed = refunds
        .filter(|_| is_source)
        .map(|it| it.missed_by(leg, findings).min(refunded));
    let since = [
        ("Released", released),
        ("Not captured", not_captured),
        (
            if missed.is_some() {
                "Refunded to it"
            } else {
                "Refunded"
            },
            Some(refunded - missed.unwrap_or(0)),
        ),
        ("Refunded, but did not reach it", missed),
        ("Reversed", leg.reversed_amount),
    ];
    let method = leg.party_at_provider();
    html! {
        li {
            .between { (detail.directory.labelled_party(leg)) @if let Some(amount) = amount { (money(amount, currency)) } }
            (badge(tone, state))
            (bank_details(leg))
            @for id in method.into_iter().chain(leg.provider_id.as_deref()) { " " bdi.id { (id) } }
            @for (what, amount) in since {
                @if let Some(amount @ 1..) = amount { p.between { span { (what) } " " (money(amount, currency)) } }
            }
        }
    }
}

fn state_after(step: &Step) -> (Tone, &'static str) {
    use {StepName::*, StepStatus::*};
    match (&step.name, &step.status) {
        _ if step.at_provider => (Tone::Info, "Not confirmed yet"),
        (Known(Reserve), Known(Completed)) => (Tone::Info, "On hold"),
        (Known(Debit), Known(Completed)) => (Tone::Plain, "Paid"),
        (Known(Credit), Known(Completed)) => (Tone::Good, "Received"),
        (Known(Release), Known(Completed)) => (Tone::Plain, "Released"),
        (Known(Refund), Known(Completed)) => (Tone::Good, "Paid back"),
        (Known(Refund), Known(Blocked)) => (Tone::Warning, "Can't be paid back"),
        (Known(Credit), Known(Blocked)) => (Tone::Warning, "Can't be paid"),
        (_, Known(Blocked)) => (Tone::Warning, "Parked"),
        (Known(Reserve), Known(Failed)) => (Tone::Plain, "Nothing taken"),
        (_, Known(Failed)) => (Tone::Bad, "Refused"),
        (_, Known(Canceled)) => (Tone::Plain, "Given up"),
        _ => (Tone::Info, "Under way"),
    }
}
