//! The orchestrator's stored calls to the provider: each is leased, tried and put off until it has
//! an outcome. A try that we have given up on may still arrive, and act.

use chrono::TimeDelta;
use remit_contracts::Service;
use remit_orchestrator::domain::{Input, StepName, StepStatus};
use remit_provider::{Call, Operation, Outcome, Unsettled};

use crate::{
    agenda::{Millis, SECOND},
    provider::Mood,
    sightings::Sighting,
    world::{Event, World},
};

const SERVICE: Service = Service::Orchestrator;
const TIMEOUT: Millis = 3 * SECOND;
const LEASE: Millis = 2 * TIMEOUT;
const RETRY: Millis = SECOND;

/// A row of `provider_calls`.
pub struct StoredCall {
    pub call: Call,
    /// None once it has an outcome.
    next_try_at: Option<Millis>,
}

/// One try at one stored call.
#[derive(Clone, Copy, Debug)]
pub struct Try {
    call: usize,
    /// The life of the process that waits for its answer. None if that has stopped waiting.
    caller: Option<u32>,
}

#[derive(Debug)]
pub enum CallEvent {
    Due(usize),
    Arrives(Try),
    Ends(Try, Result<Outcome, Unsettled>),
}

impl World {
    pub fn store_call(&mut self, call: Call) {
        self.log(|| format!("  stored: {call:?}"));
        let calls = &mut self.orchestrator.calls;
        let key = |call: &Call| (call.saga_id, call.leg, call.attempt, call.operation.name());
        let earlier = calls.iter().position(|it| key(&it.call) == key(&call));
        let place = earlier.unwrap_or(calls.len());
        match calls.get(place) {
            Some(stored) => assert_eq!(stored.call, call, "one key, and two different calls"),
            None => calls.push(StoredCall {
                call,
                next_try_at: Some(0),
            }),
        }
        self.try_in(place, 0);
    }

    pub fn call_provider(&mut self, event: CallEvent) {
        match event {
            CallEvent::Due(call) => self.begin_try(call),
            CallEvent::Arrives(attempt) => {
                let mood = match () {
                    () if self.dice.chance(self.weather.declines) => Mood::Refusing,
                    () if self.dice.chance(self.weather.pending) => Mood::Undecided,
                    () => Mood::Willing,
                };
                let result = self.perform(attempt.call, mood);
                let is_unseen = attempt.caller.is_none() && result.is_ok();
                (self.sightings).add_if(is_unseen, Sighting::ProviderActedUnseen);
                let delay = self.latency();
                (self.agenda).after(delay, Event::Call(CallEvent::Ends(attempt, result)));
            }
            CallEvent::Ends(attempt, result) => {
                if attempt.caller == Some(self.process(SERVICE).life) {
                    self.transact(SERVICE, |world| world.record_try(attempt.call, result));
                }
            }
        }
    }

    pub fn perform(&mut self, call: usize, mood: Mood) -> Result<Outcome, Unsettled> {
        let call = &self.orchestrator.calls[call].call;
        let result = self.provider.perform(call, mood);
        (self.auditor).check_call(call, &result, &self.provider);

        if let (Operation::Authorize { .. }, Ok(Outcome::Done { .. })) = (&call.operation, &result)
        {
            let saga = self.orchestrator.find(call.saga_id);
            let reserve = saga.and_then(|saga| saga.step(StepName::Reserve, call.leg));
            let is_given_up = reserve.is_some_and(|step| step.status() == StepStatus::Canceled);
            (self.sightings).add_if(is_given_up, Sighting::AuthorizedAfterBeingGivenUp);
        }
        result
    }

    pub fn record_try(&mut self, place: usize, result: Result<Outcome, Unsettled>) {
        let call = self.orchestrator.calls[place].call.clone();
        let id = call.saga_id;
        let input = match result {
            Ok(outcome) => {
                self.orchestrator.calls[place].next_try_at = None;
                Input::ProviderAnswered { call, outcome }
            }
            Err(unsettled) => {
                self.try_in(place, RETRY);
                Input::ProviderUnsettled {
                    call,
                    reason: unsettled.to_string(),
                    needs_a_person: self.dice.chance(25),
                    retry_at: self.agenda.clock(SERVICE) + TimeDelta::milliseconds(RETRY),
                }
            }
        };
        self.feed(id, input);
    }

    fn begin_try(&mut self, call: usize) {
        let next_try_at = self.orchestrator.calls[call].next_try_at;
        if next_try_at.is_none_or(|at| at > self.agenda.now()) {
            return;
        }
        if self.is_down(SERVICE) {
            return self.once_restarted(SERVICE, Event::Call(CallEvent::Due(call)));
        }
        self.try_in(call, LEASE);
        let caller = Some(self.process(SERVICE).life);
        let (attempt, delay) = (Try { call, caller }, self.latency());
        if !self.dice.chance(self.weather.timeouts) {
            return (self.agenda).after(delay, Event::Call(CallEvent::Arrives(attempt)));
        }

        let timed_out = CallEvent::Ends(attempt, Err(Unsettled::TimedOut));
        self.agenda.after(TIMEOUT, Event::Call(timed_out));
        // The request was lost, or only its answer was, or it is still on its way.
        if let Some(delay) = self.dice.pick(&[None, Some(delay), Some(delay + LEASE)]) {
            let unheard = CallEvent::Arrives(Try { call, caller: None });
            self.agenda.after(delay, Event::Call(unheard));
        }
    }

    fn try_in(&mut self, call: usize, delay: Millis) {
        if let Some(at) = &mut self.orchestrator.calls[call].next_try_at {
            *at = self.agenda.now() + delay;
            self.agenda.after(delay, Event::Call(CallEvent::Due(call)));
        }
    }
}
