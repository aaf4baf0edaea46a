//! A service sets aside what is in a newer format than it reads, as it must while a newer release
//! is being rolled out beside it.

use remit_contracts::Format;
use remit_e2e::{
    Options, Remit, Service, eventually, from_account, id_of, payment, refund, transfer, with,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{operations::tamper, second_stack::SECOND_STACK};

const NEWER: i16 = Format::NEWEST.0 + 1;

async fn set_format(remit: &Remit, service: Service, table: &str, id: &str, format: i16) {
    let update = format!("UPDATE {table} SET format = {format} WHERE id = '{id}'");
    tamper(remit, service, &update).await;
}

async fn dead_letter(remit: &Remit, key: &str) -> Value {
    eventually("the dead letter", async || {
        let letters = remit.operator().list("/dead-letters").await;
        (letters.into_iter().find(|letter| letter["key"] == key)).ok_or("none")
    })
    .await
}

fn assert_too_new(problem: &Value, field: &str) {
    let cause = problem[field].as_str().unwrap();
    assert!(cause.contains(&format!("is in format {NEWER}")), "{cause}");
}

#[tokio::test]
async fn a_command_in_a_newer_format_becomes_a_dead_letter_and_holds_nothing() {
    let remit = Remit::one_by_one().await;
    let (payer, payee) = remit.pair(1000).await;
    let id = (remit.complete("/transfers", &transfer(&payer, &payee, 300))).await;
    let commands = remit.kafka().read("account.commands").await.into_iter();
    let reserve = (commands.map(|record| record.json))
        .find(|it| it["correlationid"] == id && it["type"] == "ReservationRequested")
        .unwrap();
    assert_eq!(reserve["formatversion"], 1);

    let fresh =
        json!({"id": Uuid::now_v7(), "correlationid": Uuid::now_v7(), "formatversion": NEWER});
    let newer = with(reserve, fresh).to_string();
    (remit
        .kafka()
        .produce("account.commands", &payer.id, Some(newer.as_bytes())))
    .await;

    let letter = dead_letter(&remit, &payer.id).await;
    assert_too_new(&letter, "error");
    assert_eq!(remit.read(&payer).await["reserved"], 0);
    let discard = format!("/dead-letters/{}/discard", id_of(&letter));
    remit.operator().post(discard, &json!({})).await.expect(200);
    remit.audit().await;
}

#[tokio::test]
async fn an_event_on_the_public_topic_names_no_format() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(10).await;
    let id = (remit.complete("/transfers", &transfer(&payer, &payee, 10))).await;

    let mut events = remit.kafka().read("saga.events").await.into_iter();
    let event = events.find(|record| record.json["correlationid"] == id);
    assert_eq!(event.unwrap().json.get("formatversion"), None);
}

/// On a stack of its own, since the rows would fail other tests' lists.
#[tokio::test]
async fn rows_in_a_newer_format_are_left_alone_until_a_replica_can_read_them() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let hold = with(
        payment(&payee, &[from_account(&payer, 100)]),
        json!({"capture": "manual"}),
    );
    let (newer, other) = (remit.authorize(&hold).await, remit.authorize(&hold).await);
    let paid = (remit.complete("/transfers", &transfer(&payer, &payee, 300))).await;
    set_format(&remit, Service::Orchestrator, "saga_states", &newer, NEWER).await;
    set_format(&remit, Service::Transaction, "transactions", &paid, NEWER).await;

    let capture = remit
        .service()
        .post(format!("/payments/{newer}/capture"), &json!({}));
    assert_too_new(
        &capture.fresh_key().await.problem(503, "UNAVAILABLE"),
        "detail",
    );
    let refused = remit.service().post("/refunds", &refund(&paid, 50));
    assert_too_new(
        &refused.fresh_key().await.problem(503, "UNAVAILABLE"),
        "detail",
    );

    // Both holds expire at once, so the round that ends the other has passed the newer one over.
    let expire = format!(
        "UPDATE saga_states SET deadline_at = '2020-01-01',
             request = jsonb_set(request::jsonb, '{{movement,expires_at}}', '\"2020-01-01T00:00:00Z\"')
         WHERE id IN ('{newer}', '{other}')"
    );
    tamper(&remit, Service::Orchestrator, &expire).await;
    assert_eq!(
        remit.outcome(&other).await["failure"]["code"],
        "HOLD_EXPIRED"
    );
    assert_eq!(remit.read(&payer).await["reserved"], 100);
    assert_eq!(
        remit.log_lines(Service::Orchestrator, "a timer failed"),
        [Value::Null; 0]
    );

    set_format(&remit, Service::Orchestrator, "saga_states", &newer, 1).await;
    set_format(&remit, Service::Transaction, "transactions", &paid, 1).await;
    assert_eq!(
        remit.outcome(&newer).await["failure"]["code"],
        "HOLD_EXPIRED"
    );
    remit.complete("/refunds", &refund(&paid, 50)).await;
    remit.audit().await;
}

#[tokio::test]
async fn a_newer_sagas_provider_call_is_not_made_and_its_reply_becomes_a_dead_letter() {
    let remit = Remit::private(Options::temporary()).await;
    let (payer, payee) = remit.pair(10).await;
    let body = transfer(&payer, &payee, 5);
    let newer = remit.complete("/transfers", &body).await;
    let other = remit.complete("/transfers", &body).await;
    set_format(&remit, Service::Orchestrator, "saga_states", &newer, NEWER).await;

    // Both calls are due at once, so the statement that leases the other has passed the newer over.
    let store_calls = format!(
        "INSERT INTO provider_calls (saga_id, leg, attempt, operation, call, created_at, next_try_at)
         SELECT id, 0, 1, 'cancel', jsonb_build_object(
                    'saga_id', id, 'leg', 0, 'attempt', 1, 'amount', 5, 'currency', 'EUR',
                    'operation', jsonb_build_object('type', 'cancel', 'payment_id', 'pi_none')),
                updated_at, updated_at
         FROM saga_states WHERE id IN ('{newer}', '{other}')"
    );
    tamper(&remit, Service::Orchestrator, &store_calls).await;
    let tried = eventually("a try at a call", async || {
        let tried = sqlx::query_scalar("SELECT saga_id::text FROM provider_calls WHERE tries > 0");
        let mut connection = remit.database(Service::Orchestrator).await;
        let tried: Vec<String> = tried.fetch_all(&mut connection).await.unwrap();
        Some(tried).filter(|ids| !ids.is_empty()).ok_or("none")
    })
    .await;
    assert_eq!(tried, [other]);

    let mut replies = remit.kafka().read("account.events").await.into_iter();
    let reply = replies.find(|record| record.json["correlationid"] == newer);
    let again = with(reply.unwrap().json, json!({"id": Uuid::now_v7()})).to_string();
    (remit
        .kafka()
        .produce("account.events", &newer, Some(again.as_bytes())))
    .await;
    assert_too_new(&dead_letter(&remit, &newer).await, "error");
}
