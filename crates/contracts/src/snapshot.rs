//! A saga's status at one moment: what `saga.events`, the one public topic, carries.

use serde::{Deserialize, Serialize};

use crate::{
    AccountId, Amount, Currency, Failure, FailureCode, Format, Payload, SagaId, SagaType,
    Timestamp, Topic,
};

crate::string_enum! {
    /// Never gains a value: clients loop on it.
    pub enum Status {
        InProgress,
        /// The money has arrived.
        Completed,
        /// Everything that was taken or held has been given back.
        Failed,
    }
}

crate::string_enum! {
    /// What a saga is doing.
    pub enum Phase {
        Accepted,
        Running,
        AwaitingCapture,
        Compensating,
        NeedsAttention,
        Done,
        AwaitingCustomer,
        AwaitingBank,
    }
}

impl Phase {
    /// Whether the saga has ended or waits for a person or a bank, so that waiting for it is pointless.
    pub fn is_at_rest(self) -> bool {
        match self {
            Self::AwaitingCapture
            | Self::AwaitingCustomer
            | Self::AwaitingBank
            | Self::NeedsAttention
            | Self::Done => true,
            Self::Accepted | Self::Running | Self::Compensating => false,
        }
    }
}

/// What one source of a payment really paid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Captured {
    pub leg: u8,
    pub amount: Amount,
    /// For a card: the provider's id of the payment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment_id: Option<String>,
}

impl Captured {
    pub fn total(legs: &[Self]) -> i64 {
        legs.iter().map(|leg| leg.amount.minor_units()).sum()
    }
}

/// What one destination really received.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Paid {
    pub leg: u8,
    pub amount: Amount,
    /// The account that an operator had paid in place of the leg's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub redirected_to: Option<AccountId>,
}

/// Where a saga has departed from its request, beyond what [`Captured`] tells.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Departures {
    /// The destinations that were paid. Listed only if a split was captured in part, or a payee
    /// was redirected.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paid: Vec<Paid>,
    /// When the hold ends, if a card's authorization makes that sooner than was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
}

impl Departures {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SagaSnapshot {
    pub saga_id: SagaId,
    /// Rises with every change of the saga, so that a reader can tell which of two is newer.
    pub version: i32,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub status: Status,
    pub phase: Phase,
    pub amount: Amount,
    pub currency: Currency,
    /// For a completed payment: the sources that paid.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub captured: Vec<Captured>,
    #[serde(default, skip_serializing_if = "Departures::is_empty")]
    pub departures: Departures,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<Timestamp>,
}

impl Payload for SagaSnapshot {
    const TOPIC: Topic = Topic::SagaEvents;

    fn event_type(&self) -> &'static str {
        match (self.status, self.phase) {
            (Status::Completed, _) => "SagaCompleted",
            (Status::Failed, _) => "SagaFailed",
            (Status::InProgress, Phase::AwaitingCapture) => "PaymentAuthorized",
            (Status::InProgress, Phase::AwaitingCustomer) => "SagaAwaitsCustomer",
            (Status::InProgress, Phase::AwaitingBank) => "SagaAwaitsBank",
            (Status::InProgress, Phase::NeedsAttention) => "SagaNeedsAttention",
            (Status::InProgress, _) => "SagaRunning",
        }
    }

    fn format(&self) -> Format {
        let is_new_phase = matches!(self.phase, Phase::AwaitingCustomer | Phase::AwaitingBank);
        let is_rejected =
            (self.failure.as_ref()).is_some_and(|it| it.code == FailureCode::BankRejected);
        match is_new_phase || is_rejected || !self.departures.paid.is_empty() {
            true => Format::SECOND,
            false => self.kind.format(),
        }
    }

    fn check(&self) -> Result<(), &'static str> {
        if (self.phase == Phase::Done) == (self.status == Status::InProgress) {
            return Err("its phase contradicts its status");
        }
        Ok(())
    }
}
