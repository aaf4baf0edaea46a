//! A stored transaction as the API shows it.

use remit_api::Transaction;
use remit_contracts::{SagaType, status_url};

use super::{Record, refund::refunded_by_source};

impl From<Record> for Transaction {
    fn from(record: Record) -> Self {
        let by_source = refunded_by_source(&record);
        let refunded = (record.refunded.iter())
            .map(|leg| leg.amount.minor_units())
            .sum();
        let (request, progress) = (record.request, record.progress);
        let movement = request.movement;
        let capture = movement.capture_mode();
        let view = |leg, refunded| remit_api::Leg {
            refunded_amount: Some(refunded),
            ..remit_api::Leg::new(leg, movement.currency, 0)
        };
        let sources = (0..)
            .zip(movement.sources)
            .map(|(number, leg)| view(leg, by_source.get(&number).copied().unwrap_or_default()));
        // A refundable transaction has one destination, so all that was refunded came from it.
        let destinations = (movement.destinations.into_iter()).map(|leg| view(leg, refunded));
        let is_payment = movement.kind == SagaType::Payment;
        let is_refundable = movement.kind.is_refundable();
        let transaction = Self {
            id: request.id,
            kind: movement.kind.into(),
            status: progress.status,
            phase: progress.phase.into(),
            amount: movement.amount,
            currency: movement.currency,
            sources: sources.collect(),
            destinations: destinations.collect(),
            description: movement.description,
            metadata: request.metadata,
            idempotency_key: request.idempotency_key,
            customer: movement.customer,
            created_by: Some(request.origin.actor),
            failure: progress.failure.map(Into::into),
            capture: is_payment.then_some(capture.into()),
            expires_at: movement.expires_at,
            captured_amount: None,
            refunded_amount: is_refundable.then_some(refunded),
            original_transaction_id: request.original_id,
            status_url: status_url(request.id),
            created_at: movement.created_at,
            finished_at: progress.finished_at,
        };
        transaction.with_captured(&progress.captured)
    }
}
