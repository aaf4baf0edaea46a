//! The orchestrator, around `remit_orchestrator::domain`.

use std::borrow::Cow;

use chrono::TimeDelta;
use remit_contracts::{
    Amount, FailureCode, Message, Movement, Phase, SagaId, SagaType, Service, Timestamp,
    ledger::{AccountEvent, Outcome, Reply},
};
use remit_messaging::Allowance;
use remit_orchestrator::domain::{
    Decisions, Effect, Input, Instruction, LedgerSteps, Note, Saga, SagaSettings, Step, StepName,
    StepStatus, StoredRequest, StoredSteps, Task,
    decide::{self, Addressed, Decision},
};

use super::provider_calls::StoredCall;
use crate::{
    broker::AnyMessage,
    coverage::CoveragePoint::*,
    event_queue::{Millis, SECOND},
    world::World,
};

const SERVICE: Service = Service::Orchestrator;
/// Short, since the provider is polled all that time.
const CUSTOMER_TIMEOUT: TimeDelta = TimeDelta::seconds(20);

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
    pub ledger_steps: LedgerSteps,
}

impl Default for Orchestrator {
    fn default() -> Self {
        Self {
            rows: Vec::new(),
            calls: Vec::new(),
            reserve_timeout: 300 * SECOND,
            ledger_steps: LedgerSteps::Runs,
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

    fn store(&mut self, saga: Saga) -> usize {
        let place = self.place_of(saga.id).unwrap_or(self.rows.len());
        let row = Row {
            resend_at: saga.resend_at(),
            deadline_at: saga.deadline_at(),
            saga,
        };
        match self.rows.get_mut(place) {
            Some(stored) => *stored = row,
            None => self.rows.push(row),
        }
        place
    }

    fn place_of(&self, id: SagaId) -> Option<usize> {
        self.rows.iter().position(|row| row.saga.id == id)
    }
}

impl World {
    pub fn start_saga(&mut self, request: &Message<Movement>) {
        let known = self.load(request.saga_id());
        let settings = SagaSettings {
            reserve_timeout: TimeDelta::milliseconds(self.orchestrator.reserve_timeout),
            customer_timeout: CUSTOMER_TIMEOUT,
            ledger_steps: self.orchestrator.ledger_steps,
        };
        let decision = decide::on_request(known, request, settings, self.events.clock(SERVICE));
        if decision.saga.request.ledger_steps == LedgerSteps::Format1 {
            self.auditor.note_format_1(request.saga_id());
        }
        self.save(decision);
    }

    pub fn apply_account_event(&mut self, event: &Message<AccountEvent>) {
        for reply in event.data.replies() {
            self.look_at_reply(event.saga_id(), reply);
        }
        match decide::on_account_event(event) {
            Addressed::ToSaga(id, input) => self.feed(id, input),
            Addressed::ToSagasBlockedBy(account_id, input) => {
                let sagas = self.orchestrator.sagas();
                let blocked = sagas.filter(|saga| saga.blocking_accounts().contains(&account_id));
                for id in blocked.map(|saga| saga.id).collect::<Vec<_>>() {
                    self.coverage.add(ResumedByAnUnfreeze);
                    self.feed(id, input.clone());
                }
            }
            Addressed::ToNobody => {}
        }
        self.process(SERVICE)
            .resend_throttle
            .observe(event.asked_at);
    }

    pub fn wake_due_sagas(&mut self, allowance: Allowance) {
        let now = self.events.clock(SERVICE);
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

    pub fn instruct(&mut self, id: SagaId, instruction: &Instruction) {
        let Some(saga) = self.orchestrator.find(id).cloned() else {
            return;
        };
        let (was_parked, now) = (
            saga.phase() == Phase::NeedsAttention,
            self.events.clock(SERVICE),
        );
        let has_open_run = saga.steps.iter().any(Step::is_in_open_run);
        let is_cancel = *instruction == Instruction::Cancel;
        let cancel_races_run = has_open_run && is_cancel;
        let cancels_a_wait = is_cancel && saga.phase() == Phase::AwaitingCustomer;
        match decide::on_instruction(saga, instruction.clone(), Note::default(), now) {
            Ok(decision) => {
                let share = |leg| decision.saga.share(leg).map_or(0, Amount::minor_units);
                let payouts = decision.saga.destinations().map(share).collect();
                self.auditor.note_instruction(id, instruction, payouts);
                (self.coverage).add_if(cancels_a_wait, CanceledWhileAwaitingTheCustomer);
                let is_retry = *instruction == Instruction::Retry;
                (self.coverage).add_if(is_retry && was_parked, RetriedWhileParked);
                self.coverage.add_if(cancel_races_run, CancelRacedARun);
                self.save(decision);
            }
            Err(rejection) => {
                self.log(|| format!("  rejected: {rejection}"));
                (self.coverage).add_if(cancel_races_run, CancelCameAfterARunsDebit);
                if let Instruction::Capture(_) | Instruction::Cancel = instruction {
                    self.coverage.add(CaptureOrCancelRejected);
                }
            }
        }
    }

    pub fn feed(&mut self, id: SagaId, input: Input) {
        let saga = self.load(id).expect("a reply is about a saga that exists");
        self.save(decide::on_input(saga, input, self.events.clock(SERVICE)));
    }

    fn load(&mut self, id: SagaId) -> Option<Saga> {
        let saga = self.orchestrator.find(id)?.clone();
        (self.coverage).add_if(saga.steps.is_empty(), PrunedSagaGotAMessage);
        Some(saga)
    }

    /// As in production, a saga is saved only if its version has risen.
    fn save(&mut self, decision: Decision) {
        let has_changed = decision.has_changed();
        let Decision { saga, effects, .. } = decision;
        let (id, now) = (saga.id, self.events.clock(SERVICE));
        if has_changed {
            if self.is_thorough {
                check_storage(&saga);
            }
            let place = self.orchestrator.store(saga);
            self.look_at_saga(place);
        } else if self.is_thorough {
            let stored = self.orchestrator.find(id);
            assert_eq!(
                stored,
                Some(&saga),
                "a change without a new version is not saved"
            );
        }
        for effect in effects {
            match effect {
                Effect::Run(run) => self.publish(AnyMessage::Run, id, (now, None), run),
                Effect::Call(call) => self.store_call(call),
                Effect::Announce { snapshot, asked_at } => {
                    let has_holds = self.accounts.has_holds(id);
                    (self.auditor).check_snapshot(&snapshot, has_holds, &self.provider);
                    if self.bank.habits.is_some() {
                        self.auditor.check_against_the_bank(&self.bank);
                    }
                    self.coverage.add_ending(&snapshot);
                    self.react_to(&snapshot);
                    self.publish(AnyMessage::Snapshot, id, (now, asked_at), snapshot);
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
            (self.coverage).add_if(is_answer && has_lost, ResolveLostItsRace);
        }
    }

    fn look_at_timers(&mut self, id: SagaId, now: Timestamp) {
        let saga = self.orchestrator.find(id).expect("it is due");
        let is_overdue = saga.next_action().is_some_and(|it| it.expires_at <= now);
        self.coverage.add_if(is_overdue, CustomerNeverAnswered);
        let is_due = |step: &&Step| step.retry_at().is_some_and(|at| at <= now);
        for step in saga.steps.iter().filter(is_due) {
            let is_late_debit = step.name == StepName::Debit && saga.request.reserve_by <= now;
            (self.coverage).add_if(is_late_debit, DebitUnansweredPastTheTimeout);
            (self.coverage).add_if(step.is_sent_to_ledger(), CommandSentAgain);
            (self.coverage).add_if(step.is_parked(), ResumedByItsTimer);
        }
    }

    fn look_at_saga(&mut self, place: usize) {
        let (saga, seen) = (&self.orchestrator.rows[place].saga, &mut self.coverage);
        let mut parked = 0;
        for step in &saga.steps {
            seen.add_if(step.is_rolled_back(), RunRolledBack);
            let is_payees =
                step.name == StepName::Credit && saga.movement().kind == SagaType::Payment;
            seen.add_if(step.is_rolled_back() && is_payees, SplitRolledBack);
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
        let by_payee = &saga.decisions.captured_by_payee;
        seen.add_if(!by_payee.is_empty(), SplitCapturedInPart);
        seen.add_if(by_payee.contains(&0), PayeeLeftOutOfACapture);
    }
}

fn has_error(step: &Step, code: FailureCode) -> bool {
    step.error().is_some_and(|error| error.code == code)
}

/// Production keeps a saga only as these three JSON columns.
fn check_storage(saga: &Saga) {
    let columns = (
        StoredRequest(Cow::Borrowed(&saga.request)),
        &saga.decisions,
        StoredSteps((&saga.steps).into()),
    );
    let stored = serde_json::to_string(&columns).expect("a saga encodes");
    let (request, decisions, steps): (StoredRequest, Decisions, StoredSteps) =
        serde_json::from_str(&stored).expect("a stored saga can be read");
    assert_eq!(
        (&*request.0, &decisions, &*steps.0),
        (&saga.request, &saga.decisions, &*saga.steps),
        "storage changed it"
    );
}
