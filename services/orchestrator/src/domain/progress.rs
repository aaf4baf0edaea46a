//! How far a saga has got, as others see it: its status, what it waits for, and its snapshot.

use remit_contracts::{
    Captured, Departures, Paid, Phase, SagaSnapshot, SagaType, Status, Timestamp,
};

use super::{
    Saga, Step, StepName,
    plan::{self, Next},
};

/// What must happen before an open saga can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitsFor {
    /// The ledger or the provider must answer.
    Replies,
    /// Every source is on hold, until a capture, a cancel or the hold's expiry.
    Capture,
    /// A card's holder must authenticate its payment.
    Customer,
    /// The bank must book or reject the payment.
    Bank,
    /// A step is blocked. An unfreeze or a timer may also free it.
    Operator,
}

impl Saga {
    pub fn status(&self) -> Status {
        match (self.decisions.has_ended, &self.decisions.failure) {
            (false, _) => Status::InProgress,
            (true, None) => Status::Completed,
            (true, Some(_)) => Status::Failed,
        }
    }

    /// `None` once the saga has ended.
    pub fn waits_for(&self) -> Option<WaitsFor> {
        if self.decisions.has_ended {
            return None;
        }
        // These tests only spare most sagas the plan.
        let may_rest =
            self.decisions.captured.is_none() || self.movement().paying_bank_account().is_some();
        Some(match may_rest.then(|| plan::next(self)) {
            Some(Next::AwaitCapture) => WaitsFor::Capture,
            Some(Next::AwaitBank) => WaitsFor::Bank,
            _ if self.steps.iter().any(Step::is_blocked) => WaitsFor::Operator,
            _ if self.next_action().is_some() => WaitsFor::Customer,
            _ => WaitsFor::Replies,
        })
    }

    pub fn phase(&self) -> Phase {
        match self.waits_for() {
            Some(WaitsFor::Replies) if self.decisions.failure.is_some() => Phase::Compensating,
            Some(WaitsFor::Replies) => Phase::Running,
            Some(WaitsFor::Capture) => Phase::AwaitingCapture,
            Some(WaitsFor::Customer) => Phase::AwaitingCustomer,
            Some(WaitsFor::Bank) => Phase::AwaitingBank,
            Some(WaitsFor::Operator) => Phase::NeedsAttention,
            None => Phase::Done,
        }
    }

    /// Nothing changes a saga that has ended, so its last change is its end.
    pub fn finished_at(&self) -> Option<Timestamp> {
        self.decisions.has_ended.then_some(self.updated_at)
    }

    pub fn snapshot(&self) -> SagaSnapshot {
        let (movement, status) = (self.movement(), self.status());
        let has_captured = movement.kind == SagaType::Payment && status == Status::Completed;
        let captured = self.sources().filter(|_| has_captured).filter_map(|leg| {
            Some(Captured {
                leg,
                amount: self.share(leg)?,
                payment_id: self.decisions.payment_ids.get(&leg).cloned(),
            })
        });
        SagaSnapshot {
            saga_id: self.id,
            version: self.version,
            kind: movement.kind,
            status,
            phase: self.phase(),
            amount: movement.amount,
            currency: movement.currency,
            captured: captured.collect(),
            departures: Departures {
                paid: self.paid_otherwise(),
                expires_at: self.decisions.expires_early_at,
            },
            failure: self
                .decisions
                .failure
                .clone()
                .filter(|_| status == Status::Failed),
            finished_at: self.finished_at(),
        }
    }

    /// Who got what, if a refund or reversal could not tell that from the request.
    fn paid_otherwise(&self) -> Vec<Paid> {
        let redirected_to = |leg| match self.step(StepName::Credit, leg) {
            Some(step) => step.redirected_to,
            None => self.decisions.redirects.get(&leg).copied(),
        };
        let departs = !self.decisions.captured_by_payee.is_empty()
            || self.destinations().any(|leg| redirected_to(leg).is_some());
        let can_be_given_back =
            self.status() == Status::Completed && self.movement().kind != SagaType::Refund;
        let payees = self.destinations().filter(|_| departs && can_be_given_back);
        let paid = payees.filter_map(|leg| {
            Some(Paid {
                leg,
                amount: self.share(leg)?,
                redirected_to: redirected_to(leg),
            })
        });
        paid.collect()
    }
}
