//! One transfer between two new accounts, and ways to see it in the tables and the topics.

use remit_chaos::{LedgerSteps, Rig};
use remit_contracts::Topic;
use remit_e2e::{Account, Gate, Service, eventually, transfer};
use serde_json::{Value, json};
use uuid::Uuid;

/// The commands of a transfer, each with a leg and the state that it leaves that leg in.
pub fn commands_of_a_transfer(
    setting: LedgerSteps,
) -> &'static [(&'static str, i16, &'static str)] {
    match setting {
        LedgerSteps::Runs => &[("RunRequested", 1, "credited")],
        LedgerSteps::OneByOne => &[
            ("ReservationRequested", 0, "held"),
            ("DebitRequested", 0, "debited"),
            ("CreditRequested", 1, "credited"),
        ],
    }
}

/// Lets a transfer's commands through until the one that credits has been sent, and returns that
/// one's type.
pub async fn pass_until_credit_is_sent(
    rig: &Rig,
    gate: &mut Gate,
    id: &str,
    setting: LedgerSteps,
) -> &'static str {
    let ((last, ..), earlier) = commands_of_a_transfer(setting)
        .split_last()
        .expect("a command");
    for (_, leg, state) in earlier {
        gate.pass_until_leg(id, *leg, state).await;
    }
    wait_for_message(rig, Topic::AccountCommands, id, last).await;
    last
}

pub struct Pair {
    pub payer: Account,
    pub payee: Account,
}

impl Pair {
    /// The payer has 1000.
    pub async fn open(rig: &Rig) -> Self {
        let (payer, payee) = tokio::join!(rig.account("EUR", 1000), rig.account("EUR", 0));
        Self { payer, payee }
    }

    pub fn transfer(&self) -> Value {
        transfer(&self.payer, &self.payee, 300)
    }

    pub async fn start_transfer(&self, rig: &Rig) -> String {
        rig.start("/transfers", &self.transfer()).await
    }

    pub async fn assert_paid_once(&self, rig: &Rig, id: &str) {
        assert_eq!(rig.outcome(id).await["status"], "completed");
        let paid = rig.statement(&self.payer).await;
        assert_eq!(paid, ["credit 1000", "debit -300"]);
        assert_eq!(rig.statement(&self.payee).await, ["credit 300"]);
    }
}

/// How many rows `sql` returns.
pub async fn count(rig: &Rig, service: Service, sql: &str) -> i64 {
    let query = sqlx::query_scalar(sqlx::AssertSqlSafe(format!(
        "WITH found AS ({sql}) SELECT count(*) FROM found"
    )));
    let counted = query.fetch_one(&mut rig.database(service).await).await;
    counted.unwrap_or_else(|error| panic!("{sql}: {error}"))
}

pub async fn wait_for_no_rows(rig: &Rig, service: Service, sql: &str) {
    eventually(&format!("no row from {sql}"), async || {
        let rows = count(rig, service, sql).await;
        (rows == 0).then_some(()).ok_or(rows)
    })
    .await;
}

pub async fn wait_until_published(rig: &Rig, service: Service) {
    wait_for_no_rows(rig, service, "SELECT FROM outbox_events").await;
}

pub async fn wait_for_leg(rig: &Rig, id: &str, leg: u8, state: &str) {
    let sql = format!("SELECT FROM legs WHERE (saga_id, leg, state) = ('{id}', {leg}, '{state}')");
    rig.wait_for_rows(Service::Account, &sql).await;
}

/// A saga's messages on a topic, oldest first.
pub async fn messages(rig: &Rig, topic: Topic, saga_id: &str) -> Vec<Value> {
    let records = rig.kafka().read(topic.as_str()).await.into_iter();
    let mut messages: Vec<_> = records.map(|record| record.json).collect();
    messages.retain(|message| message["correlationid"] == saga_id);
    messages.sort_by_key(|message| message["id"].to_string());
    messages
}

pub async fn wait_for_message(rig: &Rig, topic: Topic, saga_id: &str, kind: &str) -> Value {
    eventually(kind, async || {
        let messages = messages(rig, topic, saga_id).await;
        let found = messages.iter().find(|message| message["type"] == kind);
        found.cloned().ok_or(messages)
    })
    .await
}

/// The same intent as a new message, which `processed_events` can't stop.
pub fn under_a_new_id(message: &Value) -> Value {
    remit_e2e::with(message.clone(), json!({"id": Uuid::now_v7()}))
}

pub async fn produce(rig: &Rig, topic: Topic, message: &Value) {
    let (kafka, bytes) = (rig.kafka(), message.to_string().into_bytes());
    kafka.produce(topic.as_str(), "any", Some(&bytes)).await;
}

/// A digest of all that a message could change, other than the record of messages.
pub async fn fingerprint(rig: &Rig) -> Vec<(&'static str, Option<String>)> {
    let mut digests = Vec::new();
    for (service, table) in [
        (Service::Account, "accounts"),
        (Service::Account, "legs"),
        (Service::Account, "postings"),
        (Service::Orchestrator, "saga_states"),
        (Service::Orchestrator, "provider_calls"),
        (Service::Transaction, "transactions"),
    ] {
        let sql = format!("SELECT sum(hashtext(rows::text))::text FROM {table} AS rows");
        let query = sqlx::query_scalar(sqlx::AssertSqlSafe(sql));
        let digest = query.fetch_one(&mut rig.database(service).await).await;
        digests.push((table, digest.expect("a digest")));
    }
    digests
}
