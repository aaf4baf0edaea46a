//! The sources and destinations of a transaction: what was asked of each, and what it has moved.

use remit_contracts::{AccountId, Amount, Currency, Party, Phase, ProviderTerms, SagaId};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{NextAction, Open};

// The fields after `amount` are optional because stored webhook payloads, and the answers of an
// older service during an upgrade, lack them.
/// One source or destination, and its share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Leg {
    #[serde(flatten)]
    #[schema(value_type = Party)]
    pub party: Open<Party, UnknownParty>,
    pub amount: Amount,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<Currency>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// On a source of a refund or reversal whose original has several payees: which one gives.
    /// On the destination of a reversal with `to_leg`: that leg.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub original_leg: Option<u8>,
    #[serde(flatten)]
    pub provider: ProviderTerms,
    /// What this party has really paid or received, before any refund.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub captured_amount: Option<i64>,
    /// How much of that completed refunds have moved back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refunded_amount: Option<i64>,
    /// How much of that completed reversals have booked back. Left out while that is nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reversed_amount: Option<i64>,
    /// The provider's id of the payment, refund or transfer that this leg made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_id: Option<String>,
    /// The account that an operator had paid in place of this party.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redirected_to: Option<AccountId>,
}

impl Leg {
    /// A leg that has moved `captured`, none of which has been refunded. `currency` is its
    /// movement's.
    pub fn new(leg: remit_contracts::Leg, currency: Currency, captured: i64) -> Self {
        Self {
            party: leg.party.into(),
            amount: leg.amount,
            currency: leg.currency.or(Some(currency)),
            label: leg.label,
            original_leg: leg.original_leg,
            provider: leg.provider,
            captured_amount: Some(captured),
            refunded_amount: Some(0),
            reversed_amount: None,
            provider_id: None,
            redirected_to: None,
        }
    }

    /// This leg's party and the amount that was asked of it. `None` if the party is of a newer type.
    pub fn asked(&self) -> Option<remit_contracts::Leg> {
        let party = self.party.as_known()?.clone();
        Some(remit_contracts::Leg::new(party, self.amount))
    }

    /// What it has moved, less what refunds and reversals have moved back. `None` if not known.
    pub fn kept_amount(&self) -> Option<i64> {
        Some(self.captured_amount? - self.refunded_amount? - self.reversed_amount.unwrap_or(0))
    }

    pub fn account_id(&self) -> Option<AccountId> {
        self.party.as_known()?.account_id()
    }

    /// The party's `type`, as the API spells it.
    pub fn party_type(&self) -> &str {
        match &self.party {
            Open::Known(Party::Account { .. }) => "account",
            Open::Known(Party::External) => "external",
            Open::Known(Party::Card { .. }) => "card",
            Open::Known(Party::ConnectedAccount { .. }) => "connected_account",
            Open::Known(Party::BankAccount { .. }) => "bank_account",
            Open::Unknown(party) => &party.kind,
        }
    }

    /// The provider's id of the card or the connected account.
    pub fn party_at_provider(&self) -> Option<&str> {
        match self.party.as_known()? {
            Party::Card { payment_method, .. } => Some(payment_method),
            Party::ConnectedAccount { connected_account } => Some(connected_account),
            Party::Account { .. } | Party::External | Party::BankAccount { .. } => None,
        }
    }

    pub fn is_at_provider(&self) -> bool {
        self.party.as_known().is_some_and(Party::is_at_provider)
    }
}

/// A party whose type is newer than this crate.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnknownParty {
    #[serde(rename = "type")]
    pub kind: String,
}

/// A saga's own record of its legs, as the orchestrator gives it to the transaction service.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SagaLegs {
    pub saga_id: SagaId,
    pub phase: Phase,
    /// The sources, then the destinations.
    pub legs: Vec<Leg>,
    pub next_action: Option<NextAction>,
}

/// What a capture, a refund or a reversal would move if it were sent now.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Preview {
    pub amount: Amount,
    pub currency: Currency,
    /// Each leg's `captured_amount` is what it would pay.
    pub sources: Vec<Leg>,
    /// Each leg's `captured_amount` is what it would receive.
    pub destinations: Vec<Leg>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CaptureQuery {
    /// In minor units. By default, all that is on hold.
    #[param(value_type = Option<i64>, minimum = 1)]
    pub amount: Option<Amount>,
}
