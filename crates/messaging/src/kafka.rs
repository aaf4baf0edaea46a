//! Kafka client settings. Each replaces a librdkafka default that can lose messages, delay them or
//! waste memory. The user's own properties go over them.

use std::{ops::Deref, sync::Arc, time::Duration};

use rdkafka::{ClientConfig, ClientContext, consumer::ConsumerContext, error::KafkaError};
use remit_contracts::Service;
use remit_runtime::settings::{self, SettingError};

use crate::{
    clashes::Clashes,
    properties::{self, Properties},
    record::Record,
    signature::Keys,
};

/// With a prefix this long, the longest topic name stays well under the 249 characters that Kafka allows.
const LONGEST_PREFIX: usize = 100;

const SESSION_TIMEOUT: (&str, u64) = ("session.timeout.ms", 6000);
/// Longer retries are left to the outbox, whose backlog operators can see.
const DELIVERY_TIMEOUT: (&str, u64) = ("message.timeout.ms", 8000);

/// How much a producer is given at a time.
#[derive(Clone, Copy)]
pub(crate) enum Sending {
    AFew,
    Many,
}

#[derive(Clone)]
pub struct Kafka {
    pub(crate) service: Service,
    pub(crate) keys: Arc<Keys>,
    pub(crate) clashes: Clashes,
    prefix: Arc<str>,
    instance_id: Option<String>,
    connection: Arc<ClientConfig>,
    chosen: Arc<Properties>,
}

impl Kafka {
    pub(crate) fn from_settings(service: Service) -> Result<Self, SettingError> {
        let brokers: String = settings::required("REMIT_KAFKA_BROKERS")?;
        let mut connection = ClientConfig::new();
        connection
            .set("bootstrap.servers", brokers)
            .set("client.id", format!("remit-{service}"))
            .set("allow.auto.create.topics", "false")
            .set("reconnect.backoff.max.ms", "1000")
            // A connection that goes silent would otherwise stall its partitions for a minute.
            .set("socket.timeout.ms", "10000")
            .set("socket.connection.setup.timeout.ms", "10000")
            .set("socket.keepalive.enable", "true");
        let chosen = properties::from_settings()?;
        connection.extend(chosen.clone());
        Ok(Self {
            service,
            keys: Arc::new(Keys::from_settings()?),
            clashes: Clashes::default(),
            prefix: prefix_from_settings()?.into(),
            instance_id: settings::optional("REMIT_INSTANCE_ID")?,
            connection: Arc::new(connection),
            chosen: Arc::new(chosen),
        })
    }

    /// Only what it takes to reach the cluster.
    pub fn connection(&self) -> ClientConfig {
        ClientConfig::clone(&self.connection)
    }

    /// What a topic or a consumer group is called in the cluster. Everywhere else, the outbox
    /// included, names have no prefix, so a copy of a database publishes under its own.
    pub(crate) fn prefixed(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    pub(crate) fn without_prefix<'a>(&self, name: &'a str) -> Option<&'a str> {
        name.strip_prefix(&*self.prefix)
    }

    /// Reports a record that is dropped because of its sender. If this installation did send it,
    /// nothing is lost: its content is in Postgres, and is sent again.
    pub(crate) fn report_refused(&self, record: &Record) {
        let topic = self.prefixed(record.position.topic);
        self.clashes.report_refused(record, &topic);
    }

    fn client_id(&self) -> &str {
        self.connection.get("client.id").unwrap_or_default()
    }

    pub(crate) fn session_timeout(&self) -> Duration {
        self.at_least(SESSION_TIMEOUT)
    }

    pub(crate) fn delivery_timeout(&self) -> Duration {
        self.at_least(DELIVERY_TIMEOUT)
    }

    /// Our own value, or the user's if that is longer.
    fn at_least(&self, (property, ours): (&str, u64)) -> Duration {
        let chosen = self.chosen.get(property).and_then(|it| it.parse().ok());
        Duration::from_millis(ours.max(chosen.unwrap_or(0)))
    }

    pub(crate) fn producer(&self, of: Sending) -> ClientConfig {
        // A producer that doesn't linger may send the first of many messages alone. That splits the
        // batch for the rest of its way, and each part costs a commit in every service.
        let (linger_ms, compression) = match of {
            Sending::AFew => ("0", "none"),
            Sending::Many => ("1", "lz4"),
        };
        let mut config = self.connection();
        config
            .set("acks", "all")
            .set("enable.idempotence", "true")
            .set("linger.ms", linger_ms)
            // A broker serves a connection's requests one by one anyway. While the next request waits,
            // the rest of a batch joins it.
            .set("max.in.flight.requests.per.connection", "1")
            .set("compression.type", compression)
            .set(DELIVERY_TIMEOUT.0, DELIVERY_TIMEOUT.1.to_string())
            // A dead letter is the largest message that a topic takes, plus headers.
            .set("message.max.bytes", "4000000")
            .set("partitioner", "murmur2_random");
        config.extend(Properties::clone(&self.chosen));
        config
    }

    pub(crate) fn consumer(&self, group: &str) -> ClientConfig {
        let key_id = self.keys.current_id();
        let mut config = self.connection();
        config
            .set("group.id", group)
            // The newer protocol locks a restarted process out until its old session ends.
            .set("group.protocol", "classic")
            .set(SESSION_TIMEOUT.0, SESSION_TIMEOUT.1.to_string())
            .set("heartbeat.interval.ms", "1000")
            // A replica that can't reach Postgres for this long gives up its partitions.
            .set("max.poll.interval.ms", "60000")
            .set("auto.offset.reset", "earliest")
            // Offsets are stored by hand, after the database commit, and sent in the background.
            .set("enable.auto.offset.store", "false")
            .set("auto.commit.interval.ms", "1000")
            // A backlog stays in Kafka, not in memory.
            .set("queued.max.messages.kbytes", "4096")
            .set("fetch.max.bytes", "4194304")
            .set("fetch.queue.backoff.ms", "10")
            .set("fetch.error.backoff.ms", "100");
        config.extend(Properties::clone(&self.chosen));
        // Shows the other members of the group which installation this one belongs to.
        config.set("client.id", format!("{}.{key_id}", self.client_id()));
        if let Some(instance_id) = &self.instance_id {
            // Kafka keeps the old client id of a member that returns under the same instance id. So
            // the instance id must change with the key too.
            config.set("group.instance.id", format!("{instance_id}.{key_id}"));
        }
        config
    }
}

fn prefix_from_settings() -> Result<String, SettingError> {
    const NAME: &str = "REMIT_KAFKA_PREFIX";
    let prefix: String = settings::or(NAME, String::new())?;
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
    if prefix.len() > LONGEST_PREFIX || !prefix.chars().all(is_allowed) {
        let rule = format!("it takes up to {LONGEST_PREFIX} of A-Z, a-z, 0-9, '.', '_' and '-'");
        return Err(SettingError::invalid(NAME, rule));
    }
    Ok(prefix)
}

/// For a client whose failures go to its caller, and need not be logged too.
pub(crate) struct Quiet;

impl ClientContext for Quiet {
    fn error(&self, _: KafkaError, _: &str) {}
}

impl ConsumerContext for Quiet {}

/// A client that is closed on a thread of its own, since closing blocks while a broker is away.
pub(crate) struct Client<T: Send + 'static>(Option<T>);

impl<T: Send + 'static> Client<T> {
    pub fn new(client: T) -> Self {
        Self(Some(client))
    }

    pub async fn close(mut self) {
        let client = self.0.take();
        // A panic in the library's own clean-up leaves nothing for us to undo.
        let _ = tokio::task::spawn_blocking(|| drop(client)).await;
    }
}

impl<T: Send + 'static> Deref for Client<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("only taken when it is closed")
    }
}

impl<T: Send + 'static> Drop for Client<T> {
    fn drop(&mut self) {
        if let Some(client) = self.0.take() {
            tokio::task::spawn_blocking(|| drop(client));
        }
    }
}
