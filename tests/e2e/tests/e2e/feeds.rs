//! The feeds of events. The chaos run reads one through crashes and a wiped broker.

use remit_e2e::{
    Caller, Remit, Service, assert_has, eventually, from_account, payment, refund, transfer, unique,
};
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use crate::second_stack::SECOND_STACK;

/// Keeps its cursor.
struct Reader {
    caller: Caller,
    feed: &'static str,
    cursor: String,
}

impl Reader {
    async fn at_the_end_of(feed: &'static str, caller: Caller) -> Self {
        let cursor = "latest".to_owned();
        let mut reader = Self {
            caller,
            feed,
            cursor,
        };
        reader.page("", 0).await;
        reader
    }

    async fn page(&mut self, query: &str, wait: u32) -> Value {
        let request = self
            .caller
            .get(format!("{}?after={}{query}", self.feed, self.cursor));
        let page = request.wait(wait).await.expect(200);
        page["next_cursor"]
            .as_str()
            .unwrap()
            .clone_into(&mut self.cursor);
        page
    }

    /// Reads on to the end, and gives the events about `ids`.
    async fn about(&mut self, ids: &[&str], query: &str) -> Vec<Value> {
        let mut events = Vec::new();
        loop {
            let page = self.page(query, 0).await;
            let about = |event: &&Value| ids.iter().any(|id| event["data"]["id"] == *id);
            events.extend(
                page["data"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .filter(about)
                    .cloned(),
            );
            if page["has_more"] == false {
                return events;
            }
        }
    }
}

async fn run(remit: &Remit, statements: String) -> sqlx::PgConnection {
    let mut database = remit.database(Service::Transaction).await;
    sqlx::raw_sql(AssertSqlSafe(statements))
        .execute(&mut database)
        .await
        .unwrap();
    database
}

#[tokio::test]
async fn each_event_comes_once_and_shows_the_transaction_as_it_stood() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let mut reader = Reader::at_the_end_of("/events", remit.service()).await;
    let start = reader.cursor.clone();

    let held = remit
        .authorize(&payment(&payee, &[from_account(&payer, 600)]))
        .await;
    let failed = remit
        .fail(
            "/transfers",
            &transfer(&payer, &payee, 500),
            "INSUFFICIENT_FUNDS",
        )
        .await;
    let capture = remit
        .service()
        .post(format!("/payments/{held}/capture"), &json!({"amount": 400}));
    capture.await.expect(202);
    remit.outcome(&held).await;
    remit.complete("/refunds", &refund(&held, 100)).await;

    let events = reader.about(&[&held], "&limit=7").await;
    assert_has(
        &json!(events),
        json!([
            {"type": "payment.authorized", "data": {"phase": "awaiting_capture", "captured_amount": 0, "finished_at": null}},
            {"type": "transaction.completed", "data": {"phase": "done", "captured_amount": 400, "refunded_amount": 0}},
        ]),
    );
    assert_eq!(reader.about(&[&held, &failed], "").await, [Value::Null; 0]);

    events[0]["cursor"]
        .as_str()
        .unwrap()
        .clone_into(&mut reader.cursor);
    assert_eq!(reader.about(&[&held], "&limit=1000").await, events[1..]);
    reader.cursor = start;
    let failures = reader
        .about(&[&held, &failed], "&types=transaction.failed")
        .await;
    assert_has(
        &json!(failures),
        json!([{"data": {"id": failed, "failure": {"code": "INSUFFICIENT_FUNDS"}}}]),
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_parked_saga_needs_attention_before_it_ends() {
    let remit = Remit::one_by_one().await;
    let (payer, payee) = remit.pair(100).await;
    let mut reader = Reader::at_the_end_of("/events", remit.service()).await;
    let (id, gate) = remit
        .start_until_debited("/transfers", &transfer(&payer, &payee, 100))
        .await;
    remit.freeze(&payer).await;
    remit.freeze(&payee).await;
    drop(gate);

    let parked = eventually("the event", async || {
        reader.about(&[&id], "").await.pop().ok_or("none")
    })
    .await;
    assert_has(
        &parked,
        json!({"type": "transaction.needs_attention", "data": {"phase": "needs_attention"}}),
    );
    remit.unfreeze(&payer).await;
    remit.outcome(&id).await;
    assert_has(
        &json!(reader.about(&[&id], "").await),
        json!([{"type": "transaction.failed"}]),
    );
}

#[tokio::test]
async fn the_feed_of_accounts_has_each_change_with_the_account_as_it_was() {
    let remit = Remit::shared().await;
    let mut reader = Reader::at_the_end_of("/account-events", remit.caller("viewer", "vera")).await;
    let account = remit.account("EUR", 0).await;
    for _ in 0..2 {
        let rename = remit
            .service()
            .patch(format!("/accounts/{}", account.id), &json!({"name": "New"}));
        rename.await.expect(200);
    }
    remit.freeze(&account).await;
    remit.unfreeze(&account).await;
    remit.close(&account).await;

    assert_has(
        &json!(reader.about(&[&account.id], "").await),
        json!([
            {"type": "account.opened", "data": {"version": 1, "name": null}},
            {"type": "account.updated", "data": {"version": 2, "name": "New"}},
            {"type": "account.frozen", "data": {"version": 3, "status": "frozen"}},
            {"type": "account.unfrozen", "data": {"version": 4, "status": "active"}},
            {"type": "account.closed", "data": {"version": 5, "status": "closed"}},
        ]),
    );
    let service = remit.service();
    service
        .get(format!("/events?after={}", reader.cursor))
        .await
        .invalid("after");
    service
        .get("/events?types=account.opened")
        .await
        .invalid("types");
    service.get("/events?limit=0").await.invalid("limit");
}

#[tokio::test]
async fn a_slow_commit_is_not_passed_by_and_wakes_a_reader_of_another_replica() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(10).await;
    let earlier = remit
        .complete("/transfers", &transfer(&payer, &payee, 1))
        .await;
    let replicas = remit.stack().replicas(Service::Transaction);
    let mut reader = Reader::at_the_end_of("/events", remit.service().at(replicas[0].url())).await;

    let mut slow = run(&remit, format!(
        "BEGIN; INSERT INTO unsequenced_events (created_at, ids, types, subjects, details)
         VALUES (now(), ARRAY[gen_random_uuid()], '{{transaction.completed}}', '{{{earlier}}}', '{{NULL}}')"
    )).await;
    let quick = remit
        .complete("/transfers", &transfer(&payer, &payee, 2))
        .await;
    assert_has(
        &json!(reader.about(&[&earlier, &quick], "").await),
        json!([{"data": {"id": quick}}]),
    );

    reader.caller = remit.service().at(replicas[1].url());
    // Held up here, the request has already looked for events that have no position yet.
    let mut gate = run(&remit, "BEGIN; LOCK events".into()).await;
    let (page, ()) = tokio::join!(reader.page("", 30), async {
        let held_up = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE '%asked_id%'";
        remit.wait_for_rows(Service::Transaction, held_up).await;
        for transaction in [&mut slow, &mut gate] {
            sqlx::raw_sql("COMMIT").execute(transaction).await.unwrap();
        }
    });
    assert_has(&page["data"], json!([{"data": {"id": earlier}}]));
}

#[tokio::test]
async fn a_cursor_expires_when_events_after_it_are_gone_or_were_replaced() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let mut reader = Reader::at_the_end_of("/events", remit.service()).await;
    let behind = reader.cursor.clone();
    remit.account_of(&unique("ada"), "EUR", 1).await;
    reader.about(&[], "").await;

    run(
        &remit,
        "UPDATE events SET created_at = created_at - interval '2 hours'".into(),
    )
    .await;
    let expired = eventually("the cursor to expire", async || {
        let reply = remit.service().get(format!("/events?after={behind}")).await;
        if reply.status == 410 {
            Ok(reply)
        } else {
            Err(reply)
        }
    })
    .await;
    assert!(
        expired.problem(410, "CURSOR_EXPIRED")["detail"]
            .as_str()
            .unwrap()
            .contains("too old")
    );

    // This reader had missed nothing.
    let account = remit.account("EUR", 1).await;
    let page = reader.page("", 0).await;
    assert_has(
        &page["data"],
        json!([{"data": {"destinations": [{"account_id": account.id}]}}]),
    );
    assert_eq!(
        remit.service().get("/events").await.body["data"],
        page["data"]
    );

    // As after a restore, when other events get the same positions.
    run(&remit, "UPDATE events SET id = gen_random_uuid()".into()).await;
    let replaced = remit
        .service()
        .get(format!("/events?after={}", reader.cursor))
        .await;
    assert!(
        replaced.problem(410, "CURSOR_EXPIRED")["detail"]
            .as_str()
            .unwrap()
            .contains("restored")
    );
}
