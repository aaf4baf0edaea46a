//! A stored transaction as the API shows it.

use remit_api::Transaction;
use remit_contracts::{SagaType, status_url};

use super::{Record, refund::Shares};

/// What the completed refunds, or the reversals, have moved back.
#[derive(Default)]
struct MovedBack {
    total: i64,
    by_leg: Vec<i64>,
}

impl MovedBack {
    fn of(record: &Record, counts: fn(SagaType) -> bool) -> Self {
        let given = record.given_back.iter().filter(|it| counts(it.kind));
        let total = given.clone().map(|it| it.amount.minor_units()).sum();
        if total == 0 {
            return Self::default();
        }
        let legs = given.map(|it| [&*it.sources, &*it.destinations]);
        let Shares { payers, payees } = Shares::after(record, legs);
        let by_leg = payers.iter().chain(&payees).map(|leg| leg.share.taken);
        Self {
            total,
            by_leg: by_leg.collect(),
        }
    }

    fn of_leg(&self, number: usize) -> i64 {
        self.by_leg.get(number).copied().unwrap_or(0)
    }
}

impl From<Record> for Transaction {
    fn from(record: Record) -> Self {
        let refunded = MovedBack::of(&record, |kind| kind == SagaType::Refund);
        // Counted with the refunds, since both fill the shares of one account's legs in turn.
        let moved_back = MovedBack::of(&record, |_| true);
        let (request, progress) = (record.request, record.progress);
        let movement = request.movement;
        let capture = movement.capture_mode();
        let is_refundable = movement.is_refundable();
        let view = |(number, leg)| remit_api::Leg {
            refunded_amount: Some(refunded.of_leg(number)),
            reversed_amount: Some(moved_back.of_leg(number) - refunded.of_leg(number))
                .filter(|reversed| *reversed > 0),
            ..remit_api::Leg::new(leg, movement.currency, 0)
        };
        let destinations = (movement.sources.len()..).zip(movement.destinations);
        let transaction = Self {
            id: request.id,
            kind: movement.kind.into(),
            status: progress.status,
            phase: progress.phase.into(),
            amount: movement.amount,
            currency: movement.currency,
            sources: (0..).zip(movement.sources).map(view).collect(),
            destinations: destinations.map(view).collect(),
            reference: request.reference,
            description: movement.description,
            metadata: request.metadata,
            idempotency_key: request.idempotency_key,
            customer: movement.customer,
            created_by: Some(request.origin.actor),
            failure: progress.failure.map(Into::into),
            next_action: None,
            capture: (movement.kind == SagaType::Payment).then_some(capture.into()),
            expires_at: movement.expires_at,
            captured_amount: None,
            refunded_amount: is_refundable.then_some(refunded.total),
            reversed_amount: (movement.kind != SagaType::Refund)
                .then_some(moved_back.total - refunded.total),
            reason: request.reason.map(Into::into),
            force: movement.force.is_some(),
            original_transaction_id: request.original_id,
            status_url: status_url(request.id),
            created_at: movement.created_at,
            finished_at: progress.finished_at,
        };
        (transaction.with_captured(&progress.captured)).with_departures(&progress.departures)
    }
}
