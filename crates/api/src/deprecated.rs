//! Reads the transaction that `remit-contracts` released, which `remit-web` still accepts.

#![expect(deprecated)]

use crate::{Leg, Transaction};

impl From<remit_contracts::Transaction> for Transaction {
    fn from(plain: remit_contracts::Transaction) -> Self {
        let view = |leg| Leg {
            captured_amount: None,
            refunded_amount: None,
            ..Leg::new(leg, plain.currency, 0)
        };
        Self {
            sources: plain.sources.into_iter().map(view).collect(),
            destinations: plain.destinations.into_iter().map(view).collect(),
            reference: None,
            created_by: None,
            next_action: None,
            reversed_amount: None,
            reason: None,
            force: false,
            id: plain.id,
            kind: plain.kind.into(),
            status: plain.status,
            phase: plain.phase.into(),
            amount: plain.amount,
            currency: plain.currency,
            description: plain.description,
            metadata: plain.metadata,
            idempotency_key: plain.idempotency_key,
            customer: plain.customer,
            failure: plain.failure.map(Into::into),
            capture: plain.capture.map(Into::into),
            expires_at: plain.expires_at,
            captured_amount: plain.captured_amount,
            refunded_amount: plain.refunded_amount,
            original_transaction_id: plain.original_transaction_id,
            status_url: plain.status_url,
            created_at: plain.created_at,
            finished_at: plain.finished_at,
        }
    }
}
