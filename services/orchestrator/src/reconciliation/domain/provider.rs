//! Compares the provider's records with the outcomes of our calls to it.

use remit_contracts::{Amount, Status};
use remit_provider::{Call, Kind, Operation, Outcome, Record, State};

use super::{Discrepancy, DiscrepancyKind::*, money};
use crate::domain::{Saga, StoredCall};

impl StoredCall {
    pub fn missing_at_provider(&self) -> Option<Discrepancy> {
        let Call { saga_id, leg, .. } = self.call;
        let detail = format!(
            "the provider doesn't know {} of leg {leg}",
            self.object_id()?
        );
        Some(Discrepancy::of_saga(saga_id, ProviderObjectMissing, detail))
    }
}

/// What one saga has asked of the provider. The saga must have been read before the calls.
#[derive(Clone, Debug, Default)]
pub struct ProviderHistory {
    pub saga: Option<Saga>,
    pub calls: Vec<StoredCall>,
}

impl ProviderHistory {
    /// The call that created a provider object, going by the leg and attempt that the object names.
    pub fn maker_of(&self, record: &Record) -> Option<&StoredCall> {
        let origin = record.origin?;
        self.calls.iter().find(|stored| {
            stored.makes_an_object()
                && Kind::of(&stored.call.operation) == record.kind
                && (stored.call.leg, stored.call.attempt) == (origin.leg, origin.attempt)
        })
    }

    /// A discrepancy is certain only if `record` was read after this history, or if no call made it
    /// (`maker` is `None`): a call is always stored before it is sent.
    pub fn compare(&self, record: &Record, maker: Option<&StoredCall>) -> Option<Discrepancy> {
        match maker {
            Some(stored) if stored.outcome.is_none() => None,
            Some(stored) if stored.object_id() == Some(&record.provider_id) => {
                self.compare_with(record, &stored.call)
            }
            _ => unaccounted_for(record),
        }
    }

    fn compare_with(&self, record: &Record, call: &Call) -> Option<Discrepancy> {
        let Call { leg, currency, .. } = *call;
        let booked = match record.kind {
            Kind::Payment => self.captured(leg)?,
            Kind::Refund | Kind::Transfer => call.amount.minor_units(),
        };
        let is_open = matches!(record.state, State::Authorized | State::Pending);
        if (record.moved, record.currency) == (booked, currency) && !is_open {
            return None;
        }

        let booked = money(booked, currency);
        let (kind, detail) = match (record.kind, record.state) {
            (Kind::Refund, State::Failed) => (
                CardRefundFailed,
                format!(
                    "{} failed after it had succeeded: {booked} of leg {leg} never \
                     reached the card, and are back in the provider balance",
                    record.provider_id
                ),
            ),
            _ => (
                ProviderMismatch,
                format!("{}; leg {leg} booked {booked}", describe(record)),
            ),
        };
        Some(Discrepancy::of_saga(call.saga_id, kind, detail))
    }

    /// What a card was charged, once its saga has ended. A refund doesn't lessen it.
    fn captured(&self, leg: u8) -> Option<i64> {
        let saga = self.saga.as_ref()?;
        let is_its_capture = |stored: &&StoredCall| {
            stored.call.leg == leg
                && matches!(stored.call.operation, Operation::Capture { .. })
                && matches!(stored.outcome, Some(Outcome::Done { .. }))
        };
        let amount = match saga.status() {
            Status::InProgress => return None,
            Status::Completed => saga.share(leg),
            Status::Failed => (self.calls.iter().find(is_its_capture)).map(|done| done.call.amount),
        };
        Some(amount.map_or(0, Amount::minor_units))
    }
}

/// Reports a provider object that no call accounts for, unless it holds and moves no money.
fn unaccounted_for(record: &Record) -> Option<Discrepancy> {
    let origin = record.origin?;
    let has_money = matches!(
        record.state,
        State::Authorized | State::Pending | State::Succeeded
    );
    has_money.then(|| {
        let detail = format!(
            "{}; leg {} has no record of it",
            describe(record),
            origin.leg
        );
        Discrepancy::of_saga(origin.saga_id, ProviderObjectUnknown, detail)
    })
}

fn describe(record: &Record) -> String {
    let Record {
        provider_id,
        moved,
        amount,
        currency,
        ..
    } = record;
    let state = format!("{:?}", record.state).to_lowercase();
    let asked = money(amount, *currency);
    format!("{provider_id} is {state} at the provider, and moved {moved} of {asked}")
}
