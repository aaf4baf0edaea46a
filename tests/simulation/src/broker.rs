//! Kafka, at its worst: it may lose any message, and deliver the others late, twice and in any order.

use std::{fmt::Debug, rc::Rc};

use remit_contracts::{
    Message, MessageId, Movement, Origin, Payload, SagaId, SagaSnapshot, Service, Timestamp,
    ledger::{AccountEvent, Run},
};
use uuid::Uuid;

use crate::{
    coverage::CoveragePoint,
    world::{Event, World},
};

pub enum AnyMessage {
    Request(Message<Movement>),
    Run(Message<Run>),
    AccountEvent(Message<AccountEvent>),
    Snapshot(Message<SagaSnapshot>),
}

impl AnyMessage {
    fn publisher(&self) -> Service {
        match self {
            Self::Request(_) => Service::Transaction,
            Self::Run(_) | Self::Snapshot(_) => Service::Orchestrator,
            Self::AccountEvent(_) => Service::Account,
        }
    }

    fn consumer(&self) -> Service {
        match self {
            Self::Request(_) | Self::AccountEvent(_) => Service::Orchestrator,
            Self::Run(_) => Service::Account,
            Self::Snapshot(_) => Service::Transaction,
        }
    }

    fn check_encoding(&self) {
        fn check<T: Payload + PartialEq + Debug>(message: &Message<T>) {
            let bytes = message.encode().expect("a message encodes");
            let decoded = Message::decode(&bytes).expect("what a service sends, another can read");
            assert_eq!(*message, decoded, "a message changed on the wire");
        }
        match self {
            Self::Request(message) => check(message),
            Self::Run(message) => check(message),
            Self::AccountEvent(message) => check(message),
            Self::Snapshot(message) => check(message),
        }
    }
}

/// One copy of a message, on its way to its consumer.
#[derive(Clone, Copy, Debug)]
pub struct Delivery {
    message: usize,
    /// How often the broker had been wiped when it took this copy.
    era: u32,
}

#[derive(Default)]
pub struct Broker {
    /// Every message ever committed to an outbox. Its place here is its id.
    pub messages: Vec<Rc<AnyMessage>>,
    /// Stands in for `processed_events`.
    processed: Vec<bool>,
    /// What a consumer that is rewound would read again.
    retained: Vec<usize>,
    era: u32,
}

impl Broker {
    pub fn wipe(&mut self) {
        self.era += 1;
        self.retained.clear();
    }

    pub fn prune_processed(&mut self) {
        self.processed.fill(false);
    }
}

/// The origin of every simulated request and message.
pub fn origin() -> Origin {
    Origin {
        actor: "service:simulation".to_owned(),
        traceparent: None,
    }
}

impl World {
    /// Writes a message to its publisher's outbox, under a new id.
    pub fn publish<T: Debug>(
        &mut self,
        wrap: fn(Message<T>) -> AnyMessage,
        about: SagaId,
        (time, asked_at): (Timestamp, Option<Timestamp>),
        data: T,
    ) {
        let number = self.broker.messages.len();
        self.log(|| format!("  message {number}, about {about}: {data:?}"));
        let stored = wrap(Message {
            id: MessageId(Uuid::from_u128(number as u128)),
            time,
            correlation_id: about.0,
            origin: origin(),
            asked_at,
            data,
        });
        if self.is_thorough {
            stored.check_encoding();
        }
        self.process(stored.publisher()).outbox.push(number);
        self.broker.messages.push(Rc::new(stored));
        self.broker.processed.push(false);
    }

    pub fn hand_to_broker(&mut self, message: usize) {
        if self.dice.chance(self.rates.lost) {
            return self.log(|| format!("  message {message} is lost"));
        }
        self.broker.retained.push(message);
        self.send_copy(message);
        if self.dice.chance(self.rates.repeated) {
            self.send_copy(message);
        }
    }

    pub fn rewind_consumers(&mut self) {
        for message in self.broker.retained.clone() {
            self.send_copy(message);
        }
    }

    pub fn send_copy(&mut self, message: usize) {
        let (era, delay) = (self.broker.era, self.latency());
        (self.events).after(delay, Event::Deliver(Delivery { message, era }));
    }

    pub fn deliver(&mut self, delivery: Delivery) {
        if delivery.era != self.broker.era {
            return self.coverage.add(CoveragePoint::WipeLostAMessage);
        }
        let stored = Rc::clone(&self.broker.messages[delivery.message]);
        if let AnyMessage::Run(run) = &*stored {
            self.maybe_freeze_or_close(&run.data);
        }
        let consumer = stored.consumer();
        let has_committed_offset = self.transact(consumer, |world| {
            if std::mem::replace(&mut world.broker.processed[delivery.message], true) {
                return world.coverage.add(CoveragePoint::SameMessageSkipped);
            }
            match &*stored {
                AnyMessage::Request(request) => world.start_saga(request),
                AnyMessage::Run(run) => world.apply_run(run),
                AnyMessage::AccountEvent(event) => world.apply_account_event(event),
                AnyMessage::Snapshot(snapshot) => world.record_snapshot(snapshot),
            }
        });
        if !has_committed_offset {
            self.once_restarted(consumer, Event::Deliver(delivery));
        }
    }
}
