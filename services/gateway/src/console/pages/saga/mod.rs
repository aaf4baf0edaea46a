//! One saga: where its money is, how it got there, and what can be done about it.

mod flow;
pub mod refunds;
mod story;
mod timeline;
mod verdict;

use axum::extract::Path;
use maud::{Markup, html};
use remit_client::{Page, Phase, SagaAction, SagaId, Status, Transaction};
use remit_web::Role;
use serde_json::Value;

pub use self::story::Story;
use self::{
    refunds::{Refunds, left_to_refund},
    story::view_as,
};
use super::{
    dead_letters,
    findings::{Discrepancy, Findings},
    summary::Summary,
    webhooks,
};
use crate::console::{
    api::{Answer, Api, Trouble},
    view::{
        Pace, Screen, Section, Tone, badge, card, facts,
        format::{copyable, duration, label, money, quoted, saga_link, time},
        heading, link_button, notice,
        trouble::{despite_outage, or_excuse},
    },
};

/// Each takes a request, whenever the page updates itself.
const MOST_REFUNDS_CHECKED: usize = 50;

pub async fn show(api: Api, Path(id): Path<SagaId>) -> Answer<Screen> {
    let paths = [format!("/sagas/{id}"), format!("/transactions/{id}")];
    let (saga, transaction) =
        tokio::join!(api.get::<Value>(&paths[0]), api.get::<Value>(&paths[1]));
    // Either service's word is enough to begin with. The saga's is the fresher.
    let saga = despite_outage(saga)?;
    let known = saga.as_ref().or(transaction.as_ref());
    let summary: Summary = view_as(known.map_err(Trouble::clone)?)?;
    let transaction = transaction.and_then(|answer| view_as::<Transaction>(&answer));
    let story = async { Story::of(&api, saga.as_ref().map_err(Trouble::clone)?).await };
    let (story, (refunds, findings, is_checked), can_refund, letters, deliveries) = tokio::join!(
        story,
        aftermath(&api, &summary),
        can_refund(&api, &summary),
        dead_letters::of_saga(&api, id),
        webhooks::of_saga(&api, id)
    );

    let amount = money(summary.shown_amount(), summary.currency);
    let is_disputed = findings.all.iter().any(|it| it.transaction_id == Some(id));
    let state = match summary.status {
        Status::Completed if is_disputed => badge(Tone::Warning, "Completed, with a discrepancy"),
        _ => summary.badge(),
    };
    let allowed = story.as_ref().map(|story| story.saga.allowed_actions());
    let content = html! {
        (heading(
            html! { span { (label(&summary.kind)) " of " (amount) } " " (state) },
            html! { @if let Some(difference) = summary.difference() { span.difference { (difference) } } (copyable(id)) },
            actions(id, &allowed.unwrap_or_default(), can_refund),
        ))
        @if !is_checked && story.is_ok() {
            (notice(Tone::Warning, "Its discrepancies could not be read", html! { "If reconciliation has found any, they are not shown." }))
        }
        @if let Ok(story) = &story { (verdict::tell(story, &findings)) }
        @if let Some(Ok(refunds)) = &refunds { (refunds.open_notice(summary.currency).unwrap_or_default()) }
        @if !findings.all.is_empty() { (card("Discrepancies", "", findings.table())) }
        (card("Where the money is", "", or_excuse(&story, |story| flow::draw(story, &findings, refunds.iter().flatten().next()))))
        @match &refunds {
            Some(Ok(refunds)) => (refunds.card()),
            Some(unread) => (card("Refunds", "", or_excuse(unread, |_| html! {}))),
            None => {},
        }
        .split {
            .stack {
                @if let Ok(story) = &story { (card("Timeline", "UTC", timeline::draw(story))) }
                (letters)
                (deliveries)
            }
            (card("Details", "", or_excuse(&transaction, details)))
        }
    };
    let changed_at = story.as_ref().map(|story| story.saga.updated_at);
    let is_lively = changed_at.is_ok_and(|at| (remit_runtime::now() - at).num_seconds() < 5);
    let pace = match summary.phase {
        Phase::Accepted | Phase::Running | Phase::Compensating if is_lively => Pace::Quick,
        _ => Pace::Steady,
    };
    Ok(Screen::new(Section::Transactions, label(&summary.kind), content).live(pace))
}

/// Its refunds, and the discrepancies of itself and of those refunds. Only staff can read either.
/// Also says whether all of the discrepancies could be read.
async fn aftermath(api: &Api, summary: &Summary) -> (Option<Answer<Refunds>>, Findings, bool) {
    let is_staff = api.may_act_as(Role::Service);
    let refunds = match is_staff && Refunds::can_exist(summary) {
        true => Some(Refunds::fetch(api, summary.id).await),
        false => None,
    };
    let ids = (is_staff.then_some(summary.id).into_iter())
        .chain(refunds.iter().flatten().flat_map(Refunds::to_cards));
    let mut paths: Vec<_> = ids.map(|id| format!("/sagas/{id}/discrepancies")).collect();
    let asked = paths.len();
    paths.truncate(1 + MOST_REFUNDS_CHECKED);
    let pages: Vec<Page<Discrepancy>> = api.get_each(paths).await;
    let is_checked = pages.len() == asked;
    let found = pages.into_iter().flat_map(|page| page.data).collect();
    (refunds, Findings::of(api, found).await, is_checked)
}

async fn can_refund(api: &Api, summary: &Summary) -> bool {
    api.may_act_as(Role::Service)
        && Refunds::can_exist(summary)
        && summary.refunded() < summary.shown_amount()
        && left_to_refund(api, summary.id)
            .await
            .is_ok_and(|left| left > 0)
}

fn actions(id: SagaId, allowed: &[SagaAction], can_refund: bool) -> Markup {
    let path = |action| format!("/sagas/{id}/{action}");
    html! {
        @if allowed.contains(&SagaAction::Retry) { (link_button("Retry", &path("retry"))) }
        @if allowed.contains(&SagaAction::Resolve) { a.button.primary href=(path("resolve")) { "Resolve" } }
        @if allowed.contains(&SagaAction::Cancel) { (link_button("Cancel payment", &path("cancel"))) }
        @if allowed.contains(&SagaAction::Capture) { a.button.primary href=(path("capture")) { "Capture" } }
        @if can_refund { (link_button("Refund", &path("refund"))) }
    }
}

fn details(transaction: &Transaction) -> Markup {
    let sum = |amount: Option<i64>| {
        Some(money(
            amount.filter(|amount| *amount > 0)?,
            transaction.currency,
        ))
    };
    let took =
        |end| html! { (time(end)) " " small { "after " (duration(end - transaction.created_at)) } };
    let expiry = transaction
        .expires_at
        .filter(|_| transaction.status == Status::InProgress);
    let known = [
        (
            "Description",
            transaction.description.as_deref().map(quoted),
        ),
        (
            "Idempotency key",
            Some(copyable(&transaction.idempotency_key)),
        ),
        ("Started by", transaction.created_by().map(quoted)),
        (
            "Refund of",
            transaction.original_transaction_id.map(saga_link),
        ),
        ("Captured", sum(transaction.captured_amount)),
        ("Refunded since", sum(transaction.refunded_amount)),
        ("Created", Some(time(transaction.created_at))),
        ("Hold expires", expiry.map(time)),
        ("Finished", transaction.finished_at.map(took)),
    ];
    let metadata =
        (transaction.metadata.iter()).map(|(name, value)| (name.as_str(), Some(quoted(value))));
    facts(known.into_iter().chain(metadata))
}
