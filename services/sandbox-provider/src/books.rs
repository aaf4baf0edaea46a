//! The sandbox's durable state, which changes only by events written to the journal.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    io,
    path::Path,
};

use chrono::Utc;
use serde::{Deserialize, Serialize};

use crate::{
    cards::PaymentMethod,
    catalog::Catalog,
    intents::AUTHORIZATION_LIFETIME_MS,
    journal::Journal,
    objects::{IntentStatus, Object, RefundStatus},
};

const KEY_LIFETIME_SECONDS: i64 = 24 * 60 * 60;
/// In each currency, so that a newcomer can pay a connected account before any card has paid.
const OPENING_BALANCE: i64 = 1_000_000_000_000;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(clippy::large_enum_variant, reason = "nearly every event is a `Put`")]
pub enum Event {
    Put(Object),
    Schedule(Timer),
    Remember { key: String, result: StoredResult },
    ForgetKeys,
    PutPaymentMethod(PaymentMethod),
    SetAvailable { currency: String, amount: i64 },
    SettleCharges { currency: String },
}

/// The first answer under an idempotency key.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredResult {
    pub request: String,
    pub status: u16,
    pub body: String,
    pub stored_at: i64,
}

/// A scheduled change of an object's status. It does nothing if the status has changed by then.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Timer {
    pub due_ms: i64,
    pub id: String,
    pub fate: Transition,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transition {
    Succeed,
    Fail,
    Expire,
}

pub struct Books {
    journal: Journal,
    state: State,
}

#[derive(Default)]
struct State {
    catalog: Catalog,
    results: HashMap<String, StoredResult>,
    timers: BTreeSet<Timer>,
    payment_methods: HashMap<String, PaymentMethod>,
    available: HashMap<String, i64>,
    settled_intents: HashSet<String>,
}

impl Books {
    pub fn open(directory: &Path) -> anyhow::Result<Self> {
        let mut state = State::default();
        let journal = Journal::open(directory, |events| state.apply(events))?;
        Ok(Self { journal, state })
    }

    pub fn catalog(&self) -> &Catalog {
        &self.state.catalog
    }

    pub fn payment_method(&self, id: &str) -> Option<&PaymentMethod> {
        self.state.payment_methods.get(id)
    }

    /// What a transfer with no source can use. Charges never add to it, as if each were still
    /// pending or had been paid out.
    pub fn has_settled(&self, intent_id: &str) -> bool {
        self.state.settled_intents.contains(intent_id)
    }

    pub fn available(&self, currency: &str) -> i64 {
        *(self.state.available.get(currency)).unwrap_or(&OPENING_BALANCE)
    }

    /// Unix seconds. Lists rely on it never going back.
    pub fn now(&self) -> i64 {
        Utc::now().timestamp().max(self.catalog().newest_created())
    }

    pub fn stored_result(&self, key: &str) -> Option<&StoredResult> {
        let result = self.state.results.get(key)?;
        (self.now() - result.stored_at < KEY_LIFETIME_SECONDS).then_some(result)
    }

    /// Applies all of the events or none.
    pub fn commit(&mut self, events: Vec<Event>) -> io::Result<()> {
        if !events.is_empty() {
            self.journal.append(&events)?;
            self.state.apply(events);
        }
        Ok(())
    }

    /// Fires the timers that are due. It runs before every use of the books, so to a client they
    /// seem to fire on time.
    pub fn run_due_timers(&mut self) -> io::Result<()> {
        let now_ms = Utc::now().timestamp_millis();
        while let Some(timer) = self
            .state
            .timers
            .first()
            .filter(|it| it.due_ms <= now_ms)
            .cloned()
        {
            self.commit(self.transition_events(&timer.id, timer.fate))?;
            self.state.timers.remove(&timer);
        }
        Ok(())
    }

    /// The events that apply `fate` to an object. None if its status doesn't allow that change.
    pub fn transition_events(&self, id: &str, fate: Transition) -> Vec<Event> {
        match (self.catalog().get(id).cloned(), fate) {
            (Some(Object::PaymentIntent(intent)), _) => match (intent.status, fate) {
                (IntentStatus::Processing | IntentStatus::RequiresAction, Transition::Succeed) => {
                    intent.approve(AUTHORIZATION_LIFETIME_MS).events
                }
                (IntentStatus::RequiresAction, Transition::Fail) => {
                    (intent.decline("payment_intent_authentication_failure", None)).events
                }
                (IntentStatus::Processing, Transition::Fail) => {
                    intent.decline("card_declined", None).events
                }
                (IntentStatus::RequiresCapture, Transition::Expire) => intent.expire().events,
                _ => vec![],
            },
            (Some(Object::Refund(refund)), _) if refund.status == RefundStatus::Pending => {
                match fate {
                    Transition::Succeed => refund.turn(RefundStatus::Succeeded).events,
                    Transition::Fail => refund.turn(RefundStatus::Failed).events,
                    Transition::Expire => vec![],
                }
            }
            _ => vec![],
        }
    }
}

impl State {
    fn apply(&mut self, events: Vec<Event>) {
        for event in events {
            match event {
                Event::Put(object) => self.catalog.put(object),
                Event::Schedule(timer) => drop(self.timers.insert(timer)),
                Event::Remember { key, result } => drop(self.results.insert(key, result)),
                Event::ForgetKeys => self.results.clear(),
                Event::PutPaymentMethod(method) => {
                    self.payment_methods.insert(method.id.clone(), method);
                }
                Event::SetAvailable { currency, amount } => {
                    self.available.insert(currency, amount);
                }
                Event::SettleCharges { currency } => {
                    let captured = self.catalog.captured_in(&currency);
                    (self.settled_intents).extend(captured.map(|it| it.head.id.clone()));
                }
            }
        }
    }
}
