//! Messages that can't be handled: into `<topic>.DLT` with their bytes intact, and out again.

use remit_contracts::{MessageId, SagaId, Topic};
use sha2::{Digest, Sha256};
use strum::VariantArray;

use crate::{
    Messaging,
    metrics::DEAD_LETTERS,
    outbox::{Headers, OutboxRow},
    processed,
    record::Record,
    retry::retry_forever,
    signature::Provenance,
    subscription::Subscription,
    upgrade_window::UpgradeWindow,
};

const LONGEST_ERROR: usize = 2000;
/// Prefixes the error of a message that we didn't sign. It stays there through the dead-letter
/// topic, which is how a replay knows not to sign the message.
const UNVERIFIED: &str = "not signed by this installation, so a replay has no effect: ";

#[derive(Clone, Debug)]
pub struct DeadLetter {
    /// Derived from the record, so that reading it twice makes one dead letter.
    pub id: MessageId,
    /// The topic that it came from.
    pub topic: Topic,
    pub partition: i32,
    pub offset: i64,
    pub key: Option<Vec<u8>>,
    pub payload: Option<Vec<u8>>,
    pub error: String,
    pub attempts: u32,
    /// Known when the message could be decoded.
    pub saga_id: Option<SagaId>,
    pub leg: Option<u8>,
}

pub trait RecordsDeadLetters: Send + Sync + 'static {
    /// Must ignore a letter whose id it has already.
    fn record(&self, letters: &[DeadLetter]) -> impl Future<Output = sqlx::Result<()>> + Send;
}

impl DeadLetter {
    pub(crate) fn new(topic: Topic, record: Record, error: &str, attempts: u32) -> Self {
        let is_ours = record.provenance == Provenance::ThisInstallation;
        let warning = if is_ours { "" } else { UNVERIFIED };
        Self {
            id: id_of(&record),
            topic,
            partition: record.position.partition,
            offset: record.position.offset,
            key: record.key,
            payload: record.payload,
            // An error can quote the message, and Postgres can't store a NUL in text.
            error: (warning.chars().chain(error.chars()).take(LONGEST_ERROR))
                .map(|letter| if letter == '\0' { '\u{fffd}' } else { letter })
                .collect(),
            attempts,
            saga_id: None,
            leg: None,
        }
    }

    /// Whether this installation sent the message. A replay must not sign one that it didn't.
    pub fn is_verified(&self) -> bool {
        !self.error.starts_with(UNVERIFIED)
    }

    fn to_outbox_row(&self) -> OutboxRow {
        let headers = [
            ("remit-id", Some(self.id.to_string())),
            ("remit-error", Some(self.error.clone())),
            ("remit-attempts", Some(self.attempts.to_string())),
            ("remit-topic", Some(self.topic.to_string())),
            ("remit-partition", Some(self.partition.to_string())),
            ("remit-offset", Some(self.offset.to_string())),
            ("remit-saga-id", self.saga_id.map(|id| id.to_string())),
            ("remit-leg", self.leg.map(|leg| leg.to_string())),
        ];
        OutboxRow {
            topic: self.topic.dead_letters().to_owned(),
            headers: (headers.into_iter())
                .filter_map(|(name, value)| Some((name.to_owned(), value?)))
                .collect(),
            keys: vec![self.key.clone()],
            payloads: vec![self.payload.clone()],
        }
    }

    /// Accepts any record on a dead-letter topic, but takes its origin only from signed headers.
    fn from_record(mut record: Record) -> Option<Self> {
        fn header<T: std::str::FromStr>(headers: &Headers, name: &str) -> Option<T> {
            headers.get(name)?.parse().ok()
        }
        let mut topics = Topic::VARIANTS.iter();
        let topic = *topics.find(|topic| topic.dead_letters() == record.position.topic)?;
        let headers = std::mem::take(&mut record.headers);
        let error = headers.get("remit-error").map_or("no cause given", |e| e);
        let attempts = header(&headers, "remit-attempts").unwrap_or(1);
        let has_our_headers = record.provenance == Provenance::ThisInstallation;
        let letter = Self::new(topic, record, error, attempts);
        if !has_our_headers {
            return Some(letter);
        }
        Some(Self {
            id: header(&headers, "remit-id").unwrap_or(letter.id),
            partition: header(&headers, "remit-partition").unwrap_or(letter.partition),
            offset: header(&headers, "remit-offset").unwrap_or(letter.offset),
            saga_id: header(&headers, "remit-saga-id"),
            leg: header(&headers, "remit-leg"),
            ..letter
        })
    }
}

/// Offsets start again in a broker that lost its data, so the id also covers time and payload.
fn id_of(record: &Record) -> MessageId {
    let digest = Sha256::new()
        .chain_update(record.position.topic)
        .chain_update(record.position.partition.to_be_bytes())
        .chain_update(record.position.offset.to_be_bytes())
        .chain_update(record.payload.as_deref().unwrap_or_default())
        .finalize();
    let milliseconds = record.timestamp_ms.try_into().unwrap_or_default();
    let id = uuid::Builder::from_unix_timestamp_millis(
        milliseconds,
        &std::array::from_fn(|i| digest[i]),
    );
    MessageId(id.into_uuid())
}

/// Through the outbox, like any other message, so that a dead letter isn't lost in turn.
pub(crate) async fn publish(messaging: &Messaging, letters: &[DeadLetter]) -> sqlx::Result<()> {
    let mut work = messaging.begin().await?;
    let ids = letters.iter().map(|letter| letter.id).collect();
    let mut fresh = processed::claim(work.connection(), ids).await?;
    let letters: Vec<_> = (letters.iter().filter(|letter| fresh.remove(&letter.id))).collect();
    for letter in &letters {
        work.publish_row(letter.to_outbox_row());
    }
    work.commit().await?;

    for letter in letters {
        DEAD_LETTERS.add([letter.topic.as_str()], 1);
        tracing::error!(
            dead_letter_id = %letter.id,
            correlation_id = letter.saga_id.map(tracing::field::display),
            topic = letter.topic.as_str(),
            partition = letter.partition,
            offset = letter.offset,
            error = letter.error,
            "dead-lettered"
        );
    }
    Ok(())
}

pub(crate) fn consume(
    messaging: Messaging,
    recorder: impl RecordsDeadLetters,
) -> impl Future<Output = ()> + Send {
    let topics = Topic::VARIANTS.iter().map(|topic| topic.dead_letters());
    let mut subscription = Subscription::new(&messaging, "dead-letters", topics.collect());
    let mut window = UpgradeWindow::new(&messaging, None);
    async move {
        loop {
            let mut records = tokio::select! {
                () = messaging.process.stopping() => break,
                records = subscription.next_batch() => records,
            };
            window.admit_unsigned(&mut records).await;
            for foreign in
                records.extract_if(.., |it| it.provenance == Provenance::OtherInstallation)
            {
                messaging.kafka.report_refused(&foreign);
            }
            let letters: Vec<_> =
                (records.into_iter().filter_map(DeadLetter::from_record)).collect();
            retry_forever(|| recorder.record(&letters)).await;
            subscription.finish(std::iter::empty());
        }
        subscription.close().await;
    }
}
