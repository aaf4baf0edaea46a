//! The transactional outbox, its relay, and consumers that handle each message once.
//!
//! A handler opens a [`Work`], which is one database transaction. In it, it drops the messages
//! that it has seen before, changes state and publishes messages. The commit stores all of that or
//! none, and the relay then carries the published messages to Kafka, at least once. It signs them,
//! and a consumer acts only on what its own installation has signed.

mod change;
mod clashes;
mod consumer;
mod dead_letter;
mod group_watch;
mod journey;
mod kafka;
mod lag;
mod last_write;
mod membership;
mod metrics;
mod outbox;
mod processed;
mod properties;
mod record;
mod relay;
mod resend_throttle;
mod retry;
mod signature;
mod spans;
mod subscription;
mod timer_waker;
mod topic_check;
mod upgrade_window;
mod vitals;
mod work;

use std::{collections::HashSet, sync::Arc, time::Duration};

use parking_lot::Mutex;
use remit_contracts::{Message, Payload, Service, Topic};
use remit_runtime::{Database, Process, StartError, settings};

pub use change::Change;
pub use consumer::Handles;
pub use dead_letter::{DeadLetter, RecordsDeadLetters};
pub use journey::Journey;
pub use kafka::Kafka;
pub use lag::LagProbe;
pub use last_write::LastWrite;
pub use remit_contracts::inspection::{Backlog, Vitals};
pub use resend_throttle::{Allowance, ResendThrottle};
pub use work::Work;

use crate::upgrade_window::UpgradeWindow;

#[deprecated(note = "renamed to `ResendThrottle`")]
pub type Pace = ResendThrottle;

/// One service's connection to the others.
#[derive(Clone)]
pub struct Messaging {
    process: Process,
    database: Database,
    kafka: Kafka,
    relay: relay::Relay,
    upgrade_window: Duration,
    /// The topics whose upgrade window is known to have closed.
    upgraded: Arc<Mutex<HashSet<Topic>>>,
}

impl Messaging {
    /// Starts the relay, and the pruning of `processed_events`.
    pub fn start(
        process: &Process,
        service: Service,
        database: &Database,
    ) -> Result<Self, StartError> {
        let kafka = Kafka::from_settings(service)?;
        let relay = relay::Relay::start(process, database, &kafka)?;
        processed::start_pruning(process, database)?;
        metrics::start(database);
        kafka.clashes.export_metrics();
        Ok(Self {
            process: process.clone(),
            database: database.clone(),
            kafka,
            relay,
            upgrade_window: settings::seconds("REMIT_UPGRADE_WINDOW_SECONDS", 3600)?,
            upgraded: Arc::default(),
        })
    }

    pub async fn begin(&self) -> sqlx::Result<Work> {
        Work::begin(&self.database, &self.relay).await
    }

    /// Begins a transaction that marks `batch` as processed. Returns it with the messages that had
    /// not been processed before, in order.
    pub async fn begin_with<'m, T>(
        &self,
        batch: &[&'m Message<T>],
    ) -> sqlx::Result<(Work, Vec<&'m Message<T>>)> {
        let mut work = self.begin().await?;
        let ids = batch.iter().map(|message| message.id).collect();
        let mut fresh = processed::claim(work.connection(), ids).await?;
        let messages = batch.iter().filter(|message| fresh.remove(&message.id));
        Ok((work, messages.copied().collect()))
    }

    /// Feeds `handler` with the topic that carries `T`, in batches, until the process stops.
    pub fn consume<T: Payload>(&self, handler: impl Handles<T>) {
        let consumer = consumer::run(self.clone(), handler);
        self.process.spawn_draining(T::TOPIC.as_str(), consumer);
    }

    /// Feeds `recorder` with every dead-letter topic, until the process stops.
    pub fn consume_dead_letters(&self, recorder: impl RecordsDeadLetters) {
        let consumer = dead_letter::consume(self.clone(), recorder);
        self.process.spawn_draining("dead letters", consumer);
    }

    /// Whether an upgrade from the first release is under way, so that its replicas may still
    /// publish to `topic`. Once that is over, this asks Postgres nothing.
    pub async fn accepts_format_1(&self, topic: Topic) -> sqlx::Result<bool> {
        if self.upgraded.lock().contains(&topic) {
            return Ok(false);
        }
        let is_open = UpgradeWindow::new(self, Some(topic)).is_open().await?;
        if !is_open {
            self.upgraded.lock().insert(topic);
        }
        Ok(is_open)
    }

    /// What this service has committed and Kafka has not yet acknowledged.
    pub async fn backlog(&self) -> sqlx::Result<Backlog> {
        outbox::backlog(&self.database.reads).await
    }

    pub fn kafka(&self) -> &Kafka {
        &self.kafka
    }
}
