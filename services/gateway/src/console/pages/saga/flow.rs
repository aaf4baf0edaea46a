//! "Where the money is": a saga's sources, transit and payees, in each of its currencies.

use maud::{Markup, html};
use remit_api::{Leg, Phase, Status};

use super::{
    SagaDetail, leg_line,
    location::{MoneyLocation, Part},
    refunds::Refunds,
};
use crate::console::{
    pages::findings::Findings,
    view::{Icon, Tone, badge, format::money},
};

/// With more legs on one side, each place takes the whole width and sets its legs in columns.
const MOST_LEGS_IN_A_COLUMN: usize = 6;

pub fn draw(detail: &SagaDetail, findings: &Findings, refunds: Option<&Refunds>) -> Markup {
    let located = detail.summary.currencies().map(|currency| {
        let part = Part::of(detail, currency);
        Some((part.location(detail, findings)?, part))
    });
    let Some(parts) = located.collect::<Option<Vec<_>>>() else {
        return html! { p.remark { "That can't be told right now. The accounts' statements have the entries." } };
    };
    html! {
        @for (now, part) in &parts {
            @if parts.len() > 1 { h3.flow-title { "In " (part.currency) } }
            (places(detail, part, now, findings, refunds))
        }
    }
}

fn places(
    detail: &SagaDetail,
    part: &Part,
    now: &MoneyLocation,
    findings: &Findings,
    refunds: Option<&Refunds>,
) -> Markup {
    let saga = &detail.saga;
    let place = |name: &str, amount: i64, tone: Tone, content: Markup| {
        html! {
            section.place.(if amount > 0 { tone.class() } else { "vacant" }) aria-label=(name) {
                h3 { (name) }
                .value { (money(amount, part.currency)) }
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
            @else if saga.phase == Phase::AwaitingBank { "Safe in Remit's transit account until the bank has paid it." }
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
    let lines = |legs: &[(u8, &Leg)]| {
        html! { @for (number, leg) in legs { (leg_line::draw(detail, *number, leg, findings, refunds)) } }
    };
    let destinations = html! {
        ul.lines {
            (lines(&part.destinations))
            @for (account, amount) in part.redirections(detail) {
                li {
                    .between { (detail.directory.account(account)) (money(amount, part.currency)) }
                    (badge(Tone::Good, "Received instead"))
                }
            }
        }
    };
    let is_crowded = part.sources.len().max(part.destinations.len()) > MOST_LEGS_IN_A_COLUMN;
    html! {
        .flow.with-provider[now.at_provider > 0].crowded[is_crowded] {
            (place("At the sources", now.at_sources, Tone::Info, html! { ul.lines { (lines(&part.sources)) } }))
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
