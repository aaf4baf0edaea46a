//! One saga: where its money is, how it got there, and what can be done about it.

mod bank;
mod detail;
mod explanation;
mod flow;
mod leg_line;
mod location;
pub mod previews;
pub mod reasons;
pub mod refunds;
mod request;
mod timeline;

use axum::extract::Path;
use maud::{Markup, html};
use remit_api::{
    Discrepancy, Open, Page, Phase, Saga, SagaAction, SagaId, SagaType, Status, Transaction,
};
use remit_web::Role;

pub use self::detail::SagaDetail;
use self::{
    previews::{Way, all_that_is_left},
    refunds::Refunds,
};
use super::{
    dead_letters,
    findings::Findings,
    summary::{Summary, marks},
    webhooks,
};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        RefreshInterval, Screen, Section, Tone, badge, card,
        errors::{show_or_error, tolerate_outage},
        format::{copyable, label, money},
        heading, link_button, notice,
    },
};

/// Each refund's discrepancies cost one API request on every refresh of the page.
const MOST_REFUNDS_CHECKED: usize = 50;

pub async fn show(api: Api, Path(id): Path<SagaId>) -> ApiResult<Screen> {
    let paths = [format!("/sagas/{id}"), format!("/transactions/{id}")];
    let (saga, transaction) = tokio::join!(
        api.get::<Saga>(&paths[0]),
        api.get::<Transaction>(&paths[1])
    );
    // The page can be drawn from either response. The saga's is preferred, since it is more recent.
    let saga = tolerate_outage(saga)?;
    let summary = match &saga {
        Ok(saga) => Summary::Saga(saga.clone()),
        Err(_) => Summary::Transaction(transaction.clone()?),
    };
    let detail = async { ApiResult::Ok(SagaDetail::of(&api, saga?).await) };
    let (detail, (refunds, findings, is_checked), can_give_back, letters, deliveries) = tokio::join!(
        detail,
        refunds_and_discrepancies(&api, &summary),
        can_give_back(&api, &summary, transaction.as_ref().ok()),
        dead_letters::of_saga(&api, id),
        webhooks::of_saga(&api, id)
    );

    let amount = money(summary.shown_amount(), summary.currency());
    let is_disputed = findings.all.iter().any(|it| it.transaction_id == Some(id));
    let state = match summary.status() {
        Status::Completed if is_disputed => badge(Tone::Warning, "Completed, with a discrepancy"),
        _ => summary.badge(),
    };
    let allowed = detail
        .as_ref()
        .map(|detail| detail.saga.allowed_actions.as_slice());
    let content = html! {
        (heading(
            html! { span { (label(summary.kind())) " of " (amount) } " " (state) @if let Ok(transaction) = &transaction { " " (marks(transaction)) } },
            html! { @if let Some(difference) = summary.difference() { span.difference { (difference) } } (copyable(id)) },
            actions(&summary, allowed.unwrap_or_default(), can_give_back),
        ))
        @if !is_checked && detail.is_ok() {
            (notice(Tone::Warning, "Its discrepancies could not be read", html! { "If reconciliation has found any, they are not shown." }))
        }
        @if let Ok(detail) = &detail { (explanation::draw(detail, &findings)) }
        @if let Some(Ok(refunds)) = &refunds { (refunds.open_notice(summary.currency()).unwrap_or_default()) }
        @if !findings.all.is_empty() { (card("Discrepancies", "", findings.table())) }
        (card("Where the money is", "", show_or_error(&detail, |detail| flow::draw(detail, &findings, refunds.iter().flatten().next()))))
        @match &refunds {
            Some(Ok(refunds)) => (refunds.card()),
            Some(unread) => (card(Refunds::TITLE, "", show_or_error(unread, |_| html! {}))),
            None => {},
        }
        .split {
            .stack {
                @if let Ok(detail) = &detail { (card("Timeline", "UTC", timeline::draw(detail))) }
                (letters)
                (deliveries)
            }
            (card("Details", "", show_or_error(&transaction, request::draw)))
        }
    };
    let changed_at = detail.as_ref().map(|detail| detail.saga.updated_at);
    let changed_recently = changed_at.is_ok_and(|at| (remit_runtime::now() - at).num_seconds() < 5);
    let refresh = match summary.phase().known() {
        Some(Phase::Accepted | Phase::Running | Phase::Compensating) if changed_recently => {
            RefreshInterval::Quick
        }
        _ => RefreshInterval::Steady,
    };
    Ok(Screen::new(Section::Transactions, label(summary.kind()), content).live(refresh))
}

/// The saga's refunds, the discrepancies of the saga and of those refunds, and whether all of the
/// discrepancies could be read. Only staff can read refunds and discrepancies.
async fn refunds_and_discrepancies(
    api: &Api,
    summary: &Summary,
) -> (Option<ApiResult<Refunds>>, Findings, bool) {
    let is_staff = api.may_read_as(Role::Service);
    let refunds = match is_staff && Refunds::can_exist(summary) {
        true => Some(Refunds::fetch(api, summary.id()).await),
        false => None,
    };
    let ids = (is_staff.then_some(summary.id()).into_iter())
        .chain(refunds.iter().flatten().flat_map(Refunds::to_cards));
    let mut paths: Vec<_> = ids.map(|id| format!("/sagas/{id}/discrepancies")).collect();
    let asked = paths.len();
    paths.truncate(1 + MOST_REFUNDS_CHECKED);
    let pages: Vec<Page<Discrepancy>> = api.get_each(paths).await;
    let is_checked = pages.len() == asked;
    let found = pages.into_iter().flat_map(|page| page.data).collect();
    (refunds, Findings::of(api, found).await, is_checked)
}

/// Whether to offer a refund, and whether a reversal.
async fn can_give_back(api: &Api, summary: &Summary, original: Option<&Transaction>) -> [bool; 2] {
    let original = original.filter(|_| {
        api.may_act_as(Role::Service)
            && Refunds::can_exist(summary)
            && summary.left_to_give_back() > 0
    });
    let refund = original.and_then(|it| it.refunded_amount.map(|_| Way::Refund));
    // The first reason can take the most.
    let reason = original.and_then(|it| reasons::possible_for(it).first().copied());
    let is_possible = |way: Option<Way>| async move {
        match way {
            Some(way) => matches!(all_that_is_left(api, summary.id(), way).await, Ok(Some(_))),
            None => false,
        }
    };
    tokio::join!(is_possible(refund), is_possible(reason.map(Way::reversal))).into()
}

fn actions(
    summary: &Summary,
    allowed: &[Open<SagaAction>],
    [can_refund, can_reverse]: [bool; 2],
) -> Markup {
    let path = |action| format!("/sagas/{}/{action}", summary.id());
    let allows = |action: SagaAction| allowed.contains(&action.into());
    html! {
        @if allows(SagaAction::Retry) { (link_button("Retry", &path("retry"))) }
        @if allows(SagaAction::Resolve) { a.button.primary href=(path("resolve")) { "Resolve" } }
        @if allows(SagaAction::Cancel) { (link_button(cancel_title(summary.kind()), &path("cancel"))) }
        @if allows(SagaAction::Capture) { a.button.primary href=(path("capture")) { "Capture" } }
        @if can_refund { (link_button("Refund", &path("refund"))) }
        @if can_reverse { (link_button("Reverse", &path("reverse"))) }
    }
}

pub fn cancel_title(kind: &Open<SagaType>) -> &'static str {
    if *kind == SagaType::Topup {
        "Cancel topup"
    } else if *kind == SagaType::Withdrawal {
        "Cancel withdrawal"
    } else {
        "Cancel payment"
    }
}
