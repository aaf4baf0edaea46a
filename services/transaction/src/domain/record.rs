//! A transaction as it is stored: what was asked, and how far it is known to have got.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use remit_api::ReversalReason;
use remit_contracts::{
    Amount, Leg, Message, Movement, Origin, SagaId, SagaSnapshot, SagaType, Status, Timestamp,
};
use serde::Deserialize;
use uuid::Uuid;

use super::Progress;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub id: SagaId,
    pub movement: Movement,
    pub reference: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub idempotency_key: String,
    pub origin: Origin,
    /// For a refund or a reversal: the transaction that it gives back.
    pub original_id: Option<SagaId>,
    /// For a reversal.
    pub reason: Option<ReversalReason>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub request: Request,
    pub progress: Progress,
    /// Its completed refunds and reversals, but for those that a reinstatement has undone.
    pub given_back: Vec<GivenBack>,
}

/// What one refund or reversal moves.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct GivenBack {
    pub kind: SagaType,
    pub amount: Amount,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
}

impl From<&Movement> for GivenBack {
    fn from(movement: &Movement) -> Self {
        Self {
            kind: movement.kind,
            amount: movement.amount,
            sources: movement.sources.clone(),
            destinations: movement.destinations.clone(),
        }
    }
}

impl Record {
    pub fn accepted(request: Request) -> Self {
        Self {
            progress: Progress::accepted(request.movement.created_at),
            request,
            given_back: Vec::new(),
        }
    }

    /// Each call gives a message with a new id.
    pub fn announcement(&self, now: Timestamp) -> Message<Movement> {
        let movement = Movement {
            bank_outcome: self.progress.bank_outcome.clone(),
            ..self.request.movement.clone()
        };
        Message::new(
            self.request.id.0,
            self.request.origin.clone(),
            now,
            movement,
        )
    }

    /// For a refund or reversal: whether it counts against its original. `others` must have its
    /// reinstatements.
    pub fn stands_among(&self, others: &[Self]) -> bool {
        let undoes_it = |other: &Self| {
            other.request.original_id == Some(self.request.id)
                && other.progress.status == Status::Completed
        };
        let is_undone = self.request.reason.is_some() && others.iter().any(undoes_it);
        self.progress.status != Status::Failed && !is_undone
    }

    pub fn snapshot(&self) -> SagaSnapshot {
        let (movement, progress) = (&self.request.movement, &self.progress);
        SagaSnapshot {
            saga_id: self.request.id,
            version: progress.saga_version,
            kind: movement.kind,
            status: progress.status,
            phase: progress.phase,
            amount: movement.amount,
            currency: movement.currency,
            captured: progress.captured.clone(),
            departures: progress.departures.clone(),
            failure: progress.failure.clone(),
            finished_at: progress.finished_at,
        }
    }
}

/// A transaction's `created_at` is the time in its id, so a span of time is a range of ids and
/// needs no index of its own.
pub fn time_of(id: SagaId) -> Timestamp {
    id.time()
}

/// The lowest id of a transaction created at `time` or later.
pub fn first_id_at(time: Timestamp) -> Uuid {
    SagaId::first_at(time + TimeDelta::nanoseconds(999_999)).0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_in_a_range_exactly_when_its_time_is() {
        let id = SagaId::generate();
        let created_at = time_of(id);

        assert!((remit_runtime::now() - created_at).abs() < TimeDelta::hours(1));
        for microseconds in [-1000, -1, 0, 1, 999, 1000] {
            let from = created_at + TimeDelta::microseconds(microseconds);
            assert_eq!(id.0 >= first_id_at(from), created_at >= from, "{from}");
        }
        assert!(first_id_at("0000-01-01T00:00:00Z".parse().unwrap()) < id.0);
        assert!(first_id_at("9999-12-31T23:59:59Z".parse().unwrap()) > id.0);
    }
}
