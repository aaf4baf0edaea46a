//! A saga with names for its parties, as its page and its forms read it.

use maud::{Markup, html};
use remit_client::{AccountId, Leg, Saga, SagaId, Step, StepStatus, Timestamp};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    pages::summary::Summary,
    view::Directory,
};

/// A saga's steps, and what people did to it.
pub struct SagaDetail {
    pub saga: Saga,
    pub summary: Summary,
    pub(super) history: Vec<Intervention>,
    pub directory: Directory,
}

#[derive(Deserialize)]
pub(super) struct Intervention {
    pub action: String,
    pub by: String,
    pub reason: Option<String>,
    pub account_id: Option<AccountId>,
    pub created_at: Timestamp,
}

impl SagaDetail {
    pub async fn fetch(api: &Api, id: SagaId) -> ApiResult<Self> {
        Self::of(api, &api.get(&format!("/sagas/{id}")).await?).await
    }

    pub(super) async fn of(api: &Api, answer: &Value) -> ApiResult<Self> {
        let (saga, summary): (Saga, Summary) = (parse_as(answer)?, parse_as(answer)?);
        let history: Vec<Intervention> = parse_as(&answer["history"])?;
        let chosen = history.iter().filter_map(|event| event.account_id);
        let ids = summary.accounts().chain(chosen).collect();
        Ok(Self {
            directory: Directory::of(api, ids).await,
            saga,
            summary,
            history,
        })
    }

    pub fn leg(&self, number: u8) -> Option<&Leg> {
        self.summary.legs().nth(number.into())
    }

    pub fn party(&self, leg: u8) -> Markup {
        html! { @if let Some(leg) = self.leg(leg) { (self.directory.party(leg)) } }
    }

    pub fn parties(&self, legs: &[Leg]) -> Markup {
        html! { @for (index, leg) in legs.iter().enumerate() { @if index > 0 { ", " } (self.directory.party(leg)) } }
    }

    /// The steps whose money an operator can send elsewhere.
    pub fn resolvable(&self) -> impl Iterator<Item = &Step> {
        self.saga.steps.iter().filter(|step| step.is_resolvable())
    }

    pub(super) fn has_intervention(&self, action: &str) -> bool {
        self.history.iter().any(|event| event.action == action)
    }

    /// How much of its hold a completed debit did not take. That part was released with the debit.
    pub(super) fn released_by(&self, debit: &Step) -> i64 {
        let held = self.leg(debit.leg).map_or(debit.amount, |leg| leg.amount);
        match debit.status {
            StepStatus::Completed => held.minor_units() - debit.amount.minor_units(),
            _ => 0,
        }
    }
}

pub(super) fn parse_as<T: DeserializeOwned>(answer: &Value) -> ApiResult<T> {
    T::deserialize(answer).map_err(ApiError::unreadable)
}
