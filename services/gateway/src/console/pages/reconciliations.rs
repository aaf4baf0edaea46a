//! Reconciliation runs, and what they found.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_client::{Status, Timestamp};
use serde::Deserialize;
use uuid::Uuid;

use super::{findings::Findings, listing::Listing};
use crate::console::{
    api::Api,
    error::ApiResult,
    money::grouped,
    view::{
        Column, RefreshInterval, Screen, Section, Tone, badge, card, empty,
        errors::{show_or_error, tolerate_outage},
        format::{copyable, count, duration, label, quoted, sentence, short_id, time},
        heading, notice, pager, post_button, stat, table,
    },
};

#[derive(Deserialize)]
struct Run {
    id: Uuid,
    status: Status,
    scope: String,
    requested_by: Option<String>,
    checked: Checked,
    discrepancy_count: u64,
    unrepaired_count: u64,
    error: Option<String>,
    created_at: Timestamp,
    finished_at: Option<Timestamp>,
}

#[derive(Deserialize)]
struct Checked {
    accounts: u64,
    transactions: u64,
    provider_objects: u64,
}

impl Run {
    fn badge(&self) -> Markup {
        match (self.status, self.unrepaired_count, self.discrepancy_count) {
            (Status::InProgress, ..) => badge(Tone::Info, "Running"),
            (_, open @ 1.., _) => badge(Tone::Bad, count(open, "discrepancy", "discrepancies")),
            (Status::Failed, ..) => badge(Tone::Warning, "Did not finish"),
            (_, _, 0) => badge(Tone::Good, "Clean"),
            (_, _, found) => badge(Tone::Good, format!("{} dealt with", grouped(found))),
        }
    }

    fn starter(&self) -> Markup {
        quoted(self.requested_by.as_deref().unwrap_or("the schedule"))
    }

    fn took(&self) -> String {
        duration(self.finished_at.unwrap_or_else(remit_runtime::now) - self.created_at)
    }

    fn cells(&self) -> [Markup; 7] {
        [
            html! { a href={ "/reconciliations/" (self.id) } { (label(&self.scope)) " run " (short_id(self.id)) } },
            self.badge(),
            self.starter(),
            html! { (grouped(self.checked.accounts)) },
            html! { (grouped(self.checked.transactions)) },
            html! { (self.took()) },
            time(self.created_at),
        ]
    }
}

pub async fn list(api: Api, Query(listing): Query<Listing>) -> ApiResult<Screen> {
    let runs = tolerate_outage(api.list::<Run>("/reconciliations", &listing.query()).await)?;
    let columns = [
        Column::Lead("Run"),
        Column::Text("Result"),
        Column::Text("Started by"),
        Column::Figure("Accounts"),
        Column::Figure("Transactions"),
        Column::Figure("Took"),
        Column::Figure("Started (UTC)"),
    ];
    let purpose = "Compares the ledger, the sagas, the transactions and the provider's records.";
    let content = html! {
        (heading("Reconciliation", purpose, post_button("Reconcile now", "/reconciliations/new")))
        .card {
            (show_or_error(&runs, |page| html! {
                @if page.data.is_empty() {
                    (empty("No runs yet", "They start on a schedule, and you can start one now."))
                } @else {
                    (table(columns, page.data.iter().map(Run::cells)))
                }
                (pager("/reconciliations", &[], &listing.cursor, page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(
        Screen::new(Section::Reconciliation, "Reconciliation", content)
            .live(RefreshInterval::Steady),
    )
}

pub async fn show(
    api: Api,
    Path(id): Path<Uuid>,
    Query(listing): Query<Listing>,
) -> ApiResult<Screen> {
    let path = format!("/reconciliations/{id}");
    let run: Run = api.get(&path).await?;
    let found = async {
        let page = api
            .list(&format!("{path}/discrepancies"), &listing.query())
            .await?;
        Ok((Findings::of(&api, page.data).await, page.next_cursor))
    };
    let found: ApiResult<(Findings, Option<String>)> = found.await;
    let title = html! { span { (label(&run.scope)) " reconciliation" } " " (run.badge()) };
    let content = html! {
        (heading(title, copyable(id), post_button("Reconcile again", "/reconciliations/new")))
        @if let Some(error) = &run.error {
            (notice(Tone::Warning, "Not everything could be checked", html! { (sentence(error)) }))
        }
        .card.stats {
            (stat("Accounts", grouped(run.checked.accounts), "checked"))
            (stat("Transactions", grouped(run.checked.transactions), "checked"))
            (stat("Provider's records", grouped(run.checked.provider_objects), "checked"))
            (stat("Took", run.took(), html! { "Started by " (run.starter()) " at " (time(run.created_at)) }))
        }
        (card("Discrepancies", "", show_or_error(&found, |(findings, next)| html! {
            (discrepancies(&run, findings))
            (pager(&path, &[], &listing.cursor, next.as_deref()))
        })))
    };
    let refresh = if run.status == Status::InProgress {
        RefreshInterval::Quick
    } else {
        RefreshInterval::Slow
    };
    Ok(Screen::new(Section::Reconciliation, "Reconciliation", content).live(refresh))
}

fn discrepancies(run: &Run, findings: &Findings) -> Markup {
    match (findings.all.is_empty(), run.status) {
        (false, _) => findings.table(),
        (true, _) if run.discrepancy_count > 0 => empty(
            "The list is no longer kept",
            "Only the newest 100 runs keep theirs.",
        ),
        (true, Status::Completed) => empty("Everything agrees", "No record contradicts another."),
        (true, _) => empty("None so far", "Not everything has been checked."),
    }
}
