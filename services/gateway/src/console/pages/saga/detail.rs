//! A saga with names for its parties, as its page and its forms read it.

use maud::{Markup, html};
use remit_api::{BankPayout, InterventionKind, Leg, Saga, SagaId, Status, Step, StepStatus};
use remit_web::Role;

use crate::console::{
    api::Api,
    error::ApiResult,
    pages::summary::Summary,
    view::{Directory, format::money},
};

/// A saga's steps, and what people did to it.
pub struct SagaDetail {
    pub saga: Saga,
    pub summary: Summary,
    pub directory: Directory,
    /// How far a withdrawal has got at the bank. Only staff can read it.
    pub(super) payout: Option<BankPayout>,
    pub(super) may_open_bank: bool,
}

impl SagaDetail {
    pub async fn fetch(api: &Api, id: SagaId) -> ApiResult<Self> {
        Ok(Self::of(api, api.get(&format!("/sagas/{id}")).await?).await)
    }

    pub(super) async fn of(api: &Api, saga: Saga) -> Self {
        let summary = Summary::Saga(saga.clone());
        let chosen = saga.history.iter().filter_map(|event| event.account_id);
        let ids = summary.accounts().chain(chosen).collect();
        let mut detail = Self {
            directory: Directory::of(api, ids).await,
            saga,
            summary,
            payout: None,
            may_open_bank: api.may_read_as(Role::Operator),
        };
        if detail.is_bank_withdrawal() && api.may_read_as(Role::Service) {
            let path = format!("/bank-payouts/{}", detail.saga.id);
            detail.payout = api.get_each(vec![path]).await.pop();
        }
        detail
    }

    pub fn leg(&self, number: u8) -> Option<&Leg> {
        self.summary.legs().nth(number.into())
    }

    pub fn party(&self, leg: u8) -> Markup {
        html! { @if let Some(leg) = self.leg(leg) { (self.directory.labelled_party(leg)) } }
    }

    pub(super) fn is_source(&self, leg: u8) -> bool {
        usize::from(leg) < self.saga.sources.len()
    }

    /// `amount`, in the currency of the step's leg.
    pub(super) fn money_of(&self, step: &Step, amount: i64) -> Markup {
        money(amount, self.summary.step_currency(step))
    }

    /// The steps whose money an operator can send elsewhere.
    pub fn resolvable(&self) -> impl Iterator<Item = &Step> {
        self.saga.steps.iter().filter(|step| step.resolvable)
    }

    pub(super) fn is_pruned(&self) -> bool {
        self.saga.steps.is_empty() && self.saga.status != Status::InProgress
    }

    pub(super) fn has_intervention(&self, action: InterventionKind) -> bool {
        self.saga.history.iter().any(|event| event.action == action)
    }

    /// How much of its hold a completed debit did not take. That part was released with the debit.
    pub(super) fn released_by(&self, debit: &Step) -> i64 {
        let held = self.leg(debit.leg).map_or(debit.amount, |leg| leg.amount);
        match debit.status == StepStatus::Completed {
            true => held.minor_units() - debit.amount.minor_units(),
            false => 0,
        }
    }
}
