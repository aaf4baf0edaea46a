//! A saga's state: what was asked, what has been decided, and the steps so far.

use std::{collections::BTreeMap, ops::Range};

use chrono::{TimeDelta, serde::ts_microseconds};
use remit_contracts::{
    AccountId, Amount, BankOutcome, CaptureMode, Failure, Format, Movement, Origin, Party, Payload,
    Rail, SagaId, Timestamp,
};
use serde::{Deserialize, Serialize};

use super::{Intervention, LedgerSteps, Step, StepName};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Saga {
    pub id: SagaId,
    /// Rises with every change.
    pub version: i32,
    pub request: SagaRequest,
    pub decisions: Decisions,
    /// In the order that they started. Emptied some time after the saga has ended.
    pub steps: Vec<Step>,
    pub updated_at: Timestamp,
}

/// What was asked. It never changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SagaRequest {
    pub movement: Movement,
    pub origin: Origin,
    /// When the message that started the saga was sent.
    #[serde(with = "ts_microseconds")]
    pub asked_at: Timestamp,
    /// The saga gives up if its sources aren't all on hold by then.
    #[serde(with = "ts_microseconds")]
    pub reserve_by: Timestamp,
    #[serde(default, skip_serializing_if = "LedgerSteps::is_format_1")]
    pub ledger_steps: LedgerSteps,
}

/// The settings that a saga takes on as it starts.
#[derive(Clone, Copy, Debug)]
pub struct SagaSettings {
    pub reserve_timeout: TimeDelta,
    /// In place of `reserve_timeout`, if a card may ask for its holder.
    pub customer_timeout: TimeDelta,
    pub ledger_steps: LedgerSteps,
}

/// What has been decided along the way. It outlives the steps.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Decisions {
    /// How much to take. Unless capture is manual, that is everything, from the start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub captured: Option<Amount>,
    /// What each destination gets of that, if a split is captured in part.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub captured_by_payee: Vec<i64>,
    /// When the hold ends, if a card's authorization makes that sooner than was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_early_at: Option<Timestamp>,
    /// For a withdrawal to a bank account. The saga acts on it once the account has been debited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bank_outcome: Option<BankOutcome>,
    /// Once this is set, the saga compensates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    /// The provider's id of each card source's payment, by leg.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub payment_ids: BTreeMap<u8, String>,
    /// The account that was credited in a payee's place, by leg.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub redirects: BTreeMap<u8, AccountId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub interventions: Vec<Intervention>,
    /// Whether the saga has published its first snapshot. It is not kept past the end.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_announced: bool,
    /// Whether its failure left anything to undo.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_compensated: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_ended: bool,
}

impl Saga {
    pub fn movement(&self) -> &Movement {
        &self.request.movement
    }

    /// The format that a replica must support to act on this saga.
    pub fn format(&self) -> Format {
        (self.movement().format()).max(self.request.ledger_steps.format())
    }

    /// Whether how long it takes says anything about Remit, and not about a client or a bank.
    pub fn is_timed(&self) -> bool {
        let movement = self.movement();
        movement.capture_mode() == CaptureMode::Automatic
            && movement.paying_bank_account().is_none()
    }

    pub fn sources(&self) -> Range<u8> {
        0..self.movement().sources.len() as u8
    }

    pub fn destinations(&self) -> Range<u8> {
        self.sources().end..self.movement().legs().count() as u8
    }

    pub fn party(&self, leg: u8) -> &Party {
        &self.movement().leg(leg).party
    }

    pub fn rail(&self, leg: u8) -> Rail {
        self.movement().rail(leg)
    }

    /// What a leg really pays or receives. `None` if that is nothing, or not decided yet.
    pub fn share(&self, leg: u8) -> Option<Amount> {
        let decided = &self.decisions;
        self.share_of(decided.captured?, &decided.captured_by_payee, leg)
    }

    /// A partial capture fills the sources in their order, and leaves the last with less or nothing.
    pub(super) fn share_of(&self, captured: Amount, by_payee: &[i64], leg: u8) -> Option<Amount> {
        if captured == self.movement().amount {
            return Some(self.movement().leg(leg).amount);
        }
        if let Some(payee) = leg.checked_sub(self.sources().end) {
            let part = by_payee.get(usize::from(payee));
            return part.map_or(Some(captured), |part| Amount::new(*part).ok());
        }
        let amount = |leg| self.movement().leg(leg).amount.minor_units();
        let left = captured.minor_units() - (0..leg).map(amount).sum::<i64>();
        Amount::new(left.min(amount(leg))).ok()
    }

    pub fn step(&self, name: StepName, leg: u8) -> Option<&Step> {
        self.steps
            .iter()
            .find(|step| step.name == name && step.leg == leg)
    }

    /// The point of no return is the first debit: it may take effect even if its reply is lost.
    pub(super) fn can_be_given_up(&self) -> bool {
        !self.decisions.has_ended
            && self.decisions.failure.is_none()
            && self.steps.iter().all(|step| step.name == StepName::Reserve)
    }
}
