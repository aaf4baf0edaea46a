//! How the services bring a transaction up to date with what its saga says.

use remit_contracts::{Captured, Departures, FailureCode, Phase, SagaSnapshot, SagaType, Status};

use crate::{SagaLegs, Transaction};

impl Transaction {
    /// Shows this transaction as its saga says that it stands.
    pub fn with_snapshot(self, snapshot: &SagaSnapshot) -> Self {
        let transaction = Self {
            status: snapshot.status,
            phase: snapshot.phase.into(),
            failure: snapshot.failure.clone().map(Into::into),
            next_action: None,
            finished_at: snapshot.finished_at,
            ..self
        };
        transaction
            .with_captured(&snapshot.captured)
            .with_departures(&snapshot.departures)
    }

    /// Shows what each leg has moved, going by how it stands and, for a payment, by `captured`.
    /// A figure that only the saga knows is left out.
    pub fn with_captured(mut self, captured: &[Captured]) -> Self {
        let is_payment = self.kind == SagaType::Payment;
        self.captured_amount = is_payment.then(|| Captured::total(captured));
        let failure_code = self.failure.as_ref().and_then(|it| it.code.known());
        // A withdrawal is canceled while it waits for the bank, and so after its debit.
        let is_canceled_late =
            self.kind == SagaType::Withdrawal && failure_code == Some(FailureCode::Canceled);
        let took_nothing = failure_code.is_some_and(precedes_any_debit) && !is_canceled_late;
        let is_parked = self.phase == Phase::NeedsAttention;
        let awaits_bank = self.phase == Phase::AwaitingBank;
        let has_one_payee = self.destinations.len() == 1;
        // A refund pays its destinations in turn, so an operator may have redirected a later one.
        let pays_all_or_none = has_one_payee || self.kind != SagaType::Refund;

        for (number, source) in (0..).zip(&mut self.sources) {
            let paid = captured.iter().find(|paid| paid.leg == number);
            source.provider_id = paid.and_then(|paid| paid.payment_id.clone());
            source.captured_amount = match self.status {
                Status::Completed if is_payment => {
                    Some(paid.map_or(0, |it| it.amount.minor_units()))
                }
                Status::Completed => Some(source.amount.minor_units()),
                Status::Failed => took_nothing.then_some(0),
                Status::InProgress if awaits_bank => Some(source.amount.minor_units()),
                Status::InProgress => (!is_parked).then_some(0),
            };
        }
        for destination in &mut self.destinations {
            let received = (self.captured_amount.filter(|_| has_one_payee))
                .unwrap_or(destination.amount.minor_units());
            destination.captured_amount = match self.status {
                Status::Completed => pays_all_or_none.then_some(received),
                Status::Failed => Some(0),
                Status::InProgress => (!is_parked).then_some(0),
            };
        }
        self
    }

    /// Corrects what [`with_captured`](Self::with_captured) took to have gone as it was asked.
    pub fn with_departures(mut self, departures: &Departures) -> Self {
        self.expires_at = departures.expires_at.or(self.expires_at);
        if departures.paid.is_empty() {
            return self;
        }
        for (number, destination) in (self.sources.len() as u8..).zip(&mut self.destinations) {
            let paid = departures.paid.iter().find(|paid| paid.leg == number);
            destination.redirected_to = paid.and_then(|paid| paid.redirected_to);
            let received = paid.filter(|paid| paid.redirected_to.is_none());
            destination.captured_amount = Some(received.map_or(0, |it| it.amount.minor_units()));
        }
        self
    }

    /// Whether its legs may show less than its saga's. One that is moving between accounts ends
    /// within moments, and is left to lag.
    pub fn saga_may_know_more(&self) -> bool {
        let calls_provider = self.kind != SagaType::Reversal;
        self.legs().any(|leg| {
            let lacks_id = calls_provider && leg.is_at_provider() && leg.provider_id.is_none();
            leg.captured_amount.is_none() || lacks_id
        })
    }

    /// Does nothing if only one of the two has ended, so that the legs never contradict the status.
    pub fn take_legs_from(&mut self, saga: SagaLegs) {
        if (saga.phase == Phase::Done) != (self.phase == Phase::Done) {
            return;
        }
        if self.phase == Phase::AwaitingCustomer {
            self.next_action = saga.next_action;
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
