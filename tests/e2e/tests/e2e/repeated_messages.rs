//! `processed_events` stops a message that is delivered again. The balances can't show that, since
//! the ledger's record of each leg would protect them anyway; only the missing second answer can.

use std::collections::BTreeSet;

use remit_e2e::{Remit, eventually, transfer};
use serde_json::{Value, json};
use uuid::Uuid;

/// An answer's `askedat` is the `time` of the message that it answers, so these tell ours apart.
const REPEATED_AT: &str = "2020-01-01T00:00:01Z";
const FOLLOWED_AT: &str = "2020-01-01T00:00:02Z";

#[tokio::test]
async fn the_account_service_answers_a_command_once_however_often_it_is_delivered() {
    assert_answered_once("account.commands", "account.events").await;
}

#[tokio::test]
async fn the_orchestrator_answers_a_request_once_however_often_it_is_delivered() {
    assert_answered_once("transaction.events", "saga.events").await;
}

async fn assert_answered_once(questions: &str, answers: &str) {
    let remit = Remit::shared().await;
    let payer = remit.account("EUR", 1000).await;
    let payee = remit.account("EUR", 0).await;
    let id = (remit.complete("/transfers", &transfer(&payer, &payee, 300))).await;

    let kafka = remit.kafka();
    let about_the_saga = async |topic| -> Vec<Value> {
        let messages = kafka.read(topic).await.into_iter().map(|it| it.json);
        messages.filter(|it| it["correlationid"] == id).collect()
    };
    let original = about_the_saga(questions).await.remove(0);
    let [repeated, follower] = [REPEATED_AT, FOLLOWED_AT].map(|time| {
        let fresh = json!({"id": Uuid::now_v7(), "time": time});
        remit_e2e::with(original.clone(), fresh).to_string()
    });
    // By id, since the relay may publish one answer twice.
    let answers_to = async |time: &str| -> BTreeSet<String> {
        let all = about_the_saga(answers).await;
        let ours = all.iter().filter(|answer| answer["askedat"] == time);
        ours.map(|answer| answer["id"].to_string()).collect()
    };
    let send = async |message: &str| {
        kafka
            .produce(questions, &id, Some(message.as_bytes()))
            .await
    };
    let until_answered = async |time| {
        let probe = async || answers_to(time).await.pop_first().ok_or("no answer");
        eventually("an answer", probe).await
    };

    // Twice at once, which is likely to be one batch, and once more in a later batch.
    tokio::join!(send(&repeated), send(&repeated));
    until_answered(REPEATED_AT).await;
    send(&repeated).await;
    // One key is one partition, so the answer to this shows that all the copies have been read.
    send(&follower).await;
    until_answered(FOLLOWED_AT).await;

    assert_eq!(answers_to(REPEATED_AT).await.len(), 1);
    assert_eq!(remit.statement(&payer).await, ["credit 1000", "debit -300"]);
    remit.audit().await;
}
