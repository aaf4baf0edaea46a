//! Each service's health, backlog and lag.

use chrono::TimeDelta;
use maud::{Markup, html};
use remit_api::{Health, SagaCounts, ServiceStatus, SystemStatus};

use crate::console::{
    error::ApiResult,
    money::grouped,
    view::{
        Column, Tone, badge, card,
        errors::show_or_error,
        format::{ago, count, duration, label},
        table,
    },
};

/// A request counts from when it is accepted, which is before it has a saga.
fn in_progress(status: &SystemStatus, sagas: &SagaCounts) -> i64 {
    let projections = status.services.iter().flat_map(|it| &it.projection);
    (projections.map(|projection| projection.open)).fold(sagas.in_progress, i64::max)
}

pub fn cannot_reach_kafka(service: &ServiceStatus) -> bool {
    !service.consumers.is_empty() && service.consumers.iter().all(|it| it.lag.is_none())
}

pub fn tone(service: &ServiceStatus) -> Tone {
    match service.health.known() {
        Some(Health::Ok) => Tone::Good,
        Some(Health::Down) => Tone::Bad,
        Some(Health::Degraded) | None => Tone::Warning,
    }
}

fn cells(service: &ServiceStatus) -> [Markup; 5] {
    let or_unknown = |text: Option<String>| html! { (text.as_deref().unwrap_or("–")) };
    let lag = service
        .consumers
        .iter()
        .map(|consumer| consumer.lag)
        .sum::<Option<i64>>();
    let behind = service
        .projection
        .as_ref()
        .map(|projection| projection.lag_seconds);
    let health = if tone(service) == Tone::Good {
        "healthy"
    } else {
        service.health.as_str()
    };
    [
        html! { (label(&service.name)) },
        badge(tone(service), label(health)),
        or_unknown(
            service
                .outbox
                .as_ref()
                .map(|outbox| grouped(outbox.messages)),
        ),
        or_unknown(lag.filter(|_| !service.consumers.is_empty()).map(grouped)),
        or_unknown(behind.map(|seconds| duration(TimeDelta::milliseconds((seconds * 1e3) as i64)))),
    ]
}

pub fn panel(status: &ApiResult<SystemStatus>) -> Markup {
    let columns = [
        Column::Lead("Service"),
        Column::Text("Health"),
        Column::Figure("Outbox"),
        Column::Figure("Consumer lag"),
        Column::Figure("Projection lag"),
    ];
    let content = show_or_error(status, |status| {
        html! {
            (table(columns, status.services.iter().map(cells)))
            p.remark {
                @if let Some(sagas) = &status.sagas {
                    a href="/transactions?state=in_progress" { (count(in_progress(status, sagas), "transaction", "transactions")) " in progress" } " · "
                    a href="/transactions?state=awaiting_capture" { (grouped(sagas.awaiting_capture)) " awaiting capture" } " · "
                    a href="/transactions?state=awaiting_customer" { (grouped(sagas.awaiting_customer)) " awaiting a customer" }
                    @if sagas.awaiting_bank > 0 {
                        " · " a href="/transactions?state=awaiting_bank" { (grouped(sagas.awaiting_bank)) " awaiting the bank" }
                    }
                }
                @if let Some(last) = &status.reconciliation && let Some(finished_at) = last.finished_at {
                    " · " a href={ "/reconciliations/" (last.id) } { "reconciled " (ago(finished_at)) }
                }
            }
        }
    });
    card(
        "Services",
        "Outbox and consumer lag count messages",
        content,
    )
}
