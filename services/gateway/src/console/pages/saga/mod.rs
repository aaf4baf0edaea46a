//! One saga: where its money is, how it got there, and what can be done about it.

mod flow;
mod timeline;
mod verdict;

use axum::extract::Path;
use maud::{Markup, html};
use remit_client::{
    AccountId, Leg, Phase, Saga, SagaId, SagaType, Status, Step, StepName, StepStatus, Timestamp,
    Transaction,
};
use remit_web::Role;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use super::{dead_letters, transactions::Summary, webhooks};
use crate::console::{
    api::{Answer, Api, Trouble},
    view::{
        Directory, Pace, Screen, Section, card, facts,
        format::{copyable, duration, label, money, quoted, saga_link, time},
        heading, link_button,
        trouble::{despite_outage, or_excuse},
    },
};

/// A saga's steps, and what people did to it.
pub struct Story {
    pub saga: Saga,
    history: Vec<Intervention>,
    pub directory: Directory,
}

#[derive(Deserialize)]
struct Intervention {
    action: String,
    by: String,
    reason: Option<String>,
    account_id: Option<AccountId>,
    created_at: Timestamp,
}

impl Story {
    pub async fn fetch(api: &Api, id: SagaId) -> Answer<Self> {
        Self::of(api, &api.get(&format!("/sagas/{id}")).await?).await
    }

    async fn of(api: &Api, answer: &Value) -> Answer<Self> {
        let saga: Saga = view_as(answer)?;
        let history: Vec<Intervention> = view_as(&answer["history"])?;
        let legs = saga.sources.iter().chain(&saga.destinations);
        let chosen = history.iter().filter_map(|event| event.account_id);
        let ids = legs
            .filter_map(|leg| leg.account_id)
            .chain(chosen)
            .collect();
        let directory = Directory::of(api, ids).await;
        Ok(Self {
            saga,
            history,
            directory,
        })
    }

    fn leg(&self, number: u8) -> Option<&Leg> {
        let mut legs = self.saga.sources.iter().chain(&self.saga.destinations);
        legs.nth(number.into())
    }

    pub fn party(&self, leg: u8) -> Markup {
        html! { @if let Some(leg) = self.leg(leg) { (self.directory.party(leg)) } }
    }

    pub fn parties(&self, legs: &[Leg]) -> Markup {
        html! { @for (index, leg) in legs.iter().enumerate() { @if index > 0 { ", " } (self.directory.party(leg)) } }
    }

    /// The parked steps whose money an operator can send elsewhere.
    pub fn parked_payouts(&self) -> impl Iterator<Item = &Step> {
        self.saga.steps.iter().filter(|step| {
            step.status == StepStatus::Blocked
                && matches!(step.name, StepName::Credit | StepName::Refund)
        })
    }
}

fn view_as<T: DeserializeOwned>(answer: &Value) -> Answer<T> {
    T::deserialize(answer).map_err(Trouble::unreadable)
}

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
    let (story, letters, deliveries) = tokio::join!(
        story,
        dead_letters::of_saga(&api, id),
        webhooks::of_saga(&api, id)
    );

    let amount = money(summary.amount.minor_units(), summary.currency);
    let content = html! {
        (heading(
            html! { span { (label(&summary.kind)) " of " (amount) } " " (summary.badge()) },
            copyable(id),
            actions(&api, &summary, story.as_ref().ok(), transaction.as_ref().ok()),
        ))
        @if let Ok(story) = &story { (verdict::tell(story)) }
        (card("Where the money is", "", or_excuse(&story, |story| flow::draw(story, transaction.as_ref().ok()))))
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

fn actions(
    api: &Api,
    summary: &Summary,
    story: Option<&Story>,
    transaction: Option<&Transaction>,
) -> Markup {
    let path = |action| format!("/sagas/{}/{action}", summary.id);
    let has_open_step = story.is_some_and(|story| story.saga.current_step.is_some());
    let is_parked = story.is_some_and(|story| story.parked_payouts().next().is_some());
    let can_refund = summary.status == Status::Completed
        && matches!(summary.kind, SagaType::Payment | SagaType::Transfer)
        && transaction.is_some_and(|transaction| left_to_refund(transaction) > 0);
    html! {
        @if api.may_act_as(Role::Operator) {
            @if has_open_step { (link_button("Retry", &path("retry"))) }
            @if is_parked { a.button.primary href=(path("resolve")) { "Resolve" } }
        }
        @if api.may_act_as(Role::Service) {
            @if summary.phase == Phase::AwaitingCapture {
                (link_button("Cancel payment", &path("cancel")))
                a.button.primary href=(path("capture")) { "Capture" }
            }
            @if can_refund { (link_button("Refund", &path("refund"))) }
        }
    }
}

pub fn left_to_refund(transaction: &Transaction) -> i64 {
    let paid = (transaction.captured_amount).unwrap_or(transaction.amount.minor_units());
    paid - transaction.refunded_amount.unwrap_or(0)
}

fn details(transaction: &Transaction) -> Markup {
    let sum = |amount: Option<i64>| {
        Some(money(
            amount.filter(|amount| *amount > 0)?,
            transaction.currency,
        ))
    };
    let took =
        |end| html! { (time(end)) small { " after " (duration(end - transaction.created_at)) } };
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
        ("Customer", transaction.customer.as_deref().map(quoted)),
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
