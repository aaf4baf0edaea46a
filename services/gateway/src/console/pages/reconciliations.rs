//! Reconciliation runs, and what they found.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{Reconciliation, Status};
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

fn result_badge(run: &Reconciliation) -> Markup {
    match (run.status, run.unrepaired_count, run.discrepancy_count) {
        (Status::InProgress, ..) => badge(Tone::Info, "Running"),
        (_, open @ 1.., _) => badge(Tone::Bad, count(open, "discrepancy", "discrepancies")),
        (Status::Failed, ..) => badge(Tone::Warning, "Did not finish"),
        (_, _, 0) => badge(Tone::Good, "Clean"),
        (_, _, found) => badge(Tone::Good, format!("{} dealt with", grouped(found))),
    }
}

fn starter(run: &Reconciliation) -> Markup {
    quoted(run.requested_by.as_deref().unwrap_or("the schedule"))
}

fn took(run: &Reconciliation) -> String {
    duration(run.finished_at.unwrap_or_else(remit_runtime::now) - run.created_at)
}

fn cells(run: &Reconciliation) -> [Markup; 7] {
    [
        html! { a href={ "/reconciliations/" (run.id) } { (label(&run.scope)) " run " (short_id(run.id)) } },
        result_badge(run),
        starter(run),
        html! { (grouped(run.checked.accounts)) },
        html! { (grouped(run.checked.transactions)) },
        html! { (took(run)) },
        time(run.created_at),
    ]
}

pub async fn list(api: Api, Query(listing): Query<Listing>) -> ApiResult<Screen> {
    let runs = tolerate_outage(
        api.list::<Reconciliation>("/reconciliations", &listing.query())
            .await,
    )?;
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
        (heading("Reconciliation", purpose, api.offer(post_button("Reconcile now", "/reconciliations/new"))))
        .card {
            (show_or_error(&runs, |page| html! {
                @if page.data.is_empty() {
                    (empty("No runs yet", "They start on a schedule, and you can start one now."))
                } @else {
                    (table(columns, page.data.iter().map(cells)))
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
    let run: Reconciliation = api.get(&path).await?;
    let found = async {
        let page = api
            .list(&format!("{path}/discrepancies"), &listing.query())
            .await?;
        Ok((Findings::of(&api, page.data).await, page.next_cursor))
    };
    let found: ApiResult<(Findings, Option<String>)> = found.await;
    let title = html! { span { (label(&run.scope)) " reconciliation" } " " (result_badge(&run)) };
    let content = html! {
        (heading(title, copyable(id), api.offer(post_button("Reconcile again", "/reconciliations/new"))))
        @if let Some(error) = &run.error {
            (notice(Tone::Warning, "Not everything could be checked", html! { (sentence(error)) }))
        }
        .card.stats {
            (stat("Accounts", grouped(run.checked.accounts), "checked"))
            (stat("Transactions", grouped(run.checked.transactions), "checked"))
            (stat("Provider's records", grouped(run.checked.provider_objects), "checked"))
            (stat("Took", took(&run), html! { "Started by " (starter(&run)) " at " (time(run.created_at)) }))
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

fn discrepancies(run: &Reconciliation, findings: &Findings) -> Markup {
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
