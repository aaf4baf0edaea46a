//! What receivers get, and what happens when they fail.

use std::time::Duration;

use remit_e2e::{Remit, Service, from_account, id_of, payment, time_of, transfer};
use serde_json::{Value, json};

use super::{
    cause_an_event, deliveries, delivery_once, has_ended,
    receiver::{Mark, Reaction::*, Receiver, unregister},
};

#[tokio::test]
async fn each_outcome_arrives_signed_with_the_transaction_as_it_then_stood() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[]).await;
    let url = receiver.url().replace("127.0.0.1", "localhost");
    let endpoint = receiver.register(&remit, json!({"url": url})).await;
    let payer = remit.account("EUR", 1000).await;
    let shop = remit.account("EUR", 0).await;

    let body = mark.on(payment(&shop, &[from_account(&payer, 600)]));
    let paid = remit.authorize(&body).await;
    receiver.calls(1).await;
    let (path, part) = (format!("/payments/{paid}/capture"), json!({"amount": 400}));
    remit.service().post(path, &part).await.expect(202);
    receiver.calls(2).await;
    let body = mark.on(transfer(&payer, &shop, 5000));
    let refused = remit.fail("/transfers", &body, "INSUFFICIENT_FUNDS").await;

    let calls = receiver.calls(3).await;
    let events: Vec<_> = calls.iter().map(|call| &call.event).collect();
    assert_eq!(events[0]["type"], "payment.authorized");
    assert_eq!(events[0]["data"]["id"], *paid);
    assert_eq!(events[0]["data"]["phase"], "awaiting_capture");
    assert_eq!(events[1]["type"], "transaction.completed");
    assert_eq!(events[1]["data"], remit.outcome(&paid).await);
    assert_eq!(events[1]["data"]["captured_amount"], 400);
    assert_eq!(events[1]["timestamp"], events[1]["data"]["finished_at"]);
    assert_eq!(events[2]["type"], "transaction.failed");
    assert_eq!(events[2]["data"], remit.outcome(&refused).await);
    for call in &calls {
        assert!(call.verifies_with(&endpoint), "{call:?}");
        assert_eq!(call.path, "/hooks?from=remit");
        assert_eq!(call.header("content-type"), "application/json");
        let path = format!("/webhook-deliveries/{}", call.header("webhook-id"));
        let delivery = remit.operator().get(path).await.expect(200);
        assert_eq!(delivery["payload"], call.event);
    }
    unregister(&remit, &endpoint).await;
    remit.audit().await;
}

#[tokio::test]
async fn an_endpoint_gets_only_its_event_types_under_its_own_secret() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[]).await;
    let only = |kind| json!({"event_types": [kind]});
    let completions = receiver
        .register(&remit, only("transaction.completed"))
        .await;
    let failures = receiver.register(&remit, only("transaction.failed")).await;

    let id = cause_an_event(&remit, &mark).await;

    // They are queued with the outcome, so there is nothing to wait for.
    assert_eq!(deliveries(&remit, &completions, &id).await.len(), 1);
    assert_eq!(deliveries(&remit, &failures, &id).await.len(), 0);
    let call = &receiver.calls(1).await[0];
    assert!(call.verifies_with(&completions) && !call.verifies_with(&failures));
    unregister(&remit, &completions).await;
    unregister(&remit, &failures).await;
}

#[tokio::test]
async fn a_receiver_that_fails_three_times_gets_four_verified_attempts_with_one_id() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[Answer(500), Redirect, Answer(404)]).await;
    let endpoint = receiver.register(&remit, json!({})).await;

    let id = cause_an_event(&remit, &mark).await;
    let delivery = delivery_once(&remit, &endpoint, &id, has_ended).await;

    assert_eq!(delivery["status"], "delivered");
    assert_eq!(delivery["attempts"], 4);
    assert_eq!(delivery["last_response_status"], 204);
    assert_eq!(delivery["last_error"], Value::Null);
    let calls = receiver.calls_so_far();
    assert_eq!(calls.len(), 4);
    for call in &calls {
        assert!(call.verifies_with(&endpoint), "{call:?}");
        assert_eq!(call.header("webhook-id"), id_of(&delivery));
        assert_eq!(call.text, calls[0].text);
        assert_ne!(call.path, "/moved");
    }
    assert!(calls[3].header("webhook-timestamp") > calls[0].header("webhook-timestamp"));
    assert!(
        calls[3].at - calls[2].at > Duration::from_secs(3),
        "no backoff"
    );
    unregister(&remit, &endpoint).await;
}

#[tokio::test]
async fn a_retry_after_that_is_a_date_puts_off_the_next_attempt() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[Busy("Fri, 31 Dec 9999 23:59:59 GMT")]).await;
    let endpoint = receiver.register(&remit, json!({})).await;

    let id = cause_an_event(&remit, &mark).await;
    let was_refused = |delivery: &Value| delivery["last_response_status"] == 503;
    let delivery = delivery_once(&remit, &endpoint, &id, was_refused).await;

    let pause = time_of(&delivery, "next_attempt_at") - time_of(&delivery, "last_attempt_at");
    assert!((239..=240).contains(&pause.num_minutes()), "{delivery}");
    unregister(&remit, &endpoint).await;
}

#[tokio::test]
async fn a_delivery_that_was_given_up_is_listed_and_can_be_sent_again() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[Answer(410)]).await;
    let endpoint = receiver.register(&remit, json!({})).await;
    let id = cause_an_event(&remit, &mark).await;
    let failed = delivery_once(&remit, &endpoint, &id, has_ended).await;
    assert_eq!(failed["last_error"], "the receiver answered 410");
    let path = format!(
        "/webhook-deliveries?status=failed&endpoint_id={}",
        id_of(&endpoint)
    );
    assert_eq!(
        remit.operator().list(&path).await,
        std::slice::from_ref(&failed)
    );

    let resend = format!("/webhook-deliveries/{}/resend", id_of(&failed));
    let resend = remit.operator().request("POST", resend).fresh_key();
    resend.clone().await.expect(202);
    let delivered = delivery_once(&remit, &endpoint, &id, has_ended).await;

    assert_eq!(delivered["status"], "delivered");
    assert_eq!(delivered["attempts"], 2);
    assert!(remit.operator().list(&path).await.is_empty());
    let repeated = resend.await;
    assert!(repeated.is_replay());
    assert_eq!(repeated.expect(202), delivered);
    let calls = receiver.calls_so_far();
    assert_eq!(calls[1].header("webhook-id"), calls[0].header("webhook-id"));
    assert!(calls[1].verifies_with(&endpoint));
    unregister(&remit, &endpoint).await;
}

#[tokio::test]
async fn retries_end_when_three_days_have_passed() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[Answer(503); 20]).await;
    let endpoint = receiver.register(&remit, json!({})).await;
    let id = cause_an_event(&remit, &mark).await;

    let age = "UPDATE webhook_deliveries SET give_up_at = give_up_at - interval '3 days'
               WHERE transaction_id = $1::uuid AND endpoint_id = $2::uuid";
    let age = sqlx::query(age).bind(&id).bind(id_of(&endpoint));
    let mut database = remit.database(Service::Transaction).await;
    age.execute(&mut database).await.unwrap();

    let delivery = delivery_once(&remit, &endpoint, &id, has_ended).await;
    assert_eq!(delivery["status"], "failed");
    assert_eq!(delivery["last_response_status"], 503);
    assert_eq!(delivery["next_attempt_at"], Value::Null);
    unregister(&remit, &endpoint).await;
}
