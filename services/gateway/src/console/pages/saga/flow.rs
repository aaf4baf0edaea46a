//! Where a saga's money is now, worked out from the steps that have completed.

use maud::{Markup, html};
use remit_client::{Leg, Saga, Status, Step, StepName, StepStatus, Transaction};

use super::Story;
use crate::console::view::{Icon, Tone, badge, format::money};

/// In minor units. The three add up to the saga's amount.
struct Whereabouts {
    at_sources: i64,
    in_transit: i64,
    /// Includes what an operator had paid to another account.
    delivered: i64,
}

impl Whereabouts {
    fn of(story: &Story, transaction: Option<&Transaction>) -> Self {
        let saga = &story.saga;
        let total = |counts: &dyn Fn(&Step) -> bool| -> i64 {
            let done = saga
                .steps
                .iter()
                .filter(|step| step.status == StepStatus::Completed);
            done.filter(|step| counts(step))
                .map(|step| step.amount.minor_units())
                .sum()
        };
        let amount = saga.amount.minor_units();
        let (taken, delivered) = if is_pruned(saga) && saga.status == Status::Completed {
            let paid = transaction
                .and_then(|paid| paid.captured_amount)
                .unwrap_or(amount);
            (paid, paid)
        } else {
            let returned =
                total(&|step| step.name == StepName::Refund && step.resolution.is_none());
            (
                total(&|step| step.name == StepName::Debit) - returned,
                total(&|step| step.name == StepName::Credit || step.resolution.is_some()),
            )
        };
        Self {
            at_sources: amount - taken,
            in_transit: taken - delivered,
            delivered,
        }
    }
}

pub fn is_pruned(saga: &Saga) -> bool {
    saga.steps.is_empty() && saga.status != Status::InProgress
}

pub fn draw(story: &Story, transaction: Option<&Transaction>) -> Markup {
    let saga = &story.saga;
    if is_pruned(saga) && story.history.iter().any(|event| event.action == "resolve") {
        return html! { p.remark { "An operator redirected some of it. The timeline names the account, whose statement has the entry." } };
    }
    let now = Whereabouts::of(story, transaction);
    let place = |name: &str, amount: i64, tone: Tone, content: Markup| {
        html! {
            section.place.(if amount > 0 { tone.class() } else { "vacant" }) aria-label=(name) {
                h3 { (name) }
                .value { (money(amount, saga.currency)) }
                (content)
            }
        }
    };
    let is_stuck = saga.manual_intervention_required;
    let transit = html! {
        p.remark {
            @if now.in_transit == 0 { "Nothing is between accounts." }
            @else if is_stuck { "Safe in Remit's transit account until it can be paid out." }
            @else { "Taken from the sources, and on its way." }
        }
    };
    let sources = html! { ul.lines { @for (number, leg) in (0..).zip(&saga.sources) { (leg_line(story, number, leg)) } } };
    let destinations = html! {
        ul.lines {
            @for (number, leg) in (saga.sources.len() as u8..).zip(&saga.destinations) { (leg_line(story, number, leg)) }
            @for step in saga.steps.iter().filter(|step| step.status == StepStatus::Completed) {
                @if let Some(resolution) = &step.resolution {
                    li {
                        .between { (story.directory.account(resolution.account_id)) (money(step.amount.minor_units(), saga.currency)) }
                        (badge(Tone::Good, "Received instead"))
                    }
                }
            }
        }
    };
    html! {
        .flow {
            (place("At the sources", now.at_sources, Tone::Info, sources))
            (Icon::Arrow)
            (place("In transit", now.in_transit, if is_stuck { Tone::Warning } else { Tone::Info }, transit))
            (Icon::Arrow)
            (place("Delivered", now.delivered, Tone::Good, destinations))
        }
    }
}

fn leg_line(story: &Story, number: u8, leg: &Leg) -> Markup {
    let saga = &story.saga;
    let latest = saga.steps.iter().rfind(|step| step.leg == number);
    let (tone, state) = match latest {
        Some(step) => state_after(step),
        None if is_pruned(saga) => (Tone::Plain, "Settled"),
        None if saga.failure.is_some() => (Tone::Plain, "Not touched"),
        None => (Tone::Plain, "Waiting"),
    };
    let amount = latest.map_or(leg.amount, |step| step.amount);
    html! {
        li {
            .between { (story.directory.party(leg)) (money(amount.minor_units(), saga.currency)) }
            (badge(tone, state))
            @if let Some(id) = leg.payment_method.as_ref().or(leg.connected_account.as_ref()) { " " bdi.id { (id) } }
        }
    }
}

fn state_after(step: &Step) -> (Tone, &'static str) {
    use {StepName::*, StepStatus::*};
    match (&step.name, &step.status) {
        (_, Completed) if step.resolution.is_some() => (Tone::Plain, "Paid elsewhere"),
        (Reserve, Completed) => (Tone::Info, "On hold"),
        (Debit, Completed) => (Tone::Plain, "Paid"),
        (Credit, Completed) => (Tone::Good, "Received"),
        (Release, Completed) => (Tone::Plain, "Released"),
        (Refund, Completed) => (Tone::Good, "Paid back"),
        (Refund, Blocked) => (Tone::Warning, "Can't be paid back"),
        (Credit, Blocked) => (Tone::Warning, "Can't be paid"),
        (_, Blocked) => (Tone::Warning, "Parked"),
        (Reserve, Failed) => (Tone::Plain, "Nothing taken"),
        (_, Failed) => (Tone::Bad, "Refused"),
        (_, Canceled) => (Tone::Plain, "Given up"),
        _ => (Tone::Info, "Under way"),
    }
}
