//! Legs as the API shows them: what was asked, and what has come of it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{AccountId, Amount, Currency, Leg, Party, Phase, SagaId};

// The fields after `amount` are optional because stored webhook payloads, and the answers of an
// older service during an upgrade, lack them.
/// One source or destination, and its share.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = Leg)]
pub struct LegView {
    #[serde(flatten)]
    pub party: Party,
    pub amount: Amount,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<Currency>,
    /// What this party has really paid or received, before any refund.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub captured_amount: Option<i64>,
    /// How much of that completed refunds have moved back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refunded_amount: Option<i64>,
    /// The provider's id of the payment, refund or transfer that this leg made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_id: Option<String>,
    /// The account that an operator had paid in place of this party.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redirected_to: Option<AccountId>,
}

impl LegView {
    /// A leg that has moved `captured`, none of which has been refunded.
    pub fn new(leg: Leg, currency: Currency, captured: i64) -> Self {
        Self {
            party: leg.party,
            amount: leg.amount,
            currency: Some(currency),
            captured_amount: Some(captured),
            refunded_amount: Some(0),
            provider_id: None,
            redirected_to: None,
        }
    }

    /// What was asked of this leg.
    pub fn asked(&self) -> Leg {
        Leg::new(self.party.clone(), self.amount)
    }
}

/// A saga's own record of its legs, as the orchestrator gives it to the transaction service.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SagaLegs {
    pub saga_id: SagaId,
    pub phase: Phase,
    /// The sources, then the destinations.
    pub legs: Vec<LegView>,
}

/// What a capture or a refund would move if it were sent now.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct Preview {
    pub amount: Amount,
    pub currency: Currency,
    /// Each leg's `captured_amount` is what it would pay.
    pub sources: Vec<LegView>,
    /// Each leg's `captured_amount` is what it would receive.
    pub destinations: Vec<LegView>,
}
