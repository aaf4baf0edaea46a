//! Sagas: how far a transaction has got, and what can still be done about it.

use chrono::{DateTime, Utc};
use remit_contracts::{
    Amount, ClientSecret, Currency, Phase, SagaId, SagaType, Status, string_enum,
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{Failure, Intervention, Leg, Open, Step, StepName};

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct SagaFilter {
    pub status: Option<Status>,
    pub phase: Option<Phase>,
    #[serde(rename = "type")]
    pub kind: Option<SagaType>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Saga {
    pub id: SagaId,
    #[serde(rename = "type")]
    #[schema(value_type = SagaType)]
    pub kind: Open<SagaType>,
    pub status: Status,
    #[schema(value_type = Phase)]
    pub phase: Open<Phase>,
    #[schema(value_type = Option<StepName>)]
    pub current_step: Option<Open<StepName>>,
    /// In the phase `awaiting_customer`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_action: Option<NextAction>,
    /// In the order that they started. Empty once pruned, 30 days after the end.
    pub steps: Vec<Step>,
    /// Set from the moment that the saga turns back.
    pub failure: Option<Failure>,
    #[schema(value_type = CompensationStatus)]
    pub compensation_status: Open<CompensationStatus>,
    pub manual_intervention_required: bool,
    /// Why an open step has not completed yet.
    pub last_error: Option<String>,
    pub next_retry_at: Option<DateTime<Utc>>,
    /// What the saga would accept from this caller now.
    #[serde(default)]
    #[schema(value_type = Vec<SagaAction>, required = false)]
    pub allowed_actions: Vec<Open<SagaAction>>,
    /// What people did to it, oldest first. Never pruned. To a customer, `by` is `staff`, and
    /// `metadata` and `reason` are left out.
    pub history: Vec<Intervention>,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    /// Who asked for it, as `role:subject`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_by: Option<String>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

impl Saga {
    /// The sources, then the destinations.
    pub fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.sources.iter().chain(&self.destinations)
    }

    /// Whether it has ended or waits for a person or a bank, so that waiting is pointless.
    pub fn is_at_rest(&self) -> bool {
        self.status != Status::InProgress || self.phase.known().is_some_and(Phase::is_at_rest)
    }

    pub fn allows(&self, action: SagaAction) -> bool {
        self.allowed_actions.contains(&action.into())
    }
}

/// What the card's holder must do before the saga can go on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct NextAction {
    /// For `stripe.handleNextAction` in the holder's browser. Show it to nobody else.
    #[schema(value_type = String)]
    pub client_secret: ClientSecret,
    /// The card that asks.
    pub leg: u8,
    /// The saga fails if the holder has not answered by then.
    pub expires_at: DateTime<Utc>,
}

string_enum! {
    pub enum CompensationStatus {
        None,
        InProgress,
        Blocked,
        Completed,
    }
}

string_enum! {
    /// Something that a caller can tell a saga to do.
    pub enum SagaAction {
        Capture,
        Cancel,
        Retry,
        Resolve,
    }
}
