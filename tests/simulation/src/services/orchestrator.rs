//! The orchestrator, around `remit_orchestrator::domain`.

use chrono::TimeDelta;
use remit_contracts::{
    FailureCode, Message, Movement, Phase, SagaId, Service, Timestamp,
    ledger::{AccountEvent, AccountStatus, Outcome, Reply},
};
use remit_messaging::Allowance;
use remit_orchestrator::domain::{
    Decisions, Effect, Input, Instruction, Note, Saga, SagaRequest, Step, StepName, StepStatus,
    Task,
};

use super::provider_calls::StoredCall;
use crate::{
    agenda::{Millis, SECOND},
    broker::Letter,
    sightings::Sighting::*,
    world::World,
};

const SERVICE: Service = Service::Orchestrator;

/// A row of `saga_states`. Timers see only the two times that were stored with the saga.
struct Row {
    saga: Saga,
    resend_at: Option<Timestamp>,
    deadline_at: Option<Timestamp>,
}

pub struct Orchestrator {
    rows: Vec<Row>,
    pub calls: Vec<StoredCall>,
    pub reserve_timeout: Millis,
}

impl Default for Orchestrator {
    fn default() -> Self {
        Self {
            rows: Vec::new(),
            calls: Vec::new(),
            reserve_timeout: 300 * SECOND,
        }
    }
}

impl Orchestrator {
    pub fn sagas(&self) -> impl Iterator<Item = &Saga> {
        self.rows.iter().map(|row| &row.saga)
    }

    pub fn find(&self, id: SagaId) -> Option<&Saga> {
        self.place_of(id).map(|place| &self.rows[place].saga)
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        let open = self.rows.iter().filter(|row| !row.saga.decisions.has_ended);
        let times = open.flat_map(|row| [row.resend_at, row.deadline_at]);
        times.flatten().min()
    }

    pub fn prune_steps(&mut self) {
        for row in &mut self.rows {
            if row.saga.decisions.has_ended {
                row.saga.steps.clear();
            }
        }
    }

    fn place_of(&self, id: SagaId) -> Option<usize> {
        self.rows.iter().position(|row| row.saga.id == id)
    }
}

impl World {
    pub fn start_saga(&mut self, request: &Message<Movement>) {
        if self.orchestrator.find(request.saga_id()).is_some() {
            let asked_at = request.time;
            return self.feed(request.saga_id(), Input::AskedAgain { asked_at });
        }
        let timeout = TimeDelta::milliseconds(self.orchestrator.reserve_timeout);
        let (saga, effects) = Saga::start(request, timeout, self.agenda.clock(SERVICE));
        self.orchestrator.rows.push(Row {
            saga,
            resend_at: None,
            deadline_at: None,
        });
        self.commit_turn(self.orchestrator.rows.len() - 1, 0, effects);
    }

    pub fn apply_account_event(&mut self, event: &Message<AccountEvent>) {
        match &event.data {
            AccountEvent::Reply(reply) => {
                self.look_at_reply(event.saga_id(), reply);
                self.feed(event.saga_id(), Input::LedgerReplied(reply.clone()));
            }
            &AccountEvent::StatusChanged {
                account_id,
                status: AccountStatus::Active,
                ..
            } => {
                let sagas = self.orchestrator.sagas();
                let waiting = sagas.filter(|saga| saga.blocking_accounts().contains(&account_id));
                for id in waiting.map(|saga| saga.id).collect::<Vec<_>>() {
                    self.sightings.add(ResumedByAnUnfreeze);
                    let note = Note::default();
                    self.feed(id, Input::Unfrozen { account_id, note });
                }
            }
            AccountEvent::StatusChanged { .. } => {}
        }
        self.process(SERVICE)
            .resend_throttle
            .observe(event.asked_at);
    }

    pub fn wake_due_sagas(&mut self, allowance: Allowance) {
        let now = self.agenda.clock(SERVICE);
        let due = |time_of: fn(&Row) -> Option<Timestamp>, by| {
            let rows = self.orchestrator.rows.iter();
            let due = rows.filter_map(|row| Some((time_of(row).filter(|at| *at <= by)?, row)));
            let mut due: Vec<_> = due.map(|(at, row)| (at, row.saga.id)).collect();
            due.sort_unstable();
            due.into_iter().map(|(_, id)| id)
        };
        let resends = due(|row| row.resend_at, allowance.due_by).take(allowance.limit);
        for id in resends.chain(due(|row| row.deadline_at, now)) {
            self.look_at_timers(id, now);
            self.feed(id, Input::TimePassed);
        }
    }

    pub fn instruct(&mut self, id: SagaId, instruction: Instruction) {
        let Some(place) = self.orchestrator.place_of(id) else {
            return;
        };
        let saga = &mut self.orchestrator.rows[place].saga;
        let (version, was_parked) = (saga.version, saga.phase() == Phase::NeedsAttention);
        match saga.instruct(instruction, Note::default(), self.agenda.clock(SERVICE)) {
            Ok(effects) => {
                self.auditor.note_instruction(id, instruction);
                let is_retry = instruction == Instruction::Retry;
                (self.sightings).add_if(is_retry && was_parked, RetriedWhileParked);
                self.commit_turn(place, version, effects);
            }
            Err(rejection) => {
                self.log(|| format!("  rejected: {rejection}"));
                if let Instruction::Capture { .. } | Instruction::Cancel = instruction {
                    self.sightings.add(CaptureOrCancelRejected);
                }
            }
        }
    }

    pub fn feed(&mut self, id: SagaId, input: Input) {
        let place = self.orchestrator.place_of(id);
        let place = place.expect("a reply is about a saga that exists");
        let saga = &mut self.orchestrator.rows[place].saga;
        (self.sightings).add_if(saga.steps.is_empty(), PrunedSagaHeardAgain);

        let (version, before) = (saga.version, self.is_thorough.then(|| saga.clone()));
        let effects = saga.handle(input, self.agenda.clock(SERVICE));
        if let Some(before) = before.filter(|_| saga.version == version) {
            assert_eq!(*saga, before, "a change without a new version is not saved");
        }
        self.commit_turn(place, version, effects);
    }

    fn commit_turn(&mut self, place: usize, version_before: i32, effects: Vec<Effect>) {
        let row = &mut self.orchestrator.rows[place];
        let (id, now) = (row.saga.id, self.agenda.clock(SERVICE));
        if row.saga.version != version_before {
            (row.resend_at, row.deadline_at) = (row.saga.resend_at(), row.saga.deadline_at());
            if self.is_thorough {
                check_storage(&row.saga);
            }
            self.look_at_saga(place);
        }
        for effect in effects {
            match effect {
                Effect::Command(command) => self.publish(Letter::Command, id, (now, None), command),
                Effect::Call(call) => self.store_call(call),
                Effect::Announce { snapshot, asked_at } => {
                    let has_holds = self.accounts.has_holds(id);
                    (self.auditor).check_snapshot(&snapshot, has_holds, &self.provider);
                    self.sightings.add_ending(&snapshot);
                    self.react_to(&snapshot);
                    self.publish(Letter::Snapshot, id, (now, asked_at), snapshot);
                }
                Effect::Contradiction(detail) => panic!("saga {id} is contradicted by {detail}"),
            }
        }
    }

    fn look_at_reply(&mut self, id: SagaId, reply: &Reply) {
        let Outcome::Completed(paid) = reply.outcome else {
            return;
        };
        let steps = self
            .orchestrator
            .find(id)
            .into_iter()
            .flat_map(|it| &it.steps);
        for step in steps.filter(|step| step.is_sent() && step.task == Task::Ledger(reply.action)) {
            let is_answer = (step.leg, step.attempt) == (reply.leg, reply.attempt);
            let has_lost = step.redirected_to.is_some() && step.redirected_to != paid.account_id();
            (self.sightings).add_if(is_answer && has_lost, ResolveLostItsRace);
        }
    }

    fn look_at_timers(&mut self, id: SagaId, now: Timestamp) {
        let saga = self.orchestrator.find(id).expect("it is due");
        let is_due = |step: &&Step| step.retry_at().is_some_and(|at| at <= now);
        for step in saga.steps.iter().filter(is_due) {
            let is_late_debit = step.name == StepName::Debit && saga.request.reserve_by <= now;
            (self.sightings).add_if(is_late_debit, DebitUnansweredPastTheTimeout);
            (self.sightings).add_if(step.is_sent_to_ledger(), CommandSentAgain);
            (self.sightings).add_if(step.is_parked(), ResumedByItsTimer);
        }
    }

    fn look_at_saga(&mut self, place: usize) {
        let (saga, seen) = (&self.orchestrator.rows[place].saga, &mut self.sightings);
        let mut parked = 0;
        for step in &saga.steps {
            match (step.status(), step.name) {
                (StepStatus::Blocked, _) if has_error(step, FailureCode::ProviderUnsettled) => {
                    seen.add(ProviderNeededAPerson);
                }
                (StepStatus::Blocked, name) => {
                    parked += 1;
                    seen.add_if(name == StepName::Refund, RefundStepParked);
                    seen.add_if(name == StepName::Credit, LaterCreditParked);
                }
                (StepStatus::Completed, name) if name.is_payout() => {
                    let is_on_card = saga.party(step.leg).is_at_provider();
                    seen.add(match step.redirected_to {
                        Some(_) => PaidToTheOperatorsChoice,
                        None if is_on_card && name == StepName::Refund => CaptureUndone,
                        None => continue,
                    });
                }
                _ => {}
            }
        }
        seen.add_if(parked > 1, TwoLegsParked);
        let is_partial = (saga.decisions.captured).is_some_and(|it| it < saga.movement().amount);
        seen.add_if(is_partial, PartialCapture);
    }
}

fn has_error(step: &Step, code: FailureCode) -> bool {
    step.error().is_some_and(|error| error.code == code)
}

/// Production keeps a saga only as these three JSON columns.
fn check_storage(saga: &Saga) {
    let columns = (&saga.request, &saga.decisions, &saga.steps);
    let stored = serde_json::to_string(&columns).expect("a saga encodes");
    let (request, decisions, steps): (SagaRequest, Decisions, Vec<Step>) =
        serde_json::from_str(&stored).expect("a stored saga can be read");
    assert_eq!(
        (&request, &decisions, &steps),
        columns,
        "storage changed it"
    );
}
