//! The envelope of every message: one CloudEvents 1.0 JSON object, in structured mode.

use std::borrow::Cow;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use uuid::Uuid;

use crate::{Format, MessageId, SagaId, Timestamp, Topic};

/// The value of the Kafka `content-type` header that marks structured mode.
pub const CONTENT_TYPE: &str = "application/cloudevents+json; charset=UTF-8";

const SPEC_VERSION: &str = "1.0";

/// What one topic carries.
pub trait Payload: Serialize + DeserializeOwned + Send + Sync + 'static {
    const TOPIC: Topic;

    fn event_type(&self) -> &'static str;

    /// Override this if the payload uses a field that an older reader must not ignore.
    fn format(&self) -> Format {
        Format::FIRST
    }

    /// The partition key, where it isn't the correlation id.
    fn key(&self) -> Option<Uuid> {
        None
    }

    /// The saga leg that this is about, if it is about one.
    fn leg(&self) -> Option<u8> {
        None
    }

    /// Refuses a payload that is well formed but makes no sense.
    fn check(&self) -> Result<(), &'static str> {
        Ok(())
    }
}

/// Who set a chain of messages going. Every message that follows from it repeats this.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// `role:subject`, from the caller's token.
    pub actor: String,
    /// The W3C trace context.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traceparent: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message<T> {
    pub id: MessageId,
    pub time: Timestamp,
    /// The saga's id; on an account's status event, the account's.
    pub correlation_id: Uuid,
    pub origin: Origin,
    /// On a reply: the `time` of the message that it replies to. This tells that message's sender
    /// how far behind the consumer is, and so whether a message with no reply is lost or only
    /// queued.
    pub asked_at: Option<Timestamp>,
    pub data: T,
}

#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error("not a CloudEvents JSON object: {0}")]
    NotAnEvent(serde_json::Error),
    #[error("CloudEvents version {0:?} is not supported")]
    UnsupportedVersion(String),
    #[error("{topic} carries no event of type {event_type:?} with this data: {cause}")]
    Unknown {
        topic: Topic,
        event_type: String,
        cause: String,
    },
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a, T> {
    #[serde(borrow)]
    specversion: Cow<'a, str>,
    id: MessageId,
    #[serde(borrow)]
    source: Cow<'a, str>,
    #[serde(borrow, rename = "type")]
    event_type: Cow<'a, str>,
    time: Timestamp,
    correlationid: Uuid,
    actor: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    traceparent: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    askedat: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    formatversion: Option<Format>,
    data: T,
}

impl<T: Payload> Message<T> {
    pub fn new(correlation_id: Uuid, origin: Origin, time: Timestamp, data: T) -> Self {
        Self {
            id: MessageId::generate(),
            time,
            correlation_id,
            origin,
            asked_at: None,
            data,
        }
    }

    pub fn reply<R: Payload>(&self, time: Timestamp, data: R) -> Message<R> {
        Message {
            asked_at: Some(self.time),
            ..Message::new(self.correlation_id, self.origin.clone(), time, data)
        }
    }

    pub fn saga_id(&self) -> SagaId {
        SagaId(self.correlation_id)
    }

    pub fn key(&self) -> Uuid {
        self.data.key().unwrap_or(self.correlation_id)
    }

    pub fn encode(&self) -> serde_json::Result<Vec<u8>> {
        let envelope = Envelope {
            specversion: SPEC_VERSION.into(),
            id: self.id,
            source: format!("/remit/{}", T::TOPIC.publisher()).into(),
            event_type: self.data.event_type().into(),
            time: self.time,
            correlationid: self.correlation_id,
            actor: self.origin.actor.as_str().into(),
            traceparent: self.origin.traceparent.as_deref().map(Cow::from),
            askedat: self.asked_at,
            // Other people's programs read `saga.events`, so its bytes stay as they were released.
            formatversion: Some(self.data.format())
                .filter(|format| T::TOPIC != Topic::SagaEvents || *format > Format::FIRST),
            data: &self.data,
        };
        let mut bytes = Vec::with_capacity(640);
        serde_json::to_writer(&mut bytes, &envelope)?;
        Ok(bytes)
    }

    /// Refuses a newer format. In any other, fields that this version doesn't know are ignored.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let unknown = |event_type: &str, cause: &dyn ToString| DecodeError::Unknown {
            topic: T::TOPIC,
            event_type: event_type.to_owned(),
            cause: cause.to_string(),
        };
        let check_format = |format: Option<Format>, event_type: &str| {
            let checked = format.unwrap_or(Format::FIRST).check();
            checked.map_err(|newer| unknown(event_type, &newer))
        };
        let envelope: Envelope<T> = match serde_json::from_slice(bytes) {
            Ok(envelope) => envelope,
            Err(cause) => {
                let Ok(declared) = serde_json::from_slice::<Declared>(bytes) else {
                    return Err(DecodeError::NotAnEvent(cause));
                };
                check_format(declared.formatversion, &declared.event_type)?;
                return Err(unknown(&declared.event_type, &cause));
            }
        };

        check_format(envelope.formatversion, &envelope.event_type)?;
        if envelope.specversion != SPEC_VERSION {
            return Err(DecodeError::UnsupportedVersion(envelope.specversion.into()));
        }
        if envelope.event_type != envelope.data.event_type() {
            let cause = format!("it is the data of {}", envelope.data.event_type());
            return Err(unknown(&envelope.event_type, &cause));
        }
        if let Err(cause) = envelope.data.check() {
            return Err(unknown(&envelope.event_type, &cause));
        }
        Ok(Self {
            id: envelope.id,
            time: envelope.time,
            correlation_id: envelope.correlationid,
            origin: Origin {
                actor: envelope.actor.into(),
                traceparent: envelope.traceparent.map(String::from),
            },
            asked_at: envelope.askedat,
            data: envelope.data,
        })
    }
}

/// What an event says that it is, for explaining why the rest of it can't be read.
#[derive(Deserialize)]
struct Declared {
    #[serde(rename = "type")]
    event_type: String,
    formatversion: Option<Format>,
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use serde_json::{Value, json};

    use super::*;
    use crate::{
        Movement, SagaSnapshot,
        ledger::{AccountEvent, Run},
    };

    fn transfer_requested() -> Value {
        let leg = |id| json!({"type": "account", "account_id": Uuid::from_u128(id), "amount": 25});
        json!({
            "specversion": "1.0", "id": Uuid::from_u128(1), "source": "/remit/transaction",
            "type": "TransferRequested", "time": "2026-01-01T00:00:00Z",
            "correlationid": Uuid::from_u128(2), "actor": "service:shop", "formatversion": 1,
            "data": {
                "type": "transfer", "amount": 25, "currency": "EUR", "sources": [leg(3)],
                "destinations": [leg(4)], "created_at": "2026-01-01T00:00:00Z",
            },
        })
    }

    fn decode(event: &Value) -> Result<Message<Movement>, DecodeError> {
        Message::decode(event.to_string().as_bytes())
    }

    #[test]
    fn a_message_encodes_to_what_it_was_decoded_from() {
        let bytes = decode(&transfer_requested()).unwrap().encode().unwrap();
        let encoded: Value = serde_json::from_slice(&bytes).unwrap();
        assert_eq!(encoded, transfer_requested());
    }

    #[test]
    fn fields_from_a_later_version_are_ignored() {
        let mut event = transfer_requested();
        event["region"] = json!("north");
        event["data"]["fee"] = json!(1);
        assert_eq!(decode(&event).ok(), decode(&transfer_requested()).ok());
    }

    #[test]
    fn a_message_that_names_no_format_is_of_the_first() {
        let mut event = transfer_requested();
        event.as_object_mut().unwrap().remove("formatversion");
        assert_eq!(
            decode(&event).unwrap(),
            decode(&transfer_requested()).unwrap()
        );
    }

    #[test]
    fn a_newer_format_is_refused_whether_or_not_its_data_can_be_read() {
        let mut event = transfer_requested();
        event["formatversion"] = json!(Format::NEWEST.0 + 1);
        assert!(
            decode(&event)
                .unwrap_err()
                .to_string()
                .ends_with("upgrade the service")
        );
        event["data"] = json!({"legs": []});
        assert!(
            decode(&event)
                .unwrap_err()
                .to_string()
                .ends_with("upgrade the service")
        );
    }

    #[test]
    fn a_refused_message_is_told_why() {
        let cases = [
            ("/type", json!("MoneyPrinted"), "\"MoneyPrinted\""),
            ("/specversion", json!("0.3"), "version \"0.3\""),
            ("/data/amount", json!(26), "don't add up"),
            ("/data/sources", json!([]), "don't add up"),
            ("/data/currency", json!(7), "expected a string"),
        ];
        for (pointer, value, cause) in cases {
            let mut event = transfer_requested();
            *event.pointer_mut(pointer).unwrap() = value;
            let error = decode(&event).unwrap_err().to_string();
            assert!(error.contains(cause), "{pointer}: {error}");
        }
    }

    /// Whatever decodes must also encode, and then decode to the same thing.
    fn assert_stable<T: Payload + PartialEq + std::fmt::Debug>(bytes: &[u8]) {
        if let Ok(message) = Message::<T>::decode(bytes) {
            let again = Message::<T>::decode(&message.encode().unwrap());
            assert_eq!(again.unwrap(), message);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn no_bytes_make_the_decoder_panic(
            noise in prop::collection::vec(any::<u8>(), 0..64),
            edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..4),
        ) {
            let mut damaged = transfer_requested().to_string().into_bytes();
            for (place, byte) in edits {
                *place.get_mut(&mut damaged) = byte;
            }
            for bytes in [noise, damaged] {
                assert_stable::<Movement>(&bytes);
                assert_stable::<Run>(&bytes);
                assert_stable::<AccountEvent>(&bytes);
                assert_stable::<SagaSnapshot>(&bytes);
            }
        }
    }
}
