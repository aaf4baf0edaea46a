//! One saga, with the test playing the ledger, the provider, the clock and the people.

use chrono::TimeDelta;
use remit_contracts::{
    AccountId, Amount, Failure, FailureCode, Leg, Message, Movement, Origin, Party, SagaType,
    Timestamp,
    ledger::{self, Book, Command, Reply},
};
use remit_provider::Outcome;
use uuid::Uuid;

use crate::domain::{Effect, Input, Instruction, LedgerSteps, Note, Rejection, Saga, SagaSettings};

pub const PAYER: AccountId = AccountId(Uuid::from_u128(0));
pub const PAYEE: AccountId = AccountId(Uuid::from_u128(1));
pub const POINTS: AccountId = AccountId(Uuid::from_u128(2));
pub const SUSPENSE: AccountId = AccountId(Uuid::from_u128(3));
pub const FEES: AccountId = AccountId(Uuid::from_u128(4));
const NAMES: [&str; 5] = ["payer", "payee", "points", "suspense", "fees"];

pub const START: Timestamp = Timestamp::UNIX_EPOCH;
pub const RESERVE_TIMEOUT: TimeDelta = TimeDelta::minutes(5);
pub const CUSTOMER_TIMEOUT: TimeDelta = TimeDelta::minutes(30);
pub const HOLD: TimeDelta = TimeDelta::days(6);

pub fn amount(minor_units: i64) -> Amount {
    Amount::new(minor_units).unwrap()
}

pub fn leg(party: impl Into<Party>, minor_units: i64) -> Leg {
    Leg::new(party, amount(minor_units))
}

pub fn card(payment_id: Option<&str>) -> Party {
    Party::Card {
        payment_method: "pm_card_visa".to_owned(),
        payment_id: payment_id.map(str::to_owned),
    }
}

pub fn movement(kind: SagaType, sources: &[Leg], destinations: &[Leg]) -> Movement {
    Movement {
        kind,
        amount: Amount::sum(sources.iter().map(|leg| leg.amount)).unwrap(),
        currency: "EUR".parse().unwrap(),
        sources: sources.to_vec(),
        destinations: destinations.to_vec(),
        expires_at: None,
        description: None,
        customer: None,
        force: None,
        bank_outcome: None,
        created_at: START,
    }
}

pub fn with_manual_capture(movement: Movement) -> Movement {
    Movement {
        expires_at: Some(START + HOLD),
        ..movement
    }
}

pub fn transfer() -> Conversation {
    let (from, to) = ([leg(PAYER, 100)], [leg(PAYEE, 100)]);
    Conversation::about(movement(SagaType::Transfer, &from, &to))
}

pub struct Conversation {
    pub saga: Saga,
    now: Timestamp,
    /// The effects of the saga's latest turn.
    just_said: Vec<Effect>,
    /// Every command and provider call so far. The test's next reply goes to the last of them.
    questions: Vec<Effect>,
}

impl Conversation {
    /// One step at a time.
    pub fn about(movement: Movement) -> Self {
        Self::with(LedgerSteps::OneByOne, movement)
    }

    pub fn with(ledger_steps: LedgerSteps, movement: Movement) -> Self {
        let origin = Origin {
            actor: "service:shop".to_owned(),
            traceparent: None,
        };
        let requested = Message::new(Uuid::from_u128(9), origin, START, movement);
        let settings = SagaSettings {
            reserve_timeout: RESERVE_TIMEOUT,
            customer_timeout: CUSTOMER_TIMEOUT,
            ledger_steps,
        };
        let (saga, effects) = Saga::start(&requested, settings, START);
        let conversation = Self {
            saga,
            now: START,
            just_said: Vec::new(),
            questions: Vec::new(),
        };
        conversation.note(effects)
    }

    /// Asserts the effects of the latest turn, one line each, joined by `; `. The steps of a run
    /// are joined by ` + `.
    #[track_caller]
    pub fn says(self, expected: &str) -> Self {
        assert_eq!(self.latest_lines(), expected);
        self
    }

    #[track_caller]
    pub fn says_nothing(self) -> Self {
        self.says("")
    }

    /// Makes an earlier command or call the one that the next reply goes to.
    #[track_caller]
    pub fn back_to(mut self, question: &str) -> Self {
        let found = self.questions.iter().rfind(|said| line(said) == question);
        let found = found.expect("the saga has asked that").clone();
        self.questions.push(found);
        self
    }

    pub fn done(self) -> Self {
        match self.question() {
            Effect::Run(run) => {
                let done = |step: &Command| reply(step, ledger::Outcome::Completed(step.book));
                self.hears(Input::LedgerReplied(run.steps().iter().map(done).collect()))
            }
            _ => self.provider_says(Outcome::done("pi_1")),
        }
    }

    /// Replies with success on `book`, whichever book the command named.
    pub fn done_on(self, book: Book) -> Self {
        self.ledger_says(0, ledger::Outcome::Completed(book))
    }

    /// Replies with success to each command and call until the saga's effects are `expected`.
    #[track_caller]
    pub fn skip_to(mut self, expected: &str) -> Self {
        while self.latest_lines() != expected {
            assert!(!self.just_said.is_empty(), "it never said {expected:?}");
            self = self.done();
        }
        self
    }

    pub fn refused(self, code: FailureCode) -> Self {
        self.refused_at(0, code)
    }

    /// Refuses the step at this place in the run.
    pub fn refused_at(self, place: usize, code: FailureCode) -> Self {
        self.ledger_says(place, ledger::Outcome::Failed(Failure::new(code, "no")))
    }

    pub fn declined(self) -> Self {
        self.provider_says(Outcome::Refused {
            reason: "The card was declined.".to_owned(),
        })
    }

    pub fn unsettled(self, needs_a_person: bool) -> Self {
        let input = Input::ProviderUnsettled {
            call: self.call(),
            reason: "the provider did not answer in time".to_owned(),
            needs_a_person,
            retry_at: self.now + TimeDelta::seconds(1),
        };
        self.hears(input)
    }

    /// Advances the clock. As in production, the saga is woken only if one of its timers is due.
    pub fn after(mut self, time: TimeDelta) -> Self {
        self.now += time;
        let alarms = [self.saga.resend_at(), self.saga.deadline_at()];
        match alarms.into_iter().flatten().any(|at| at <= self.now) {
            true => self.hears(Input::TimePassed),
            false => self.note(Vec::new()),
        }
    }

    pub fn after_seconds(self, seconds: i64) -> Self {
        self.after(TimeDelta::seconds(seconds))
    }

    pub fn unfrozen(self, account_id: AccountId) -> Self {
        let note = operator();
        self.hears(Input::Unfrozen { account_id, note })
    }

    #[track_caller]
    pub fn told(mut self, instruction: Instruction) -> Self {
        let effects = self.saga.instruct(instruction, operator(), self.now);
        self.note(effects.unwrap())
    }

    #[track_caller]
    pub fn rejects(self, instruction: Instruction, rejection: Rejection) -> Self {
        let mut saga = self.saga.clone();
        let answer = saga.instruct(instruction, operator(), self.now);
        assert_eq!((answer, &saga), (Err(rejection), &self.saga));
        self
    }

    pub fn hears(mut self, input: Input) -> Self {
        let effects = self.saga.handle(input, self.now);
        self.note(effects)
    }

    fn ledger_says(self, place: usize, outcome: ledger::Outcome) -> Self {
        let reply = reply(&self.commands()[place], outcome);
        self.hears(Input::LedgerReplied(vec![reply]))
    }

    pub fn commands(&self) -> Vec<Command> {
        match self.question() {
            Effect::Run(run) => run.steps().to_vec(),
            _ => panic!("the question was for the provider"),
        }
    }

    pub fn provider_says(self, outcome: Outcome) -> Self {
        let call = self.call();
        self.hears(Input::ProviderAnswered { call, outcome })
    }

    pub fn call(&self) -> remit_provider::Call {
        match self.question() {
            Effect::Call(call) => call,
            _ => panic!("the question was for the ledger"),
        }
    }

    pub fn question(&self) -> Effect {
        self.questions.last().unwrap().clone()
    }

    fn note(mut self, effects: Vec<Effect>) -> Self {
        let is_question = |effect: &&Effect| matches!(effect, Effect::Run(_) | Effect::Call(_));
        self.questions
            .extend(effects.iter().filter(is_question).cloned());
        self.just_said = effects;
        self
    }

    fn latest_lines(&self) -> String {
        let lines: Vec<_> = self.just_said.iter().map(line).collect();
        lines.join("; ")
    }
}

fn reply(command: &Command, outcome: ledger::Outcome) -> Reply {
    Reply {
        action: command.action,
        leg: command.leg,
        attempt: command.attempt,
        outcome,
    }
}

fn operator() -> Note {
    Note {
        by: "olga".to_owned(),
        reason: Some("asked by phone".to_owned()),
        ..Note::default()
    }
}

fn line(effect: &Effect) -> String {
    let numbered = |line: String, attempt: u32| match attempt {
        1 => line,
        _ => format!("{line} #{attempt}"),
    };
    match effect {
        Effect::Run(run) => {
            let steps = run.steps().iter().map(|step| {
                let account = step.book.account_id();
                let book = account.map_or("settlement", |id| NAMES[id.0.as_u128() as usize]);
                numbered(
                    format!("{} {} {book}", step.action, step.amount),
                    step.attempt,
                )
            });
            Vec::from_iter(steps).join(" + ")
        }
        Effect::Call(call) => {
            let line = format!("provider {} {}", call.operation.name(), call.amount);
            numbered(line, call.attempt)
        }
        Effect::Announce { snapshot, .. } => match (&snapshot.failure, snapshot.finished_at) {
            (Some(failure), _) => format!("failed {}", failure.code),
            (None, Some(_)) => snapshot.status.to_string(),
            (None, None) => snapshot.phase.to_string(),
        },
        Effect::Contradiction(detail) => detail.clone(),
    }
}
