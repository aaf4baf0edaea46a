//! What the passing of time does: re-sends, the two deadlines, and new tries at parked steps.

use chrono::TimeDelta;
use remit_contracts::{Failure, FailureCode, Timestamp};

use super::{Saga, Step, StepName, turn::Turn};

/// A hold ends this long before its card's authorization, so that a last capture still gets through.
const CAPTURE_MARGIN: TimeDelta = TimeDelta::hours(1);

impl Saga {
    /// When to resend an unanswered command, or to time out its reserve. The caller postpones this
    /// while replies are merely queued, so that a backlog doesn't fail sagas.
    pub fn resend_at(&self) -> Option<Timestamp> {
        let waiting = self.steps.iter().filter(|step| step.is_sent_to_ledger());
        let resend_at = waiting.filter_map(|step| step.retry_at()).min()?;
        Some(
            self.times_out_at()
                .map_or(resend_at, |at| at.min(resend_at)),
        )
    }

    /// The next timer that must fire on time even if the ledger has a backlog.
    pub fn deadline_at(&self) -> Option<Timestamp> {
        let timeout = self.times_out_at().filter(|_| self.resend_at().is_none());
        let parked = self.steps.iter().filter(|step| step.is_parked());
        let retries = parked.filter_map(|step| step.retry_at());
        retries.chain(timeout).chain(self.expires_at()).min()
    }

    fn times_out_at(&self) -> Option<Timestamp> {
        let is_reserving = self
            .steps
            .iter()
            .any(|step| step.name == StepName::Reserve && step.is_open());
        (is_reserving && self.can_be_given_up()).then_some(self.request.reserve_by)
    }

    pub(super) fn expires_at(&self) -> Option<Timestamp> {
        let is_uncaptured = self.decisions.captured.is_none() && self.can_be_given_up();
        let expires_at = (self.decisions.expires_early_at).or(self.movement().expires_at);
        expires_at.filter(|_| is_uncaptured)
    }
}

impl Turn<'_> {
    pub fn time_passed(&mut self) {
        let now = self.now;
        let has_passed = |time: Option<Timestamp>| time.is_some_and(|time| time <= now);

        if has_passed(self.saga.expires_at()) {
            let message = "the hold expired before the payment was captured";
            self.fail(Failure::new(FailureCode::HoldExpired, message));
        } else if has_passed(self.saga.times_out_at()) {
            self.fail(match self.saga.next_action() {
                Some(_) => {
                    let message = "the card's holder did not authenticate the payment in time";
                    Failure::new(FailureCode::TimedOut, message)
                }
                None => Failure::timed_out(),
            });
        }

        let is_unanswered = |step: &Step| step.is_sent_to_ledger() && has_passed(step.retry_at());
        for index in self.saga.commands_where(is_unanswered) {
            self.repeat(index);
        }
        let is_due = |step: &Step| step.is_parked() && has_passed(step.retry_at());
        for index in self.saga.commands_where(is_due) {
            self.try_afresh(index);
        }
    }

    pub fn authorization_lapses_at(&mut self, time: Timestamp) {
        let latest = time - CAPTURE_MARGIN;
        if self.saga.expires_at().is_some_and(|asked| latest < asked) {
            self.decisions_mut().expires_early_at = Some(latest);
        }
    }

    /// Resends the task under the same attempt. If it was handled already, the same reply comes
    /// back.
    pub fn repeat(&mut self, index: usize) {
        self.change_run(index, |step| {
            step.repeats += 1;
            step.resends += 1;
        });
        self.send(index);
    }

    /// Starts a new attempt, which the ledger judges anew even if it refused the last.
    pub fn try_afresh(&mut self, index: usize) {
        self.change_run(index, |step| step.attempt += 1);
        self.send_first(index);
    }
}
