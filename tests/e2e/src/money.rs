//! Accounts and movements, for tests in which making them is not the point.

use std::sync::atomic::{AtomicI64, Ordering};

use chrono::{DateTime, Utc};
use futures_util::future::join_all;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{Remit, eventually};

pub const VISA: &str = "pm_card_visa";
pub const CARD_THAT_ASKS: &str = "pm_card_authenticationRequired";
pub const DECLINED_CARD: &str = "pm_card_visa_chargeDeclined";

#[derive(Clone, Debug)]
pub struct Account {
    pub id: String,
    pub owner: String,
    pub currency: String,
}

/// A name that no other test has.
pub fn unique(prefix: &str) -> String {
    format!("{prefix}-{}", Uuid::new_v4().simple())
}

/// An amount that no other test sends to the provider, so that a switch can be confined to it.
pub fn unique_amount() -> i64 {
    static NEXT: AtomicI64 = AtomicI64::new(7_000_001);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

#[track_caller]
pub fn id_of(resource: &Value) -> String {
    match resource["id"].as_str() {
        Some(id) => id.to_owned(),
        None => panic!("no id in {resource}"),
    }
}

#[track_caller]
pub fn time_of(resource: &Value, field: &str) -> DateTime<Utc> {
    match resource[field].as_str().map(str::parse) {
        Some(Ok(time)) => time,
        _ => panic!("no time `{field}` in {resource}"),
    }
}

/// `body` with `fields` added or replaced.
pub fn with(mut body: Value, fields: Value) -> Value {
    for (name, value) in fields.as_object().expect("an object") {
        body[name] = value.clone();
    }
    body
}

pub fn transfer(from: &Account, to: &Account, amount: i64) -> Value {
    json!({"from_account_id": from.id, "to_account_id": to.id, "amount": amount, "currency": from.currency})
}

/// Of outside money. A withdrawal has the same body.
pub fn topup(account: &Account, amount: i64) -> Value {
    json!({"account_id": account.id, "amount": amount, "currency": account.currency})
}

pub fn payment(to: &Account, sources: &[Value]) -> Value {
    json!({"to_account_id": to.id, "currency": to.currency, "sources": sources})
}

/// A payment to several payees.
pub fn split(sources: &[Value], payees: &[(&Account, i64)]) -> Value {
    let payee =
        |(account, amount): &(&Account, i64)| json!({"account_id": account.id, "amount": amount});
    let destinations = Vec::from_iter(payees.iter().map(payee));
    json!({"currency": payees[0].0.currency, "sources": sources, "destinations": destinations})
}

/// Of all that is left.
pub fn reversal(transaction_id: &str, reason: &str) -> Value {
    json!({"transaction_id": transaction_id, "reason": reason})
}

pub fn refund(transaction_id: &str, amount: i64) -> Value {
    json!({"transaction_id": transaction_id, "amount": amount})
}

/// A saga's steps as names, legs and statuses: `["reserve 0 completed", "debit 0 pending"]`.
pub fn steps(saga: &Value) -> Vec<String> {
    let steps = saga["steps"].as_array().expect("a saga has steps");
    let line = |step: &Value| format!("{} {} {}", step["name"], step["leg"], step["status"]);
    steps
        .iter()
        .map(|step| line(step).replace('"', ""))
        .collect()
}

pub fn from_account(account: &Account, amount: i64) -> Value {
    json!({"type": "account", "account_id": account.id, "amount": amount})
}

pub fn from_card(payment_method: &str, amount: i64) -> Value {
    json!({"type": "card", "payment_method": payment_method, "amount": amount})
}

impl Remit {
    /// An account of a new owner, topped up to `balance`.
    pub async fn account(&self, currency: &str, balance: i64) -> Account {
        self.account_of(&unique("owner"), currency, balance).await
    }

    pub async fn account_of(&self, owner: &str, currency: &str, balance: i64) -> Account {
        self.open_with(&json!({"owner": owner, "currency": currency}), balance)
            .await
    }

    /// One of the business's own accounts, topped up to `balance`.
    pub async fn internal_account(&self, currency: &str, balance: i64) -> Account {
        let body = json!({"owner": unique("house"), "currency": currency, "kind": "internal"});
        self.open_with(&body, balance).await
    }

    async fn open_with(&self, body: &Value, balance: i64) -> Account {
        let account = self.open(body).await;
        if balance > 0 {
            self.complete("/topups", &topup(&account, balance)).await;
        }
        account
    }

    /// `POST /accounts`.
    pub async fn open(&self, body: &Value) -> Account {
        let account = self.service().post("/accounts", body).await.expect(201);
        let text = |field: &str| account[field].as_str().expect("text").to_owned();
        Account {
            id: text("id"),
            owner: text("owner"),
            currency: text("currency"),
        }
    }

    /// A payer with `balance` and a payee with nothing, both in EUR.
    pub async fn pair(&self, balance: i64) -> (Account, Account) {
        tokio::join!(self.account("EUR", balance), self.account("EUR", 0))
    }

    /// The transactions that name an account, newest first.
    pub async fn transactions_of(&self, account: &Account) -> Vec<Value> {
        let path = format!("/transactions?account_id={}&limit=1000", account.id);
        self.service().list(path).await
    }

    /// `GET /accounts/{id}`.
    pub async fn read(&self, account: &Account) -> Value {
        let path = format!("/accounts/{}", account.id);
        self.service().get(path).await.expect(200)
    }

    pub async fn balance(&self, account: &Account) -> i64 {
        self.funds(account).await.0
    }

    pub async fn balances<const N: usize>(&self, accounts: [&Account; N]) -> Vec<i64> {
        join_all(accounts.map(|account| self.balance(account))).await
    }

    /// The balance, and how much of it is reserved.
    pub async fn funds(&self, account: &Account) -> (i64, i64) {
        let account = self.read(account).await;
        let number = |field: &str| account[field].as_i64().expect("a number");
        (number("balance"), number("reserved"))
    }

    /// The statement as kinds and signed amounts, oldest first: `["credit 1000", "debit -300"]`.
    pub async fn statement(&self, account: &Account) -> Vec<String> {
        let path = format!("/accounts/{}/entries", account.id);
        let entries = self.service().list(path).await;
        let line = |entry: &Value| {
            let kind = entry["kind"].as_str().expect("a kind");
            format!("{kind} {}", entry["amount"])
        };
        entries.iter().rev().map(line).collect()
    }

    pub async fn freeze(&self, account: &Account) {
        self.change_status(account, "freeze").await;
    }

    pub async fn unfreeze(&self, account: &Account) {
        self.change_status(account, "unfreeze").await;
    }

    pub async fn close(&self, account: &Account) {
        self.change_status(account, "close").await;
    }

    async fn change_status(&self, account: &Account, action: &str) {
        let path = format!("/accounts/{}/{action}", account.id);
        self.operator().post(path, &json!({})).await.expect(200);
    }

    /// Posts a movement as the service, and answers with its id.
    pub async fn start(&self, path: &str, body: &Value) -> String {
        let accepted = self.service().post(path, body).fresh_key().await;
        id_of(&accepted.expect(202))
    }

    /// Runs a movement to its end, and answers with the transaction.
    pub async fn run(&self, path: &str, body: &Value) -> Value {
        self.outcome(&self.start(path, body).await).await
    }

    /// Runs a movement that must complete, and answers with its id.
    pub async fn complete(&self, path: &str, body: &Value) -> String {
        let transaction = self.run(path, body).await;
        assert_eq!(transaction["status"], "completed", "{transaction}");
        id_of(&transaction)
    }

    /// Runs a movement that must fail with `code`, and answers with its id.
    pub async fn fail(&self, path: &str, body: &Value, code: &str) -> String {
        let transaction = self.run(path, body).await;
        assert_eq!(transaction["status"], "failed", "{transaction}");
        assert_eq!(transaction["failure"]["code"], code, "{transaction}");
        id_of(&transaction)
    }

    /// Starts `payment` with manual capture, and answers with its id once it awaits capture.
    pub async fn authorize(&self, payment: &Value) -> String {
        let body = with(payment.clone(), json!({"capture": "manual"}));
        let id = self.start("/payments", &body).await;
        self.saga_in(&id, "awaiting_capture").await;
        id
    }

    /// `GET /sagas/{id}`.
    pub async fn saga(&self, id: &str) -> Value {
        let path = format!("/sagas/{id}");
        self.operator().get(path).await.expect(200)
    }

    /// Waits for a saga to reach `phase`, such as `done`, and answers with the saga.
    pub async fn saga_in(&self, id: &str, phase: &str) -> Value {
        eventually(&format!("the phase {phase}"), async || {
            let saga = self.operator().get(format!("/sagas/{id}")).await;
            if saga.body["phase"] == phase {
                return Ok(saga.body);
            }
            assert_ne!(saga.body["phase"], "done", "never {phase}: {saga:?}");
            Err(saga)
        })
        .await
    }

    /// Waits for a transaction to show its end, and answers with it.
    pub async fn outcome(&self, id: &str) -> Value {
        eventually("the transaction to end", async || {
            let read = self.operator().get(format!("/transactions/{id}")).await;
            match read.body["status"].as_str() {
                Some("completed" | "failed") => Ok(read.body),
                _ => Err(read),
            }
        })
        .await
    }
}
