//! What each leg of a saga has really moved, and to whom.

use remit_contracts::{
    AccountId, Amount, Rail, Status,
    inspection::LegRecord,
    ledger::{Action, LegState},
};

use super::{InterventionKind, ProviderTask, Saga, Step, StepName, StoredCall, Task};

/// How much a leg has moved, and the account that was paid in its party's place, if any.
struct Moved {
    amount: i64,
    redirected_to: Option<AccountId>,
}

impl Saga {
    /// `calls` are needed if the saga [pays through the provider](Self::pays_through_provider), and
    /// `ledger` if it [needs the ledger](Self::needs_ledger_to_name_payees). Both may include other
    /// sagas' records.
    pub fn leg_views(&self, calls: &[StoredCall], ledger: &[LegRecord]) -> Vec<remit_api::Leg> {
        let movement = self.movement();
        let view = |leg| {
            let moved = match self.steps.is_empty() {
                true => self.moved_once_pruned(leg, ledger),
                false => Some(self.moved_by_steps(leg)),
            };
            remit_api::Leg {
                captured_amount: moved.as_ref().map(|moved| moved.amount),
                redirected_to: moved.and_then(|moved| moved.redirected_to),
                provider_id: self.provider_id(leg, calls),
                ..remit_api::Leg::new(movement.leg(leg).clone(), movement.currency, 0)
            }
        };
        (0..self.destinations().end).map(view).collect()
    }

    pub fn pays_through_provider(&self) -> bool {
        (self.destinations()).any(|leg| match self.rail(leg) {
            Rail::Card | Rail::ConnectedAccount => true,
            Rail::Ledger | Rail::Outside | Rail::Bank => false,
        })
    }

    /// A resolve can be refused, or lose the race to a retry on the leg's own account. Once the
    /// steps are pruned, only the ledger knows which account was paid.
    pub fn needs_ledger_to_name_payees(&self) -> bool {
        self.steps.is_empty() && (0..self.destinations().end).any(|leg| self.had_resolve(leg))
    }

    fn moved_by_steps(&self, leg: u8) -> Moved {
        let done = |name| (self.step(name, leg)).filter(|it| it.is_completed());
        let payout = done(StepName::Credit).or(done(StepName::Refund));
        let redirected_to = payout.and_then(|step| step.redirected_to);
        let was_paid = payout.is_some() && redirected_to.is_none();
        let has_moved = match self.sources().contains(&leg) {
            true => done(StepName::Debit).is_some() && !was_paid,
            false => was_paid,
        };
        self.moved(leg, has_moved, redirected_to)
    }

    /// `None` if the leg had a resolve and `ledger` has no record of the leg.
    fn moved_once_pruned(&self, leg: u8, ledger: &[LegRecord]) -> Option<Moved> {
        let mut redirected_to = None;
        if self.had_resolve(leg) {
            let record = (ledger.iter()).find(|it| (it.saga_id, it.leg) == (self.id, leg))?;
            let was_paid = matches!(record.state, LegState::Credited | LegState::Refunded);
            let own = self.party(leg).account_id();
            redirected_to = (record.book.account_id()).filter(|id| was_paid && Some(*id) != own);
        }
        let is_completed = self.status() == Status::Completed;
        let has_moved = match self.sources().contains(&leg) {
            true => is_completed || redirected_to.is_some(),
            false => is_completed && redirected_to.is_none(),
        };
        Some(self.moved(leg, has_moved, redirected_to))
    }

    fn moved(&self, leg: u8, has_moved: bool, redirected_to: Option<AccountId>) -> Moved {
        let share = self.share(leg).filter(|_| has_moved);
        Moved {
            amount: share.map_or(0, Amount::minor_units),
            redirected_to,
        }
    }

    fn had_resolve(&self, leg: u8) -> bool {
        (self.decisions.interventions.iter())
            .any(|done| done.action == InterventionKind::Resolve && done.leg == Some(leg))
    }

    fn provider_id(&self, leg: u8, calls: &[StoredCall]) -> Option<String> {
        if self.sources().contains(&leg) {
            return self.decisions.payment_ids.get(&leg).cloned();
        }
        (calls.iter())
            .filter(|stored| (stored.call.saga_id, stored.call.leg) == (self.id, leg))
            .find_map(StoredCall::object_id)
            .map(str::to_owned)
    }
}

impl Step {
    /// Whether the ledger has booked this step's money out of transit, and the provider has not
    /// confirmed the payout.
    pub fn is_at_provider(&self) -> bool {
        self.is_open()
            && matches!(
                self.task,
                Task::Provider(ProviderTask::Pay) | Task::Ledger(Action::Reverse)
            )
    }
}
