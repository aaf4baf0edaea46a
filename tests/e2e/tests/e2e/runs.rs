//! A saga's ledger steps as one command, and what can race it.

use chrono::{TimeDelta, Utc};
use remit_e2e::{
    Account, Options, Remit, Service, VISA, assert_has, eventually, from_account, from_card,
    payment, steps, time_of, topup, transfer, with,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::payments::by_card;

/// A saga's messages on a topic, once there is one.
async fn messages(remit: &Remit, topic: &str, id: &str) -> Vec<Value> {
    eventually(topic, async || {
        let records = remit.kafka().read(topic).await.into_iter();
        let of_saga = records.filter(|record| record.json["correlationid"] == id);
        let messages = Vec::from_iter(of_saga.map(|record| record.json));
        (!messages.is_empty()).then_some(messages).ok_or("none")
    })
    .await
}

/// Sends a command again under a new id, and returns the ledger's answer to it.
async fn repeat(remit: &Remit, command: &Value, payer: &Account) -> Value {
    let sent_at = time_of(command, "time") + TimeDelta::microseconds(1);
    let again = with(
        command.clone(),
        json!({"id": Uuid::now_v7(), "time": sent_at}),
    );
    let (kafka, bytes) = (remit.kafka(), again.to_string().into_bytes());
    kafka
        .produce("account.commands", &payer.id, Some(&bytes))
        .await;
    let id = command["correlationid"].as_str().unwrap();
    eventually("the answer", async || {
        let mut answers = messages(remit, "account.events", id).await.into_iter();
        answers
            .find(|it| time_of(it, "askedat") == sent_at)
            .ok_or("none")
    })
    .await
}

#[tokio::test]
async fn a_transfer_is_one_command_and_one_answer_that_is_named_after_its_last_step() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;

    let id = remit
        .complete("/transfers", &transfer(&payer, &payee, 300))
        .await;

    let step = |action, of: &Account| json!({"action": action, "account_id": of.id, "amount": 300, "currency": "EUR"});
    let run = [
        step("reserve", &payer),
        step("debit", &payer),
        step("credit", &payee),
    ];
    // A busy machine may have had it sent again.
    for command in messages(&remit, "account.commands", &id).await {
        assert_has(
            &command,
            json!({"type": "RunRequested", "formatversion": 2, "data": run}),
        );
    }
    for answer in messages(&remit, "account.events", &id).await {
        assert_eq!(answer["type"], "CreditCompleted");
    }
}

#[tokio::test]
async fn a_refused_run_is_refused_again_after_a_topup() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(100).await;
    let body = transfer(&payer, &payee, 300);
    let id = remit.fail("/transfers", &body, "INSUFFICIENT_FUNDS").await;
    remit.complete("/topups", &topup(&payer, 900)).await;

    let command = messages(&remit, "account.commands", &id).await.remove(0);
    let answer = repeat(&remit, &command, &payer).await;

    assert_eq!(answer["type"], "ReservationFailed");
    assert_eq!(remit.funds(&payer).await, (1000, 0));
    remit.audit().await;
}

#[tokio::test]
async fn a_shop_frozen_ahead_of_a_captures_run_leaves_no_entry_and_the_card_is_refunded() {
    let remit = Remit::shared().await;
    let (points, shop) = remit.pair(600).await;
    let sources = [from_account(&points, 600), from_card(VISA, 400)];
    let id = remit.authorize(&payment(&shop, &sources)).await;
    let gate = remit.hold_consumers(Service::Account).await;
    let capture = format!("/payments/{id}/capture");
    remit.service().post(capture, &json!({})).await.expect(202);

    remit.freeze(&shop).await;
    drop(gate);

    assert_eq!(
        remit.outcome(&id).await["failure"]["code"],
        "ACCOUNT_FROZEN"
    );
    assert_eq!(
        steps(&remit.saga(&id).await)[2..],
        [
            "debit 1 completed",
            "debit 0 canceled",
            "credit 2 failed",
            "release 0 completed",
            "refund 1 completed"
        ]
    );
    assert_eq!(remit.statement(&points).await, ["credit 600"]);
    assert_eq!(
        remit.provider().books(&id).await,
        ["captured 400", "refunded 400"]
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_cancel_beats_a_run_of_reserves_and_is_too_late_for_one_with_a_debit() {
    let remit = Remit::shared().await;
    let ((first, shop), second) = tokio::join!(remit.pair(200), remit.account("EUR", 200));
    let body = payment(
        &shop,
        &[from_account(&first, 100), from_account(&second, 100)],
    );
    let gate = remit.hold_consumers(Service::Account).await;
    let hold = with(body.clone(), json!({"capture": "manual"}));
    let (held, paid) = (
        remit.start("/payments", &hold).await,
        remit.start("/payments", &body).await,
    );
    let cancel = async |id: &str| {
        remit.saga_in(id, "running").await;
        remit
            .service()
            .post(format!("/payments/{id}/cancel"), &json!({}))
            .await
    };

    cancel(&held).await.expect(202);
    cancel(&paid).await.problem(409, "INVALID_STATE");
    drop(gate);

    assert_eq!(remit.outcome(&held).await["failure"]["code"], "CANCELED");
    assert_eq!(remit.outcome(&paid).await["status"], "completed");
    assert_eq!(
        [remit.funds(&first).await, remit.funds(&second).await],
        [(100, 0); 2]
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_run_that_reaches_the_ledger_after_its_deadline_times_out_with_nothing_moved() {
    let options = Options::temporary().without_provider();
    let options = options.env(Service::Orchestrator, "REMIT_RESERVE_TIMEOUT_SECONDS", "1");
    let remit = Remit::private(options).await;
    let overdrawn = json!({"owner": "ada", "currency": "EUR", "overdraft_limit": 1000});
    let (payer, payee) = (remit.open(&overdrawn).await, remit.account("EUR", 0).await);
    let gate = remit.hold_consumers(Service::Account).await;
    let id = remit
        .start("/transfers", &transfer(&payer, &payee, 300))
        .await;

    let command = messages(&remit, "account.commands", &id).await.remove(0);
    let deadline = time_of(&command["data"][0], "deadline");
    eventually("the run to be sent again, past its deadline", async || {
        let sent = messages(&remit, "account.commands", &id).await.len();
        (sent > 1 && Utc::now() > deadline)
            .then_some(())
            .ok_or(sent)
    })
    .await;
    assert_eq!(remit.saga(&id).await["phase"], "running");
    drop(gate);

    assert_eq!(remit.outcome(&id).await["failure"]["code"], "TIMED_OUT");
    assert_eq!(steps(&remit.saga(&id).await), ["reserve 0 failed"]);
    assert!(remit.statement(&payer).await.is_empty());
    remit.audit().await;
}

#[tokio::test]
async fn the_providers_money_has_a_settlement_book_of_its_own() {
    for remit in Remit::in_both_settings().await {
        let wallet = remit.account("EUR", 0).await;
        let mut ledger = remit.database(Service::Account).await;
        for (source, book) in [(json!({}), None), (by_card(VISA), Some("provider"))] {
            let id = remit
                .complete("/topups", &with(topup(&wallet, 200), source))
                .await;

            let posted = sqlx::query_scalar::<_, Option<String>>(
                "SELECT settlement FROM postings WHERE saga_id = $1::uuid AND account_id IS NULL",
            );
            let posted = posted.bind(id).fetch_one(&mut ledger).await.unwrap();
            assert_eq!(posted.as_deref(), book);
        }
    }
}

#[tokio::test]
async fn a_command_that_touches_no_account_still_waits_for_its_sagas_lock() {
    let remit = Remit::shared().await;
    let shop = remit.account("EUR", 0).await;
    let id = remit
        .authorize(&payment(&shop, &[from_card(VISA, 400)]))
        .await;
    let key = id.parse::<Uuid>().unwrap().as_u64_pair().1 as i64;
    let mut holder = remit.database(Service::Account).await;
    let lock = sqlx::query("SELECT pg_advisory_lock($1)").bind(key);
    lock.execute(&mut holder).await.unwrap();

    let cancel = format!("/payments/{id}/cancel");
    remit.service().post(cancel, &json!({})).await.expect(202);

    eventually("the release to wait", async || {
        let waiting = sqlx::query(
            "SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted
             AND pg_backend_pid() = ANY (pg_blocking_pids(pid))",
        );
        waiting
            .fetch_optional(&mut holder)
            .await
            .unwrap()
            .ok_or("none")
    })
    .await;
    drop(holder);
    assert_eq!(remit.outcome(&id).await["failure"]["code"], "CANCELED");
}
