//! Where a saga's money is now. "In transit" means what it does in the books: in Remit's transit
//! account. A payout that has left it and has not arrived is "with the provider".

use std::ops::Range;

use maud::{Markup, html};
use remit_api::{InterventionKind, Leg, Open::Known, Saga, Status, Step, StepName, StepStatus};

use super::{SagaDetail, refunds::Refunds};
use crate::console::{
    pages::findings::Findings,
    view::{Icon, Tone, badge, format::money},
};

/// In minor units. The four add up to the saga's amount.
struct MoneyLocation {
    at_sources: i64,
    in_transit: i64,
    at_provider: i64,
    /// Includes what an operator had paid to another account.
    delivered: i64,
}

impl MoneyLocation {
    /// `None` if the API can't say what a leg has moved.
    fn of(saga: &Saga, findings: &Findings) -> Option<Self> {
        let moved = |legs: &[Leg]| {
            legs.iter()
                .map(|leg| leg.captured_amount)
                .sum::<Option<i64>>()
        };
        let (taken, received) = (moved(&saga.sources)?, moved(&saga.destinations)?);
        let redirected: i64 = redirections(saga).map(|(_, amount)| amount).sum();
        let unconfirmed = saga.steps.iter().filter(|step| step.at_provider);
        let unconfirmed: i64 = unconfirmed.map(|step| step.amount.minor_units()).sum();
        let failed_refunds = |legs: Range<usize>| -> i64 {
            legs.filter_map(|leg| findings.failed_refund_amount(saga.id, leg))
                .sum()
        };
        let sources = saga.sources.len();
        let not_paid_back = failed_refunds(0..sources);
        let not_delivered = failed_refunds(sources..sources + saga.destinations.len());
        Some(Self {
            at_sources: saga.amount.minor_units() - taken - not_paid_back,
            in_transit: taken - received - redirected - unconfirmed,
            at_provider: unconfirmed + not_paid_back + not_delivered,
            delivered: received + redirected - not_delivered,
        })
    }
}

/// Each leg that an operator had paid to another account, and how much that was.
fn redirections(saga: &Saga) -> impl Iterator<Item = (&Leg, i64)> {
    let sources = (saga.sources.iter()).map(|leg| (leg, leg.captured_amount.unwrap_or_default()));
    let destinations = (saga.destinations.iter()).map(|leg| (leg, leg.amount.minor_units()));
    (sources.chain(destinations)).filter(|(leg, _)| leg.redirected_to.is_some())
}

pub fn is_pruned(saga: &Saga) -> bool {
    saga.steps.is_empty() && saga.status != Status::InProgress
}

pub fn draw(detail: &SagaDetail, findings: &Findings, refunds: Option<&Refunds>) -> Markup {
    let saga = &detail.saga;
    let Some(now) = MoneyLocation::of(saga, findings) else {
        return html! { p.remark { "That can't be told right now. The accounts' statements have the entries." } };
    };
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
    let waiting = if is_stuck { Tone::Warning } else { Tone::Info };
    let transit = html! {
        p.remark {
            @if now.in_transit == 0 { "Nothing is in Remit's transit account." }
            @else if is_stuck { "Safe in Remit's transit account until it can be paid out." }
            @else { "Taken from the sources, and on its way." }
        }
    };
    let (provider_tone, provider) = match saga.status {
        Status::InProgress => (
            waiting,
            "It has left Remit's books. The provider has not confirmed the payout.",
        ),
        _ => (
            Tone::Bad,
            "The card refund failed, and the money is back in the provider balance.",
        ),
    };
    let lines = |first: usize, legs: &[Leg]| {
        html! { @for (number, leg) in (first as u8..).zip(legs) { (leg_line(detail, number, leg, findings, refunds)) } }
    };
    let destinations = html! {
        ul.lines {
            (lines(saga.sources.len(), &saga.destinations))
            @for (leg, amount) in redirections(saga) {
                @if let Some(account) = leg.redirected_to {
                    li {
                        .between { (detail.directory.account(account)) (money(amount, saga.currency)) }
                        (badge(Tone::Good, "Received instead"))
                    }
                }
            }
        }
    };
    html! {
        .flow.with-provider[now.at_provider > 0] {
            (place("At the sources", now.at_sources, Tone::Info, html! { ul.lines { (lines(0, &saga.sources)) } }))
            (Icon::Arrow)
            (place("In transit", now.in_transit, waiting, transit))
            (Icon::Arrow)
            @if now.at_provider > 0 {
                (place("With the provider", now.at_provider, provider_tone, html! { p.remark { (provider) } }))
                (Icon::Arrow)
            }
            (place("Delivered", now.delivered, Tone::Good, destinations))
        }
    }
}

fn leg_line(
    detail: &SagaDetail,
    number: u8,
    leg: &Leg,
    findings: &Findings,
    refunds: Option<&Refunds>,
) -> Markup {
    let saga = &detail.saga;
    let is_source = usize::from(number) < saga.sources.len();
    let (asked, moved) = (
        leg.amount.minor_units(),
        leg.captured_amount.unwrap_or_default(),
    );
    let latest = saga.steps.iter().rfind(|step| step.leg == number);
    let has_bounced = findings
        .failed_refund_amount(saga.id, number.into())
        .is_some();
    let (tone, state) = match latest {
        _ if has_bounced && is_source => (Tone::Bad, "Not paid back"),
        _ if has_bounced => (Tone::Bad, "Did not arrive"),
        _ if leg.redirected_to.is_some() => (Tone::Plain, "Paid elsewhere"),
        Some(step) => state_after(step),
        None if moved > 0 && is_source => (Tone::Plain, "Paid"),
        None if moved > 0 => (Tone::Good, "Received"),
        None if saga.status == Status::Completed => (Tone::Plain, "Released"),
        None if is_pruned(saga) => (Tone::Plain, "Nothing moved"),
        None if saga.failure.is_some() => (Tone::Plain, "Not touched"),
        None => (Tone::Plain, "Waiting"),
    };
    let amount = match latest {
        _ if moved > 0 => Some(moved),
        Some(step) => Some(step.amount.minor_units()),
        // Until its step begins, the saga doesn't say how much of a capture the payee gets.
        None => (is_source || !detail.has_intervention(InterventionKind::Capture)).then_some(asked),
    };
    let released = (is_source && moved > 0).then_some(asked - moved);
    let refunded = leg.refunded_amount.unwrap_or_default();
    let missed = refunds
        .filter(|_| is_source)
        .map(|it| it.missed_by(leg, findings).min(refunded));
    let since = [
        ("Released", released),
        (
            if missed.is_some() {
                "Refunded to it"
            } else {
                "Refunded"
            },
            Some(refunded - missed.unwrap_or(0)),
        ),
        ("Refunded, but did not reach it", missed),
    ];
    let method = leg.party_at_provider();
    html! {
        li {
            .between { (detail.directory.party(leg)) @if let Some(amount) = amount { (money(amount, saga.currency)) } }
            (badge(tone, state))
            @for id in method.into_iter().chain(leg.provider_id.as_deref()) { " " bdi.id { (id) } }
            @for (what, amount) in since {
                @if let Some(amount @ 1..) = amount { p.between { span { (what) } " " (money(amount, saga.currency)) } }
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
