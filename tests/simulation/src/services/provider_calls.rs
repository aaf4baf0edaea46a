//! The orchestrator's stored calls to the provider: each is leased, tried and put off until it has
//! an outcome. A try that we have given up on may still arrive, and act.

use remit_contracts::Service;
use remit_orchestrator::domain::{
    StepName, StepStatus,
    decide::{self, CallUpdate},
};
use remit_provider::{Call, Operation, Outcome, Tries, Unsettled};

use crate::{
    coverage::CoveragePoint,
    event_queue::{Millis, SECOND},
    provider::ProviderResponse,
    world::{Event, World},
};

const SERVICE: Service = Service::Orchestrator;
const TIMEOUT: Millis = 3 * SECOND;
const LEASE: Millis = 2 * TIMEOUT;

/// A row of `provider_calls`.
pub struct StoredCall {
    pub call: Call,
    /// What the next try is told about the earlier ones.
    pub tries: Tries,
    /// None once it has an outcome.
    next_try_at: Option<Millis>,
}

/// One try at one stored call.
#[derive(Clone, Copy, Debug)]
pub struct Try {
    call: usize,
    tries: Tries,
    /// The `Process::life` that waits for this try's response. `None` if the try has timed out.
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
                tries: Tries {
                    earlier: 0,
                    first_at: self.events.clock(SERVICE),
                },
                next_try_at: Some(0),
            }),
        }
        self.try_in(place, 0);
    }

    pub fn call_provider(&mut self, event: CallEvent) {
        match event {
            CallEvent::Due(call) => self.begin_try(call),
            CallEvent::Arrives(attempt) => {
                let response = match () {
                    () if self.dice.chance(self.rates.declines) => ProviderResponse::Refusing,
                    () if self.dice.chance(self.rates.pending) => ProviderResponse::Undecided,
                    () => ProviderResponse::Willing,
                };
                let result = match self.dice.chance(self.rates.timeouts / 3) {
                    true => Err(Unsettled::KeyRejected { status: 401 }),
                    false => self.perform(attempt.call, response),
                };
                let is_unseen = attempt.caller.is_none() && result.is_ok();
                (self.coverage).add_if(is_unseen, CoveragePoint::ProviderActedUnseen);
                let delay = self.latency();
                (self.events).after(delay, Event::Call(CallEvent::Ends(attempt, result)));
            }
            CallEvent::Ends(attempt, result) => {
                if attempt.caller == Some(self.process(SERVICE).life) {
                    self.transact(SERVICE, |world| {
                        world.record_try(attempt.call, attempt.tries, result)
                    });
                }
            }
        }
    }

    pub fn perform(
        &mut self,
        call: usize,
        response: ProviderResponse,
    ) -> Result<Outcome, Unsettled> {
        let call = &self.orchestrator.calls[call].call;
        let result = self.provider.perform(call, response);
        (self.auditor).check_call(call, &result, &self.provider);

        if let (Operation::Authorize { .. }, Ok(Outcome::Done { .. })) = (&call.operation, &result)
        {
            let saga = self.orchestrator.find(call.saga_id);
            let reserve = saga.and_then(|saga| saga.step(StepName::Reserve, call.leg));
            let is_given_up = reserve.is_some_and(|step| step.status() == StepStatus::Canceled);
            (self.coverage).add_if(is_given_up, CoveragePoint::AuthorizedAfterBeingGivenUp);
        }
        result
    }

    pub fn record_try(&mut self, place: usize, tries: Tries, result: Result<Outcome, Unsettled>) {
        let call = self.orchestrator.calls[place].call.clone();
        let (id, now) = (call.saga_id, self.events.clock(SERVICE));
        let (update, input) = decide::on_provider_try(call, tries, result, now);
        match update {
            CallUpdate::Settle(_) => self.orchestrator.calls[place].next_try_at = None,
            CallUpdate::RetryAt(time) => self.try_in(place, (time - now).num_milliseconds()),
        }
        self.feed(id, input);
    }

    fn begin_try(&mut self, call: usize) {
        let next_try_at = self.orchestrator.calls[call].next_try_at;
        if next_try_at.is_none_or(|at| at > self.events.now()) {
            return;
        }
        if self.is_down(SERVICE) {
            return self.once_restarted(SERVICE, Event::Call(CallEvent::Due(call)));
        }
        self.try_in(call, LEASE);
        let tries = self.orchestrator.calls[call].tries;
        self.orchestrator.calls[call].tries.earlier += 1;
        let caller = Some(self.process(SERVICE).life);
        let (attempt, delay) = (
            Try {
                call,
                tries,
                caller,
            },
            self.latency(),
        );
        if !self.dice.chance(self.rates.timeouts) {
            return (self.events).after(delay, Event::Call(CallEvent::Arrives(attempt)));
        }

        let timed_out = CallEvent::Ends(attempt, Err(Unsettled::TimedOut));
        self.events.after(TIMEOUT, Event::Call(timed_out));
        // The request was lost, or only its response was, or it arrives after the lease has ended.
        if let Some(delay) = self.dice.pick(&[None, Some(delay), Some(delay + LEASE)]) {
            let unheard = CallEvent::Arrives(Try {
                caller: None,
                ..attempt
            });
            self.events.after(delay, Event::Call(unheard));
        }
    }

    fn try_in(&mut self, call: usize, delay: Millis) {
        if let Some(at) = &mut self.orchestrator.calls[call].next_try_at {
            *at = self.events.now() + delay;
            self.events.after(delay, Event::Call(CallEvent::Due(call)));
        }
    }
}
