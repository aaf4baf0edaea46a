//! Applies a run of steps: all of them, or none.

use remit_contracts::{
    SagaId,
    ledger::{Command, Outcome, Reply, Run},
};

use super::{Ledger, conflict};
use crate::domain::Moment;

impl Ledger {
    /// Replies to each step that stands, and last to the one that was refused, if any. A refused
    /// run changes nothing but the record of that refusal.
    pub fn apply(&mut self, saga_id: SagaId, run: &Run, at: impl Into<Moment>) -> Vec<Reply> {
        let at = at.into();
        let is_repeat = |step: &&Command| {
            let leg = self.legs.get(&(saga_id, step.leg));
            leg.is_some_and(|leg| leg.has_answered(step))
        };
        let (repeats, fresh): (Vec<_>, Vec<_>) = run.steps().iter().partition(is_repeat);

        // Repeats come first, so that a recorded refusal ends the run again, whatever the steps
        // before it would meet today.
        let (mut replies, refusals): (Vec<_>, Vec<_>) = (repeats.into_iter())
            .map(|step| self.apply_step(saga_id, step, at))
            .partition(|reply| reply.failure().is_none());
        match refusals.into_iter().next() {
            Some(refusal) => replies.push(refusal),
            None => replies.extend(self.all_or_none(saga_id, &fresh, at)),
        }
        replies
    }

    /// Returns a reply to each step, or only the refusal.
    fn all_or_none(&mut self, saga_id: SagaId, steps: &[&Command], at: Moment) -> Vec<Reply> {
        let mut draft = self.draft_for(saga_id, steps);
        let mut replies = Vec::with_capacity(steps.len());
        for step in steps {
            let key = (saga_id, step.leg);
            let builds_on_draft = draft.changed_legs.contains(&key);
            let mut reply = draft.apply_step(saga_id, step, at);
            if reply.failure().is_none() {
                replies.push(reply);
                continue;
            }
            let is_recorded = draft.changed_legs.contains(&key);
            if builds_on_draft {
                // Its record would tell of a hold or a debit that is about to be thrown away.
                let problem = "the run refuses a step on a leg that it has just changed";
                reply.outcome = Outcome::Failed(conflict(problem));
            } else if is_recorded {
                self.legs.extend(draft.legs.remove_entry(&key));
                self.changed_legs.insert(key);
            }
            return vec![reply];
        }
        self.adopt(draft);
        replies
    }

    /// A copy of all that these steps can read or change.
    fn draft_for(&self, saga_id: SagaId, steps: &[&Command]) -> Self {
        let named = steps.iter().flat_map(|step| step.accounts());
        Self::new(
            named.filter_map(|id| self.account(id).cloned()),
            (self.legs_of(saga_id)).map(|(key, leg)| (*key, leg.clone())),
        )
    }

    fn adopt(&mut self, draft: Self) {
        self.accounts.extend(draft.accounts);
        self.legs.extend(draft.legs);
        self.changed_accounts.extend(draft.changed_accounts);
        self.changed_legs.extend(draft.changed_legs);
        self.postings.extend(draft.postings);
    }
}
