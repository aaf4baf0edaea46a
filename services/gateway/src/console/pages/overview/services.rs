//! Each service's health, backlog and lag.

use chrono::TimeDelta;
use maud::{Markup, html};
use remit_client::{Phase, SagaId, SagaType, Timestamp};
use serde::Deserialize;
use uuid::Uuid;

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

/// `GET /status`. What can't be found out is null.
#[derive(Deserialize)]
pub struct Status {
    pub services: Vec<Service>,
    pub sagas: Option<Sagas>,
    pub dead_letters: Option<DeadLetters>,
    pub reconciliation: Option<LastReconciliation>,
}

#[derive(Deserialize)]
pub struct Service {
    pub name: String,
    pub health: String,
    pub problems: Vec<String>,
    outbox: Option<Outbox>,
    consumers: Vec<Consumer>,
    projection: Option<Projection>,
}

#[derive(Deserialize)]
struct Outbox {
    messages: u64,
}

#[derive(Deserialize)]
struct Consumer {
    lag: Option<u64>,
}

#[derive(Deserialize)]
struct Projection {
    open: u64,
    lag_seconds: f64,
}

#[derive(Deserialize)]
pub struct Sagas {
    in_progress: u64,
    awaiting_capture: u64,
    pub needs_attention: u64,
    pub oldest_open: Option<OpenSaga>,
}

#[derive(Deserialize)]
pub struct OpenSaga {
    pub id: SagaId,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub phase: Phase,
    pub created_at: Timestamp,
}

#[derive(Deserialize)]
pub struct DeadLetters {
    pub open: u64,
}

#[derive(Deserialize)]
pub struct LastReconciliation {
    pub id: Uuid,
    pub status: remit_client::Status,
    finished_at: Timestamp,
    pub unrepaired: u64,
}

impl Status {
    /// A request counts from when it is accepted, which is before it has a saga.
    fn in_progress(&self, sagas: &Sagas) -> u64 {
        let projections = self.services.iter().flat_map(|it| &it.projection);
        (projections.map(|projection| projection.open)).fold(sagas.in_progress, u64::max)
    }
}

impl Service {
    pub fn cannot_reach_kafka(&self) -> bool {
        !self.consumers.is_empty() && self.consumers.iter().all(|it| it.lag.is_none())
    }

    pub fn tone(&self) -> Tone {
        match self.health.as_str() {
            "ok" => Tone::Good,
            "down" => Tone::Bad,
            _ => Tone::Warning,
        }
    }

    fn cells(&self) -> [Markup; 5] {
        let or_unknown = |text: Option<String>| html! { (text.as_deref().unwrap_or("–")) };
        let lag = self
            .consumers
            .iter()
            .map(|consumer| consumer.lag)
            .sum::<Option<u64>>();
        let behind = self
            .projection
            .as_ref()
            .map(|projection| projection.lag_seconds);
        let health = if self.tone() == Tone::Good {
            "healthy"
        } else {
            &self.health
        };
        [
            html! { (label(&self.name)) },
            badge(self.tone(), label(health)),
            or_unknown(self.outbox.as_ref().map(|outbox| grouped(outbox.messages))),
            or_unknown(lag.filter(|_| !self.consumers.is_empty()).map(grouped)),
            or_unknown(
                behind.map(|seconds| duration(TimeDelta::milliseconds((seconds * 1e3) as i64))),
            ),
        ]
    }
}

pub fn panel(status: &ApiResult<Status>) -> Markup {
    let columns = [
        Column::Lead("Service"),
        Column::Text("Health"),
        Column::Figure("Outbox"),
        Column::Figure("Consumer lag"),
        Column::Figure("Projection lag"),
    ];
    let content = show_or_error(status, |status| {
        html! {
            (table(columns, status.services.iter().map(Service::cells)))
            p.remark {
                @if let Some(sagas) = &status.sagas {
                    a href="/transactions?state=in_progress" { (count(status.in_progress(sagas), "transaction", "transactions")) " in progress" } " · "
                    a href="/transactions?state=awaiting_capture" { (grouped(sagas.awaiting_capture)) " awaiting capture" }
                }
                @if let Some(last) = &status.reconciliation {
                    " · " a href={ "/reconciliations/" (last.id) } { "reconciled " (ago(last.finished_at)) }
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
