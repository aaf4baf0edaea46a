//! Faults that are scheduled for a random time, rather than tied to one message or commit.

use remit_contracts::{
    Service,
    ledger::{AccountStatus, Action, Run},
};
use remit_orchestrator::domain::LedgerSteps;
use strum::VariantArray;

use crate::{
    coverage::CoveragePoint,
    event_queue::{DAY, Millis, SECOND},
    people::Act,
    services::BANK_SUSPENSE,
    world::{Event, STORM, World},
};

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Kill(Service),
    WipeBroker,
    /// Prunes everything that retention could ever delete; then every consumer starts again from
    /// offset zero.
    PruneAndRewind,
    /// Forward or back.
    SkewClock(Service, Millis),
    /// Every clock at once, as after a long outage.
    JumpClocks(Millis),
    /// The orchestrator gets another `REMIT_LEDGER_STEPS`.
    SwitchTo(LedgerSteps),
}

impl World {
    pub fn plan_faults(&mut self) {
        for _ in 0..self.dice.below(4) {
            let fault = match self.dice.below(6) {
                0 => Fault::Kill(self.any_service()),
                1 => Fault::WipeBroker,
                2 => Fault::PruneAndRewind,
                3 => Fault::SkewClock(self.any_service(), self.dice.within(-20..=20) * SECOND),
                4 => Fault::SwitchTo(self.any_ledger_steps()),
                _ => Fault::JumpClocks(self.dice.pick(&[10 * SECOND, 600 * SECOND, 40 * DAY])),
            };
            // Most sagas run early in the storm. A rewind does most harm after they have ended.
            let latest = match fault {
                Fault::PruneAndRewind => STORM - 1,
                _ => STORM / 2,
            };
            let at = self.dice.within(0..=latest);
            self.events.after(at, Event::Fault(fault));
        }
    }

    pub fn suffer(&mut self, fault: Fault) {
        match fault {
            Fault::Kill(service) => self.crash(service),
            Fault::WipeBroker => self.broker.wipe(),
            Fault::PruneAndRewind => {
                self.broker.prune_processed();
                self.orchestrator.prune_steps();
                self.rewind_consumers();
            }
            Fault::SkewClock(service, by) => self.shift_clock(service, by),
            Fault::SwitchTo(setting) => {
                let mut open = (self.orchestrator.sagas()).filter(|it| !it.decisions.has_ended);
                let is_mixed = open.any(|saga| saga.request.ledger_steps != setting);
                drop(open);
                (self.coverage).add_if(is_mixed, CoveragePoint::SettingChangedMidFlight);
                self.orchestrator.ledger_steps = setting;
                self.crash(Service::Orchestrator);
            }
            Fault::JumpClocks(by) => {
                for service in Service::VARIANTS {
                    self.shift_clock(*service, by);
                }
            }
        }
    }

    /// Freezes or closes one of a run's accounts just before the run gets there. At random
    /// moments, that would rarely fall between two steps of a saga.
    pub fn maybe_freeze_or_close(&mut self, run: &Run) {
        let command = &run.steps()[self.dice.below(run.steps().len())];
        // A refusal this early ends the saga before anything interesting can happen to it.
        let percent = match command.action {
            Action::Reserve | Action::Debit => self.rates.status_changes / 4,
            _ => self.rates.status_changes,
        };
        let Some(account) = command.book.account_id() else {
            return;
        };
        if !self.dice.chance(percent)
            || (account != BANK_SUSPENSE && self.change_status(account, AccountStatus::Closed))
        {
            return;
        }
        if self.change_status(account, AccountStatus::Frozen) {
            let longest = self.dice.pick(&[self.rates.latency, 10 * SECOND]);
            let delay = self.dice.within(1..=longest);
            self.events.after(delay, Event::Act(Act::Unfreeze(account)));
        }
    }

    fn shift_clock(&mut self, service: Service, by: Millis) {
        self.coverage.add(match by < 0 {
            true => CoveragePoint::ClockWentBack,
            false => CoveragePoint::ClockJumpedAhead,
        });
        self.events.shift_clock(service, by);
        self.set_alarm(service);
    }
}
