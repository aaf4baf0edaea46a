//! Keeps a consumer's timers running when the machine's clock is set back.
//!
//! The librdkafka thread that sends heartbeats and commits offsets sleeps until a time on the wall
//! clock. If that clock goes back an hour, the thread sleeps an hour longer, unless a request wakes it.

use std::time::{Duration, Instant};

use rdkafka::consumer::{Consumer, StreamConsumer};

use crate::membership::Membership;

/// Well within the consumer's session.
const WAKE_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct TimerWaker {
    last_woken: Option<Instant>,
}

impl TimerWaker {
    pub fn wake_if_due(&mut self, consumer: &StreamConsumer<Membership>) {
        if self.last_woken.is_none_or(|at| at.elapsed() >= WAKE_EVERY) {
            // The result is unused: the request only serves to wake that thread.
            let _ = consumer.assignment();
            self.last_woken = Some(Instant::now());
        }
    }
}
