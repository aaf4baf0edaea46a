//! Today's code on what format 1 stored.

#![allow(clippy::unwrap_used)]

use std::{collections::BTreeSet, fs, net::SocketAddr};

use axum::{Router, body::Bytes, http::HeaderMap, routing::post};
use remit_chaos::{Client, Rig, Server};
use remit_e2e::{Options, Service, eventually, id_of, with};
use remit_upgrade::{
    Fixture,
    fixture::{Expected, direct, folder_of, start_without_kafka},
    remit, run, todays_binaries,
};
use serde_json::{Value, json};
use standardwebhooks::Webhook;
use tokio::net::TcpListener;

/// While work is open, retries change these by themselves.
const CHANGED_BY_RETRIES: [&str; 6] = [
    "attempts",
    "updated_at",
    "last_error",
    "last_attempt_at",
    "next_attempt_at",
    "next_retry_at",
];

#[test]
fn the_fixture_has_every_saga_type_at_every_step_and_messages_on_every_topic() {
    let fixture = Fixture::load(&folder_of(1));
    let mut found = BTreeSet::new();
    for saga in fixture.answers.iter().map(|answer| &answer.body) {
        for field in ["current_step", "phase"] {
            found.insert(format!("{} {}", saga["type"], saga[field]).replace('"', ""));
        }
    }
    for kind in ["transfer", "topup", "withdrawal", "payment", "refund"] {
        for stage in ["accepted", "reserve", "debit", "credit", "done"] {
            assert!(found.contains(&format!("{kind} {stage}")), "{kind} {stage}");
        }
    }
    for stage in [
        "payment awaiting_capture",
        "payment release",
        "withdrawal refund",
        "transfer needs_attention",
    ] {
        assert!(found.contains(stage), "{stage}");
    }
    let topics = BTreeSet::from_iter(fixture.messages.iter().map(|it| &it.topic));
    assert_eq!(topics.len(), 4);
}

/// One test, since each part builds on the one before.
#[tokio::test]
async fn what_format_1_stored_reads_the_same_and_ends_exactly_once() {
    let rig = &Rig::start(Options::temporary().hold_back(Service::Provider)).await;
    let receiver = rig.stack().spare_address().unwrap();
    let mut fixture = Fixture::load(&folder_of(1));
    fixture.redirect_webhooks(receiver);
    fixture.restore(rig).await;
    let expected = &fixture.expected;

    start_without_kafka(rig).await;
    reads_say_what_they_said(rig, &fixture).await;

    receive_webhooks(receiver, &expected.webhook_endpoint.1).await;
    for service in Service::WITH_SCHEMA {
        rig.link(service, Server::Kafka).mend();
    }
    rig.stack().service(Service::Provider).start();
    rig.scale_to(1).await;
    old_keys_replay(rig, expected).await;
    for path in &expected.actions {
        let reply = rig.operator().post(path, &json!({})).await;
        assert!(reply.status < 300, "{reply:?}");
    }
    rig.audit().await;
    a_paid_batch_is_not_paid_again(rig, expected).await;

    everything_has_ended_as_predicted(rig, expected).await;
    what_the_legs_say_they_moved_adds_up_to_each_balance(rig, expected).await;
    every_message_in_flight_was_handled(rig, &fixture).await;
    pending_webhooks_arrive(rig).await;
    let (operator, full) = (Client::for_operator(rig), json!({"scope": "full"}));
    operator.post("/ledger/seals", &json!({})).await;
    let run = operator.post_to_its_end("/reconciliations", &full).await;
    remit_e2e::assert_has(&run, json!({"status": "completed", "discrepancy_count": 0}));
    assert_eq!(rig.operator().list("/dead-letters").await.len(), 1);

    assert_eq!(format_of_a_new_saga(rig).await, 1);
    unsigned_messages_are_refused_an_hour_after_the_first_signed_one(rig, &fixture).await;
    assert_eq!(format_of_a_new_saga(rig).await, 2);
}

/// Until the upgrade's window closes, a replica of format 1 may have to act on it.
async fn format_of_a_new_saga(rig: &Rig) -> i16 {
    let account = rig.account("EUR", 0).await;
    let id = rig
        .complete("/topups", &remit_e2e::topup(&account, 5))
        .await;
    rig.broker().wait_until_consumed().await;
    let format = sqlx::query_scalar("SELECT format FROM saga_states WHERE id = $1::uuid");
    let mut database = rig.database(Service::Orchestrator).await;
    format.bind(id).fetch_one(&mut database).await.unwrap()
}

async fn reads_say_what_they_said(rig: &Rig, fixture: &Fixture) {
    let mut changes = Vec::new();
    for answer in &fixture.answers {
        let (path, before) = (&answer.path, &answer.body);
        let now = direct(rig, rig.operator(), path).get(path).await;
        compare(path, before, &now.expect(200), false, &mut changes);
    }
    assert!(changes.is_empty(), "{changes:#?}");
}

/// An answer may gain fields, and a cursor may be spelled anew.
fn compare(place: &str, before: &Value, now: &Value, is_open: bool, changes: &mut Vec<String>) {
    match (before, now) {
        (Value::Object(fields), Value::Object(_)) => {
            let is_open =
                is_open || before["status"] == "in_progress" || before["status"] == "pending";
            let is_unsettled = before["code"] == "PROVIDER_UNSETTLED";
            for (name, before) in fields {
                let place = format!("{place} {name}");
                let may_differ = name == "next_cursor" && before.is_string()
                    || name == "at" && place.contains("/balance")
                    || name == "message" && is_unsettled
                    || is_open && CHANGED_BY_RETRIES.contains(&name.as_str());
                match now.get(name) {
                    None => changes.push(format!("{place} is gone")),
                    Some(_) if may_differ => {}
                    Some(now) => compare(&place, before, now, is_open, changes),
                }
            }
        }
        (Value::Array(before), Value::Array(now)) if before.len() == now.len() => {
            for (index, (before, now)) in before.iter().zip(now).enumerate() {
                compare(&format!("{place} {index}"), before, now, is_open, changes);
            }
        }
        _ if before == now => {}
        _ => changes.push(format!("{place} was {before}, and is {now}")),
    }
}

async fn old_keys_replay(rig: &Rig, expected: &Expected) {
    for used in &expected.used_keys {
        let request = rig
            .caller(&used.role, &used.subject)
            .post(&used.path, &used.body);
        let reply = request.key(&used.key).await;
        assert!(reply.is_replay(), "{reply:?}");
        assert_eq!(id_of(&reply.body), used.id);
    }
}

async fn a_paid_batch_is_not_paid_again(rig: &Rig, expected: &Expected) {
    let ((rows, batch_id), folder) = (&expected.paid_batch, rig.stack().data_dir());
    fs::write(folder.join("march.csv"), rows).unwrap();
    for options in [&["--batch-id", batch_id][..], &[]] {
        let mut batch = remit(&todays_binaries(), rig);
        batch
            .current_dir(folder)
            .args(["batch", "march.csv", "--yes"]);
        run(batch.args(options)).await;
        let result = fs::read_to_string(folder.join("march.result.csv")).unwrap();
        assert_eq!(result.matches("already_paid").count(), 3, "{result}");
    }
}

async fn everything_has_ended_as_predicted(rig: &Rig, expected: &Expected) {
    for ending in &expected.endings {
        let found = rig.outcome(&ending.id).await;
        let outcome = found["failure"]["code"].as_str().unwrap_or("completed");
        assert_eq!(outcome, ending.outcome, "{found}");
        let at_provider = rig.provider().books(&ending.id).await;
        assert_eq!(at_provider, ending.at_provider, "{found}");
    }
    for (id, balance) in &expected.balances {
        let account = rig.operator().get(format!("/accounts/{id}")).await;
        let funds = json!({"balance": balance, "reserved": 0});
        remit_e2e::assert_has(&account.expect(200), funds);
    }
}

async fn what_the_legs_say_they_moved_adds_up_to_each_balance(rig: &Rig, expected: &Expected) {
    for list in ["/transactions?limit=1000", "/sagas?limit=1000"] {
        let movements = eventually("every leg's figure", async || {
            let movements = rig.operator().list(list).await;
            let is_known = |leg: &Value| leg["captured_amount"].is_i64();
            let is_whole = ["sources", "destinations"]
                .iter()
                .all(|side| legs(&movements, side).all(is_known));
            is_whole.then_some(movements).ok_or(list)
        })
        .await;
        for (id, balance) in &expected.balances {
            let moved = |side| -> i64 {
                (legs(&movements, side).filter(|leg| leg["account_id"] == json!(id)))
                    .filter_map(|leg| leg["captured_amount"].as_i64())
                    .sum()
            };
            assert_eq!(
                moved("destinations") - moved("sources"),
                *balance,
                "{list}: {id}"
            );
        }
    }
}

fn legs<'a>(movements: &'a [Value], side: &'a str) -> impl Iterator<Item = &'a Value> {
    (movements.iter()).flat_map(move |movement| movement[side].as_array().unwrap())
}

/// The sagas would end even if these were dropped, since every step is sent again.
async fn every_message_in_flight_was_handled(rig: &Rig, fixture: &Fixture) {
    rig.broker().wait_until_consumed().await;
    let handled = handled_ids(rig).await;
    for message in &fixture.messages {
        let id = id_of(&message.payload.parse().unwrap());
        assert!(handled.contains(&id), "{}", message.payload);
    }
}

async fn handled_ids(rig: &Rig) -> BTreeSet<String> {
    let mut ids = BTreeSet::new();
    for service in Service::WITH_SCHEMA {
        let query = sqlx::query_scalar::<_, String>("SELECT event_id::text FROM processed_events");
        ids.extend(
            query
                .fetch_all(&mut rig.database(service).await)
                .await
                .unwrap(),
        );
    }
    ids
}

/// Accepts only what is signed with the endpoint's secret.
async fn receive_webhooks(address: SocketAddr, secret: &str) {
    let secret = secret.to_owned();
    let verify = async move |headers: HeaderMap, body: Bytes| {
        let verified = Webhook::new(&secret).unwrap().verify(&body, &headers);
        verified.map_err(|_| axum::http::StatusCode::UNAUTHORIZED)
    };
    let server = axum::serve(
        TcpListener::bind(address).await.unwrap(),
        Router::new().route("/hooks", post(verify)),
    );
    tokio::spawn(server.into_future());
}

async fn pending_webhooks_arrive(rig: &Rig) {
    eventually("every webhook to be delivered", async || {
        let mut deliveries = rig.operator().list("/webhook-deliveries").await;
        assert!(!deliveries.is_empty());
        deliveries.retain(|delivery| delivery["status"] != "delivered");
        deliveries.is_empty().then_some(()).ok_or(deliveries)
    })
    .await;
}

async fn unsigned_messages_are_refused_an_hour_after_the_first_signed_one(
    rig: &Rig,
    fixture: &Fixture,
) {
    for service in Service::WITH_SCHEMA {
        let age =
            "UPDATE upgrade_windows SET first_signed_at = first_signed_at - interval '1 hour'";
        let mut database = rig.database(service).await;
        sqlx::query(age).execute(&mut database).await.unwrap();
    }
    let (kafka, before) = (rig.kafka(), handled_ids(rig).await);
    for message in &fixture.messages {
        let new_id = json!({"id": uuid::Uuid::now_v7()});
        let payload = with(message.payload.parse().unwrap(), new_id).to_string();
        (kafka.produce_with(&message.topic, &message.key, Some(payload.as_bytes()), &[])).await;
    }
    rig.broker().wait_until_consumed().await;
    assert_eq!(handled_ids(rig).await, before);
    let status = rig.operator().get("/status").await;
    assert_eq!(
        status.text.matches("unsigned messages on").count(),
        4,
        "{status:?}"
    );
}
