//! How the services bring a transaction up to date with what its saga says.

use remit_contracts::{Captured, FailureCode, Phase, SagaSnapshot, SagaType, Status};

use crate::{SagaLegs, Transaction};

impl Transaction {
    /// Shows this transaction as its saga says that it stands.
    pub fn with_snapshot(self, snapshot: &SagaSnapshot) -> Self {
        let transaction = Self {
            status: snapshot.status,
            phase: snapshot.phase.into(),
            failure: snapshot.failure.clone().map(Into::into),
            finished_at: snapshot.finished_at,
            ..self
        };
        transaction.with_captured(&snapshot.captured)
    }

    /// Shows what each leg has moved, going by how it stands and, for a payment, by `captured`.
    /// A figure that only the saga knows is left out.
    pub fn with_captured(mut self, captured: &[Captured]) -> Self {
        let is_payment = self.kind == SagaType::Payment;
        self.captured_amount = is_payment.then(|| Captured::total(captured));
        let failure_code = self.failure.as_ref().and_then(|it| it.code.known());
        let took_nothing = failure_code.is_some_and(precedes_any_debit);
        let is_parked = self.phase == Phase::NeedsAttention;
        // With one destination, a refused credit turns the saga back, so no operator redirects it.
        let has_one_payee = self.destinations.len() == 1;

        for (number, source) in (0..).zip(&mut self.sources) {
            let paid = captured.iter().find(|paid| paid.leg == number);
            source.provider_id = paid.and_then(|paid| paid.payment_id.clone());
            source.captured_amount = match self.status {
                Status::Completed if is_payment => {
                    Some(paid.map_or(0, |it| it.amount.minor_units()))
                }
                Status::Completed => Some(source.amount.minor_units()),
                Status::Failed => took_nothing.then_some(0),
                Status::InProgress => (!is_parked).then_some(0),
            };
        }
        for destination in &mut self.destinations {
            let received = self
                .captured_amount
                .unwrap_or(destination.amount.minor_units());
            destination.captured_amount = match self.status {
                Status::Completed => has_one_payee.then_some(received),
                Status::Failed => Some(0),
                Status::InProgress => (!is_parked).then_some(0),
            };
        }
        self
    }

    /// Whether its legs may show less than its saga's. One that is moving between accounts ends
    /// within moments, and is left to lag.
    pub fn saga_may_know_more(&self) -> bool {
        self.legs().any(|leg| {
            leg.captured_amount.is_none() || (leg.is_at_provider() && leg.provider_id.is_none())
        })
    }

    /// Does nothing if only one of the two has ended, so that the legs never contradict the status.
    pub fn take_legs_from(&mut self, saga: SagaLegs) {
        if (saga.phase == Phase::Done) != (self.phase == Phase::Done) {
            return;
        }
        let legs = self.sources.iter_mut().chain(&mut self.destinations);
        for (leg, known) in legs.zip(saga.legs) {
            leg.currency = known.currency;
            leg.captured_amount = known.captured_amount;
            leg.provider_id = known.provider_id;
            leg.redirected_to = known.redirected_to;
        }
    }
}

/// After any other failure, a source may have been debited and an operator may have redirected its
/// refund.
fn precedes_any_debit(code: FailureCode) -> bool {
    use FailureCode::*;
    matches!(
        code,
        InsufficientFunds | AccountNotFound | CurrencyMismatch | Canceled | HoldExpired | TimedOut
    )
}
