//! The way out for a capture that the ledger has on record with another amount.
//!
//! An orchestrator that is restored from a backup older than a capture accepts a second capture,
//! for any amount. The ledger then replies with a conflict, and the saga parks. Capturing once more
//! drops the parked steps, and the plan starts them again for the corrected amount.

use remit_api::Portion;
use remit_contracts::{CaptureMode, FailureCode};

use super::{Rejection, Saga, Step, StepName, capture::Capture};

impl Step {
    pub(super) fn has_ledger_conflict(&self) -> bool {
        let code = self.error().map(|error| error.code);
        self.is_blocked() && code == Some(FailureCode::LedgerConflict)
    }
}

impl Saga {
    /// Whether the saga waits only on ledger conflicts over a manual capture.
    /// A card's step doesn't count, since its call to the provider can't be made a second time.
    pub(super) fn is_capture_disputed(&self) -> bool {
        let is_disputed = |step: &Step| {
            let can_start_anew = match step.name {
                StepName::Debit => !self.party(step.leg).is_at_provider(),
                StepName::Credit => step.is_in_run || !self.party(step.leg).is_at_provider(),
                StepName::Release => step.is_in_run,
                StepName::Reserve | StepName::Refund => false,
            };
            step.has_ledger_conflict() && can_start_anew
        };
        self.movement().capture_mode() == CaptureMode::Manual
            && self.decisions.failure.is_none()
            && self.steps.iter().any(is_disputed)
            && (self.steps.iter()).all(|step| is_disputed(step) || step.is_completed())
    }

    /// The steps that the ledger has confirmed must stay as they are.
    pub(super) fn check_corrected_capture(&self, portion: &Portion) -> Result<Capture, Rejection> {
        let capture = self.capture_of(portion)?;
        let mut confirmed = (self.steps.iter())
            .filter(|step| step.name != StepName::Reserve && step.is_completed());
        let share = |leg| self.share_of(capture.amount, &capture.by_payee, leg);
        match confirmed.all(|step| share(step.leg) == self.share(step.leg)) {
            true => Ok(capture),
            false => Err(Rejection::AlreadyCaptured),
        }
    }
}
