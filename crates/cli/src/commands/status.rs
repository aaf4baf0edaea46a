//! `remit status`.

use anyhow::Result;
use serde_json::Value;

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, say};

/// Show each service's health and backlog, and what needs an operator
///
/// It exits with 1 unless every service is healthy.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit status --json | jq .sagas.needs_attention")]
pub struct Status {}

impl Status {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let status = Value::Object(options.client()?.status().await?);
        options.show(&status, print)?;
        let is_well = status["health"] == "ok";
        Ok(if is_well { Exit::Done } else { Exit::Other })
    }
}

/// Any part is null while the server can't find it out.
fn print(status: &Value) {
    let table = Table::new(["service", "health", "outbox", "lag", "problems"]);
    let table = table.status_in(1).align_right(&[2, 3]);
    table.print(items(&status["services"]).map(|service| {
        let lags = items(&service["consumers"]).map(|consumer| consumer["lag"].as_u64());
        let lag = lags.reduce(|sum, lag| Some(sum? + lag?)).flatten();
        let problems: Vec<_> = items(&service["problems"]).map(text).collect();
        [
            text(&service["name"]),
            text(&service["health"]),
            text(&service["outbox"]["messages"]),
            text(&lag.into()),
            problems.join("; "),
        ]
    }));
    say("");
    let sagas = &status["sagas"];
    let oldest = sagas["oldest_open"].as_object().map(|_| {
        let field = |name| text(&sagas["oldest_open"][name]);
        let (id, phase, age) = (field("id"), field("phase"), field("age_seconds"));
        format!("{id}, {phase}, {age} s old")
    });
    let unrepaired = status["reconciliation"].get("unrepaired").map(text);
    Table::print_fields([
        ("Sagas in progress", Some(text(&sagas["in_progress"]))),
        ("Awaiting capture", Some(text(&sagas["awaiting_capture"]))),
        ("Needing attention", Some(text(&sagas["needs_attention"]))),
        ("Oldest open saga", oldest),
        (
            "Open dead letters",
            Some(text(&status["dead_letters"]["open"])),
        ),
        ("Unrepaired discrepancies", unrepaired),
        ("Overall", Some(text(&status["health"]))),
    ]);
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => "?".to_owned(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}
