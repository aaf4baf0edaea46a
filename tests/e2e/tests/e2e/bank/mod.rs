//! Paying to and from bank accounts, with the sandbox bank on the other side.

mod entries;
mod files;
mod payouts;

use std::sync::atomic::{AtomicU32, Ordering};

use chrono::NaiveDate;
use remit_bank::{
    Balance, Balances, Booking, Payment, Statement, Syntax, payment_file::PaymentFile, sandbox,
};
use remit_e2e::{Account, Remit, Request, assert_has, eventually, id_of, topup, unique, with};
use serde_json::{Value, json};

pub const PAYEE: &str = "FR1420041010050500013M02606";

/// A bank account of the test's own.
pub struct Bank<'a> {
    remit: &'a Remit,
    pub id: String,
    number: String,
    suspense: Account,
}

impl<'a> Bank<'a> {
    pub async fn add(remit: &'a Remit) -> Self {
        Self::add_with(remit, json!({})).await
    }

    async fn add_with(remit: &'a Remit, fields: Value) -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        let number = format!("T{}", NEXT.fetch_add(1, Ordering::Relaxed));
        let body = json!({"name": "Example Market", "currency": "EUR", "number": number});
        let added = remit
            .operator()
            .post("/bank-accounts", &with(body, fields))
            .await
            .expect(201);
        let suspense = Account {
            id: added["suspense_account_id"].as_str().unwrap().to_owned(),
            owner: String::new(),
            currency: "EUR".to_owned(),
        };
        remit.watch(&suspense.id);
        Self {
            remit,
            id: id_of(&added),
            number,
            suspense,
        }
    }

    fn withdrawal(&self, from: &Account, amount: i64, iban: &str) -> Value {
        let to = json!({"type": "bank_account", "iban": iban, "name": "Zoë & <Söhne>", "bank_account_id": self.id});
        with(topup(from, amount), json!({"destination": to}))
    }

    /// Answers with its id, once it waits for the bank.
    pub async fn withdraw(&self, from: &Account, amount: i64, iban: &str) -> String {
        let id = self
            .remit
            .start("/withdrawals", &self.withdrawal(from, amount, iban))
            .await;
        eventually("the payout", async || {
            let payout = self
                .remit
                .service()
                .get(format!("/bank-payouts/{id}"))
                .await;
            (payout.status == 200).then_some(()).ok_or(payout)
        })
        .await;
        id
    }

    fn make_file(&self) -> Request {
        self.remit
            .operator()
            .post("/payment-files", &json!({"bank_account_id": self.id}))
    }

    /// Makes a file, and reads it as the bank would.
    pub async fn file(&self) -> (String, PaymentFile) {
        let id = id_of(&self.make_file().await.expect(201));
        let file = self.read_file(&id).await;
        (id, file)
    }

    async fn read_file(&self, id: &str) -> PaymentFile {
        let content = self
            .remit
            .operator()
            .get(format!("/payment-files/{id}/content"))
            .await;
        assert_eq!(content.header("content-type"), Some("text/xml"));
        PaymentFile::read(content.text.as_bytes()).unwrap()
    }

    /// For the day of its first booking.
    pub fn statement(&self, opening: i64, bookings: Vec<Booking>) -> Statement {
        let balance = |amount| Balance {
            amount,
            date: bookings[0].date,
        };
        let closing = balance(opening + bookings.iter().map(|it| it.amount).sum::<i64>());
        Statement {
            syntax: Syntax::Camt,
            account: self.number.clone(),
            currency: "EUR".parse().unwrap(),
            id: unique("s"),
            sequence_number: None,
            balances: Some(Balances {
                opening: balance(opening),
                closing,
            }),
            bookings,
        }
    }

    fn send(&self, query: &str, bytes: impl Into<Vec<u8>>) -> Request {
        self.remit
            .operator()
            .request("POST", format!("/bank-files{query}"))
            .body(bytes)
    }

    pub async fn upload(&self, statement: &Statement) -> [i64; 3] {
        counts(
            &self
                .send("", sandbox::write_statement(statement))
                .await
                .expect(201),
        )
    }

    async fn upload_report(&self, file: &PaymentFile) -> [i64; 3] {
        let report = sandbox::write_status_report(&sandbox::status_report(file), file.created_at);
        counts(&self.send("", report).await.expect(201))
    }

    /// The reconciliation, once every entry's money has arrived. All of the difference is explained.
    async fn settled(&self) -> Value {
        let path = format!("/bank-accounts/{}/reconciliation", self.id);
        let settled = eventually("the entries to be booked", async || {
            let found = self.remit.operator().get(&path).await.expect(200);
            if found["is_booking"] == false {
                Ok(found)
            } else {
                Err(found)
            }
        });
        let settled = settled.await;
        assert_has(&settled, json!({"unexplained": 0}));
        settled
    }

    /// Oldest first.
    async fn entries(&self, status: &str) -> Vec<Value> {
        let path = format!("/bank-entries?bank_account_id={}&status={status}", self.id);
        self.remit
            .operator()
            .list(path)
            .await
            .into_iter()
            .rev()
            .collect()
    }

    fn assign(&self, entry: &Value, to: Value) -> Request {
        let path = format!("/bank-entries/{}/assign", id_of(entry));
        self.remit
            .operator()
            .post(path, &with(to, json!({"reason": "Asked the bank"})))
    }
}

/// How many payments were matched, unmatched and already known.
fn counts(answer: &Value) -> [i64; 3] {
    ["matched", "unmatched", "already_known"].map(|it| answer[it].as_i64().unwrap())
}

pub fn day(number: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2026, 3, number).unwrap()
}

/// With no reference of the bank's.
fn line(on: u32, amount: i64, text: &str) -> Booking {
    let payment = Payment {
        amount,
        text: Some(text.to_owned()),
        ..Payment::default()
    };
    Booking {
        amount,
        date: day(on),
        bank_reference: None,
        payments: vec![payment],
    }
}

async fn reference_of(remit: &Remit, account: &Account) -> String {
    remit.read(account).await["payment_reference"]
        .as_str()
        .unwrap()
        .to_owned()
}
