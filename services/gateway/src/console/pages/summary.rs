//! A transaction in brief. Once it has ended, its amount and parties are those that really moved.

use maud::Markup;
use remit_client::{
    AccountId, Amount, Currency, Failure, FailureCode, Leg, PartyType, Phase, SagaId, SagaType,
    Status, Step, Timestamp,
};
use serde::Deserialize;

use crate::console::{
    money::figure,
    view::{Tone, badge, format::label},
};

/// Read from either a transaction or a saga. The few fields that only one of them has are optional.
#[derive(Deserialize)]
pub struct Summary {
    pub id: SagaId,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub status: Status,
    pub phase: Phase,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    pub failure: Option<Failure>,
    pub created_by: Option<String>,
    pub created_at: Timestamp,
    pub description: Option<String>,
    pub last_error: Option<String>,
    #[serde(default)]
    pub steps: Vec<Step>,
    captured_amount: Option<i64>,
}

impl Summary {
    pub fn badge(&self) -> Markup {
        let code = self.failure.as_ref().map(|failure| &failure.code);
        match (self.status, &self.phase) {
            (Status::Completed, _) => badge(Tone::Good, "Completed"),
            (Status::Failed, _) if code == Some(&FailureCode::Canceled) => {
                badge(Tone::Plain, "Canceled")
            }
            (Status::Failed, _) => badge(Tone::Bad, "Failed"),
            (_, Phase::NeedsAttention) => badge(Tone::Warning, "Needs attention"),
            (_, phase) => badge(Tone::Info, label(phase)),
        }
    }

    pub fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.sources.iter().chain(&self.destinations)
    }

    pub fn accounts(&self) -> impl Iterator<Item = AccountId> {
        (self
            .legs()
            .flat_map(|leg| [leg.account_id, leg.redirected_to()]))
        .flatten()
    }

    /// What moved, if it has ended and anything did, and otherwise what was asked.
    pub fn shown_amount(&self) -> i64 {
        self.moved().unwrap_or(self.amount.minor_units())
    }

    pub fn refunded(&self) -> i64 {
        self.sources.iter().filter_map(Leg::refunded_amount).sum()
    }

    /// How the outcome differs from the request: `60.00 of 100.00 captured, 20.00 refunded`.
    pub fn difference(&self) -> Option<String> {
        let (asked, sum) = (self.amount.minor_units(), |it| figure(it, self.currency));
        let mut parts = Vec::new();
        if self.status == Status::Completed && self.shown_amount() != asked {
            parts.push(format!(
                "{} of {} captured",
                sum(self.shown_amount()),
                sum(asked)
            ));
        }
        if self.refunded() > 0 {
            parts.push(format!("{} refunded", sum(self.refunded())));
        }
        if self.was_redirected() {
            parts.push("redirected by an operator".to_owned());
        }
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    pub fn was_redirected(&self) -> bool {
        self.legs().any(|leg| leg.redirected_to().is_some())
    }

    /// The account that an operator had paid with the money of `payer`.
    pub fn redirected_from(&self, payer: AccountId) -> Option<AccountId> {
        let own = self
            .sources
            .iter()
            .find(|leg| leg.account_id == Some(payer))?;
        match self.destinations.as_slice() {
            [payee] => own.redirected_to().or(payee.redirected_to()),
            _ => own.redirected_to(),
        }
    }

    pub fn payers(&self) -> Vec<Leg> {
        self.taking_part(&self.sources).collect()
    }

    /// Includes the accounts that an operator had paid instead.
    pub fn payees(&self) -> Vec<Leg> {
        let instead = self.legs().filter_map(|leg| {
            Some(Leg {
                kind: PartyType::Account,
                account_id: Some(leg.redirected_to()?),
                ..leg.clone()
            })
        });
        self.taking_part(&self.destinations)
            .chain(instead)
            .collect()
    }

    fn taking_part<'a>(&self, legs: &'a [Leg]) -> impl Iterator<Item = Leg> + use<'a> {
        let has_moved = self.moved().is_some();
        (legs
            .iter()
            .filter(move |leg| !has_moved || leg.captured_amount() != Some(0)))
        .cloned()
    }

    fn moved(&self) -> Option<i64> {
        let paid: Option<i64> = self.sources.iter().map(Leg::captured_amount).sum();
        (paid.or(self.captured_amount))
            .filter(|paid| *paid > 0 && self.status != Status::InProgress)
    }
}
