//! Simulated time: what happens next, and what each service's clock says about it.

use std::{cmp::Reverse, collections::BinaryHeap};

use remit_contracts::{Service, Timestamp};

pub type Millis = i64;

pub const SECOND: Millis = 1000;
pub const HOUR: Millis = 3600 * SECOND;
pub const DAY: Millis = 24 * HOUR;

const START_OF_2026: Millis = 1_767_225_600_000;

/// Events in order of time, and then in the order that they were planned.
pub struct EventQueue<Event> {
    now: Millis,
    due: BinaryHeap<Reverse<(Millis, usize)>>,
    events: Vec<Option<Event>>,
    /// How far each service's clock is ahead of the true time.
    ahead: [Millis; 3],
}

impl<Event> EventQueue<Event> {
    pub fn new() -> Self {
        Self {
            now: 0,
            due: BinaryHeap::with_capacity(64),
            events: Vec::with_capacity(256),
            ahead: [START_OF_2026; 3],
        }
    }

    pub fn now(&self) -> Millis {
        self.now
    }

    pub fn is_empty(&self) -> bool {
        self.due.is_empty()
    }

    pub fn after(&mut self, delay: Millis, event: Event) {
        let place = (self.now + delay.max(0), self.events.len());
        self.due.push(Reverse(place));
        self.events.push(Some(event));
    }

    pub fn advance(&mut self) -> Option<Event> {
        let Reverse((at, index)) = self.due.pop()?;
        self.now = at;
        self.events[index].take()
    }

    pub fn clock(&self, service: Service) -> Timestamp {
        let millis = self.now + self.ahead[service as usize];
        Timestamp::from_timestamp_millis(millis).expect("a time within a few years of the start")
    }

    /// How long until a service's clock shows this time.
    pub fn until(&self, service: Service, time: Timestamp) -> Millis {
        time.timestamp_millis() - self.now - self.ahead[service as usize]
    }

    pub fn shift_clock(&mut self, service: Service, by: Millis) {
        self.ahead[service as usize] += by;
    }
}
