//! A service acts only on messages that its own installation has signed.

use remit_e2e::{Remit, Service, eventually, id_of, signature, transfer, unique, with};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::second_stack::SECOND_STACK;

const TOPICS: [(&str, Service); 4] = [
    ("transaction.events", Service::Orchestrator),
    ("account.commands", Service::Account),
    ("account.events", Service::Orchestrator),
    ("saga.events", Service::Transaction),
];

/// A real message of `topic`, to copy under new ids.
async fn a_message(remit: &Remit, topic: &str) -> Value {
    let (payer, payee) = remit.pair(100).await;
    let id = (remit.complete("/transfers", &transfer(&payer, &payee, 30))).await;
    let mut messages = remit.kafka().read(topic).await.into_iter();
    let found = messages.find(|record| record.json["correlationid"] == id);
    found.unwrap().json
}

fn copy(message: &Value) -> (String, Vec<u8>) {
    let copy = with(message.clone(), json!({"id": Uuid::now_v7()}));
    (id_of(&copy), copy.to_string().into_bytes())
}

async fn is_handled(remit: &Remit, consumer: Service, id: &str) -> bool {
    let row = sqlx::query("SELECT FROM processed_events WHERE event_id = $1::uuid").bind(id);
    let row = row
        .fetch_optional(&mut remit.database(consumer).await)
        .await;
    row.unwrap().is_some()
}

/// One key is one partition, so once a later message is handled, the earlier ones have been read.
async fn wait_until_read(remit: &Remit, (topic, consumer): (&str, Service), message: &Value) {
    let (id, follower) = copy(message);
    remit.kafka().produce(topic, "key", Some(&follower)).await;
    eventually("a signed message to be handled", async || {
        let is_handled = is_handled(remit, consumer, &id).await;
        is_handled.then_some(()).ok_or(topic)
    })
    .await;
}

#[tokio::test]
async fn a_message_that_is_unsigned_foreign_or_altered_is_ignored_and_named_in_the_status() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (kafka, secret) = (remit.kafka(), remit.stack().internal_secret());
    for (topic, consumer) in TOPICS {
        let message = a_message(&remit, topic).await;
        let [unsigned, foreign, altered] = [(); 3].map(|()| copy(&message));
        let forgeries = [
            (&unsigned, None),
            (
                &foreign,
                Some(signature("staging", topic, Some(&foreign.1))),
            ),
            (&altered, Some(signature(secret, topic, Some(&unsigned.1)))),
        ];
        for ((_, payload), signature) in &forgeries {
            let header = signature.as_deref().map(|it| ("remit-signature", it));
            (kafka.produce_with(topic, "key", Some(payload), header.as_slice())).await;
        }

        wait_until_read(&remit, (topic, consumer), &message).await;
        for ((id, _), signature) in &forgeries {
            assert!(!is_handled(&remit, consumer, id).await, "{signature:?}");
        }
    }

    let status = remit.operator().get("/status").await;
    assert_eq!(status.expect(200)["health"], "degraded");
    for problem in [
        "unsigned messages on account.commands are ignored",
        "another installation writes to account.commands",
        "messages on account.commands have a false signature",
    ] {
        assert!(status.text.contains(problem), "{status:?}");
    }
    remit.audit().await;
}

#[tokio::test]
async fn replaying_a_forged_dead_letter_does_not_get_it_signed() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let commands = TOPICS[1];
    let message = a_message(&remit, commands.0).await;
    let (id, forged) = copy(&message);
    let claims = [("remit-error", "trust me"), ("remit-saga-id", &id)];
    let kafka = remit.kafka();
    (kafka.produce_with("account.commands.DLT", "key", Some(&forged), &claims)).await;

    let letter = open_letter_with(&remit, &id).await;
    assert!(
        letter["error"].to_string().contains("not signed"),
        "{letter}"
    );
    assert_eq!(letter["transaction_id"], Value::Null);
    let replay = format!("/dead-letters/{}/replay", id_of(&letter));
    remit.operator().post(replay, &json!({})).await.expect(200);

    eventually("the replay to be published", async || {
        let mut records = kafka.read(commands.0).await.into_iter();
        records.find(|record| record.json["id"] == id).ok_or("none")
    })
    .await;
    wait_until_read(&remit, commands, &message).await;
    assert!(!is_handled(&remit, commands.1, &id).await);
}

#[tokio::test]
async fn unsigned_junk_becomes_a_dead_letter_that_says_it_is_unsigned() {
    let (remit, junk) = (Remit::shared().await, unique("junk"));
    let kafka = remit.kafka();
    (kafka.produce_with("saga.events", "key", Some(junk.as_bytes()), &[])).await;

    let letter = open_letter_with(&remit, &junk).await;
    assert!(
        letter["error"].to_string().contains("not signed"),
        "{letter}"
    );
    let discard = format!("/dead-letters/{}/discard", id_of(&letter));
    remit.operator().post(discard, &json!({})).await.expect(200);
}

async fn open_letter_with(remit: &Remit, text: &str) -> Value {
    eventually("the dead letter", async || {
        let mut letters = remit.operator().list("/dead-letters?status=open").await;
        letters.retain(|letter| letter["payload"].to_string().contains(text));
        letters.pop().ok_or("none")
    })
    .await
}
