//! librdkafka's callbacks for a consumer: whether it has its partitions, and why it fails.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rdkafka::{
    ClientContext,
    consumer::{BaseConsumer, ConsumerContext, Rebalance},
    error::{KafkaError, RDKafkaErrorCode},
};
use remit_runtime::Condition;
use tokio::sync::Notify;

pub(crate) struct Membership {
    joined: Condition,
    rebalanced: Arc<Notify>,
    last_cause: Mutex<Option<String>>,
    /// `None` while it has its partition assignment.
    outside_since: Mutex<Option<Instant>>,
}

impl Membership {
    /// `joined` is met once the group has given the consumer an assignment, even an empty one.
    pub fn new(joined: Condition, rebalanced: Arc<Notify>) -> Self {
        Self {
            joined,
            rebalanced,
            last_cause: Mutex::default(),
            outside_since: Mutex::new(Some(Instant::now())),
        }
    }

    /// How long it has been waiting for the group to assign it partitions.
    pub fn outside_for(&self) -> Duration {
        (self.outside_since.lock()).map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// An error alone reads the same for a wrong address, password or certificate. Its cause says
    /// which it was.
    pub fn explain(&self, error: &KafkaError) -> String {
        (self.last_cause.lock().take()).unwrap_or_else(|| error.to_string())
    }

    /// The wait for an assignment starts now, however long it took to reach the cluster.
    pub fn note_subscribed(&self) {
        *self.outside_since.lock() = Some(Instant::now());
    }
}

impl ClientContext for Membership {
    fn error(&self, error: KafkaError, cause: &str) {
        // That one only sums up the errors before it.
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::AllBrokersDown) {
            // Without its timing, a lasting problem reads the same each time, and is logged once.
            *self.last_cause.lock() = cause.split(" (after ").next().map(str::to_owned);
        }
    }
}

impl ConsumerContext for Membership {
    fn post_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if matches!(rebalance, Rebalance::Assign(_)) {
            self.joined.met();
            self.rebalanced.notify_one();
            *self.outside_since.lock() = None;
        } else {
            self.outside_since.lock().get_or_insert_with(Instant::now);
        }
    }
}
