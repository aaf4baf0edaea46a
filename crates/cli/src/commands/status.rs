//! `remit status`.

use std::fmt::Display;

use anyhow::Result;
use remit_api::{Health, SystemStatus};

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, say};

/// Show each service's health and backlog, and what needs an operator
///
/// It exits with 1 unless every service is healthy.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit status --json | jq .sagas.needs_attention")]
pub struct Status {}

impl Status {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let status: Verbatim<SystemStatus> = options.client()?.get_as(&["status"], &()).await?;
        options.show(&status, |status| print(status))?;
        let is_well = status.health == Health::Ok;
        Ok(if is_well { Exit::Done } else { Exit::Other })
    }
}

fn print(status: &SystemStatus) {
    let table = Table::new(["service", "health", "outbox", "lag", "problems"]);
    let table = table.status_in(1).align_right(&[2, 3]);
    table.print(status.services.iter().map(|service| {
        let lags = service.consumers.iter().map(|consumer| consumer.lag);
        [
            service.name.to_string(),
            service.health.to_string(),
            or_unknown(service.outbox.as_ref().map(|outbox| outbox.messages)),
            or_unknown(lags.reduce(|sum, lag| Some(sum? + lag?)).flatten()),
            service.problems.join("; "),
        ]
    }));
    say("");
    let sagas = status.sagas.as_ref();
    let oldest = sagas.and_then(|sagas| sagas.oldest_open.as_ref());
    let oldest = oldest.map(|it| format!("{}, {}, {:?} s old", it.id, it.phase, it.age_seconds));
    let in_progress = or_unknown(sagas.map(|sagas| sagas.in_progress));
    let awaiting_capture = or_unknown(sagas.map(|sagas| sagas.awaiting_capture));
    let awaiting_customer = or_unknown(sagas.map(|sagas| sagas.awaiting_customer));
    let awaiting_bank = or_unknown(sagas.map(|sagas| sagas.awaiting_bank));
    let needs_attention = or_unknown(sagas.map(|sagas| sagas.needs_attention));
    let dead_letters = or_unknown(status.dead_letters.as_ref().map(|letters| letters.open));
    let unrepaired = (status.reconciliation.as_ref()).map(|run| run.unrepaired.to_string());
    Table::print_fields([
        ("Sagas in progress", Some(in_progress)),
        ("Awaiting capture", Some(awaiting_capture)),
        ("Awaiting a customer", Some(awaiting_customer)),
        ("Awaiting a bank", Some(awaiting_bank)),
        ("Needing attention", Some(needs_attention)),
        ("Oldest open saga", oldest),
        ("Open dead letters", Some(dead_letters)),
        ("Unrepaired discrepancies", unrepaired),
        ("Overall", Some(status.health.to_string())),
    ]);
}

/// A figure is missing while the server can't find it out.
fn or_unknown(figure: Option<impl Display>) -> String {
    figure.map_or_else(|| "?".to_owned(), |figure| figure.to_string())
}
