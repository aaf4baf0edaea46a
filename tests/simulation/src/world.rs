//! The whole state of one simulated run, and its event loop.

use remit_contracts::Service;
use remit_orchestrator::domain::LedgerSteps;
use strum::VariantArray;

use crate::{
    auditor::Auditor,
    bank::{Bank, BankEvent},
    broker::{Broker, Delivery},
    coverage::Coverage,
    dice::Dice,
    event_queue::{EventQueue, HOUR, Millis, SECOND},
    fault_rates::FaultRates,
    faults::Fault,
    people::{Act, People},
    provider::Provider,
    services::{Accounts, CallEvent, Orchestrator, Process, Transactions},
};

/// How long the faults and the clients keep coming.
pub const STORM: Millis = 30 * SECOND;
/// Far longer than every hold, timeout and backoff in a row, although a parked step can wait an
/// hour at a time. Simulated time costs nothing.
const TIME_TO_SETTLE: Millis = 12 * HOUR;
const MOST_EVENTS: u64 = 100_000;

#[derive(Debug)]
pub enum Event {
    Deliver(Delivery),
    /// A round of a service's timers.
    Round(Service),
    Restart(Service),
    Call(CallEvent),
    Act(Act),
    Bank(BankEvent),
    Fault(Fault),
    Calm,
}

pub struct World {
    pub dice: Dice,
    pub rates: FaultRates,
    pub events: EventQueue<Event>,
    pub broker: Broker,
    pub processes: [Process; 3],
    pub accounts: Accounts,
    pub orchestrator: Orchestrator,
    pub transactions: Transactions,
    pub provider: Provider,
    pub bank: Bank,
    pub people: People,
    pub auditor: Auditor,
    pub coverage: Coverage,
    /// Whether messages and sagas also go through their JSON, which is too slow for every seed.
    pub is_thorough: bool,
    pub events_run: u64,
    pub trace: Option<Vec<String>>,
}

impl World {
    /// A world with funded accounts, no faults and no events scheduled.
    pub fn quiet(seed: u64) -> Self {
        let events = EventQueue::new();
        let accounts = Accounts::open(events.clock(Service::Account));
        Self {
            dice: Dice::new(seed),
            rates: FaultRates::fair(),
            events,
            broker: Broker::default(),
            processes: Default::default(),
            auditor: Auditor::new(accounts.all()),
            accounts,
            orchestrator: Orchestrator::default(),
            transactions: Transactions::default(),
            provider: Provider::default(),
            bank: Bank::default(),
            people: People::default(),
            coverage: Coverage::default(),
            is_thorough: false,
            events_run: 0,
            trace: None,
        }
    }

    pub fn stormy(seed: u64) -> Self {
        let mut world = Self::quiet(seed);
        world.rates = FaultRates::roll(&mut world.dice);
        world.is_thorough = world.dice.chance(2);
        world.orchestrator.reserve_timeout = world.dice.pick(&[2, 10, 300, 300]) * SECOND;
        world.orchestrator.ledger_steps = world.any_ledger_steps();
        world.plan_peoples_day();
        world.plan_faults();
        world.events.after(STORM, Event::Calm);
        world
    }

    /// Runs until nothing is left to happen, and then audits everything.
    pub fn settle(&mut self) {
        while self.step() {}
        for saga in self.orchestrator.sagas() {
            let (id, phase) = (saga.id, saga.phase());
            assert!(saga.decisions.has_ended, "saga {id} is stranded, {phase}");
        }
        let shown = self.transactions.all();
        (self.auditor).check_the_end(self.accounts.all(), &shown, &self.provider);
        if self.bank.habits.is_some() {
            (self.auditor).check_the_banks_end(&self.bank, self.transactions.bank.history());
        }
        assert!(self.events.is_empty(), "all has ended, but not gone quiet");
    }

    /// Runs the next event. Returns false if there is none, or the time limit has passed.
    pub fn step(&mut self) -> bool {
        let has_time = self.events.now() < STORM + TIME_TO_SETTLE;
        let Some(event) = has_time.then(|| self.events.advance()).flatten() else {
            return false;
        };
        self.events_run += 1;
        assert!(
            self.events_run < MOST_EVENTS,
            "messages keep causing more messages"
        );
        self.log(|| format!("{event:?}"));
        match event {
            Event::Deliver(delivery) => self.deliver(delivery),
            Event::Round(service) => self.run_timers(service),
            Event::Restart(service) => self.restart(service),
            Event::Call(event) => self.call_provider(event),
            Event::Act(act) => self.act(act),
            Event::Bank(event) => self.at_the_bank(event),
            Event::Fault(fault) => self.suffer(fault),
            Event::Calm => self.calm_down(),
        }
        true
    }

    pub fn log(&mut self, line: impl FnOnce() -> String) {
        if let Some(trace) = &mut self.trace {
            trace.push(format!("{:>7} ms  {}", self.events.now(), line()));
        }
    }

    /// An ordinary wait for the network; now and then, one that outlasts re-sends and timeouts.
    pub fn latency(&mut self) -> Millis {
        match self.dice.chance(self.rates.held_up) {
            true => self.dice.within(SECOND..=20 * SECOND),
            false => self.dice.within(1..=self.rates.latency),
        }
    }

    pub fn any_service(&mut self) -> Service {
        self.dice.pick(Service::VARIANTS)
    }

    pub fn any_ledger_steps(&mut self) -> LedgerSteps {
        use LedgerSteps::*;
        self.dice.pick(&[Runs, Runs, OneByOne, Format1])
    }

    fn calm_down(&mut self) {
        self.rates = FaultRates::fair();
        if self.bank.habits.is_some() {
            // An entry is tried until it is booked, and a skewed clock can outlast a short timeout.
            self.orchestrator.reserve_timeout = 300 * SECOND;
        }
        self.clear_up_after_the_storm();
    }
}
