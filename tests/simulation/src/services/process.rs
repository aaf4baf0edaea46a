//! What every service does alike: commit, relay its outbox, keep timers, crash and come back.

use remit_contracts::Service;
use remit_messaging::ResendThrottle;
use remit_transaction::domain::LostSnapshots;

use crate::{
    coverage::CoveragePoint::{self, *},
    event_queue::{Millis, SECOND},
    world::{Event, World},
};

const ROUND: Millis = ResendThrottle::ROUND.as_millis() as Millis;

#[derive(Default)]
pub struct Process {
    /// Committed messages that the broker has not yet acknowledged.
    pub outbox: Vec<usize>,
    /// In memory, so a crash resets it.
    pub resend_throttle: ResendThrottle,
    /// Also reset by a crash. Only the transaction service uses it.
    pub lost_snapshots: LostSnapshots,
    /// Rises with each crash, which cuts off the calls that were under way.
    pub life: u32,
    down_until: Option<Millis>,
    next_round: Option<Millis>,
    no_round_before: Millis,
}

impl World {
    pub fn process(&mut self, service: Service) -> &mut Process {
        &mut self.processes[service as usize]
    }

    pub fn is_down(&self, service: Service) -> bool {
        self.processes[service as usize].down_until.is_some()
    }

    /// Runs a handler as one database transaction, unless the service is down or dies around it.
    /// Returns whether the service lived to acknowledge it; if not, it may or may not have happened.
    pub fn transact(&mut self, service: Service, handler: impl FnOnce(&mut Self)) -> bool {
        if self.is_down(service) {
            return false;
        }
        let crash: Option<CoveragePoint> = self.dice.chance(self.rates.crashes).then(|| {
            (self.dice).pick(&[
                CrashBeforeCommit,
                CrashBeforePublishing,
                CrashBeforeClearingTheOutbox,
            ])
        });
        if !matches!(crash, Some(CrashBeforeCommit)) {
            handler(self);
            self.set_alarm(service);
        }
        if matches!(crash, None | Some(CrashBeforeClearingTheOutbox)) {
            self.relay(service);
        }
        match crash {
            None => self.process(service).outbox.clear(),
            Some(crash) => {
                self.log(|| format!("  {service}: {crash:?}"));
                self.coverage.add(crash);
                self.crash(service);
            }
        }
        crash.is_none()
    }

    pub fn crash(&mut self, service: Service) {
        if service == Service::Account {
            self.accounts.queue_clock = Default::default();
        }
        if self.is_down(service) {
            return;
        }
        let downtime = self.dice.pick(&[50, SECOND, 6 * SECOND]);
        let back_at = self.events.now() + downtime;
        let process = self.process(service);
        process.down_until = Some(back_at);
        process.resend_throttle = ResendThrottle::default();
        process.lost_snapshots = LostSnapshots::default();
        process.life += 1;
        self.events.after(downtime, Event::Restart(service));
    }

    pub fn restart(&mut self, service: Service) {
        self.process(service).down_until = None;
        self.transact(service, |_| {});
    }

    pub fn once_restarted(&mut self, service: Service, event: Event) {
        let now = self.events.now();
        let back_in = self.process(service).down_until.unwrap_or(now) - now;
        let delay = back_in + self.latency();
        self.events.after(delay, event);
    }

    /// Schedules the next round of timers. Production has two a second; the simulation skips those
    /// with nothing due.
    pub fn set_alarm(&mut self, service: Service) {
        let due = match service {
            Service::Account => None,
            Service::Orchestrator => self.orchestrator.next_due(),
            Service::Transaction => self.transactions.next_due(),
        };
        let Some(due) = due else { return };
        let now = self.events.now();
        let at = now + self.events.until(service, due).max(0);
        let process = self.process(service);
        let at = at.max(process.no_round_before);
        if process.next_round.is_none_or(|planned| at < planned) {
            process.next_round = Some(at);
            self.events.after(at - now, Event::Round(service));
        }
    }

    pub fn run_timers(&mut self, service: Service) {
        let (now, clock) = (self.events.now(), self.events.clock(service));
        let process = self.process(service);
        if process.next_round.take_if(|at| *at == now).is_none() {
            return;
        }
        process.no_round_before = now + ROUND;
        let allowance = process.resend_throttle.next_round(clock);
        self.transact(service, |world| match service {
            Service::Account => {}
            Service::Orchestrator => world.wake_due_sagas(allowance),
            Service::Transaction => world.announce_again(allowance),
        });
        let bank_due = self.transactions.bank.next_due();
        if service == Service::Transaction && bank_due.is_some_and(|at| at <= clock) {
            self.transact(service, Self::book_entries);
        }
    }

    fn relay(&mut self, service: Service) {
        for place in 0..self.process(service).outbox.len() {
            let message = self.process(service).outbox[place];
            self.hand_to_broker(message);
        }
    }
}
