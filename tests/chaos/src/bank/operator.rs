//! Makes payment files, has the sandbox bank answer each, and uploads its reports and statements.

use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use chrono::{Days, Utc};
use rand::{
    RngExt,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use remit_bank::{
    Balance, Balances, Booking, Statement, Syntax, payment_file::PaymentFile, sandbox,
};
use remit_contracts::Amount;
use remit_e2e::id_of;
use serde_json::{Value, json};

use crate::{Client, load::Shared};

pub struct Operator<'a> {
    shared: &'a Shared,
    client: &'a Client,
    bank_account: &'a Value,
    dice: StdRng,
    /// The ids of the files, and of the payments, that the bank has been given.
    files: BTreeSet<String>,
    payments: BTreeSet<String>,
    /// At the bank, whose every day has one file.
    closing: Balance,
}

impl<'a> Operator<'a> {
    pub fn new(
        shared: &'a Shared,
        client: &'a Client,
        bank_account: &'a Value,
        dice: StdRng,
    ) -> Self {
        Self {
            shared,
            client,
            bank_account,
            dice,
            files: BTreeSet::new(),
            payments: BTreeSet::new(),
            closing: Balance {
                amount: 0,
                date: Utc::now().date_naive(),
            },
        }
    }

    pub fn balance(&self) -> i64 {
        self.closing.amount
    }

    pub async fn run(&mut self, have_customers_left: &AtomicBool) {
        let (client, id) = (self.client, id_of(self.bank_account));
        let (account, files) = (
            format!("/bank-accounts/{id}"),
            format!("/payment-files?bank_account_id={id}"),
        );
        let asked = json!({"bank_account_id": id});
        while !have_customers_left.load(Relaxed) {
            let is_due = |it: &Value| {
                it["waiting"]["count"] != 0
                    || it["outstanding"]["count"] != 0
                    || have_customers_left.load(Relaxed)
            };
            client.get_until(&account, is_due).await;
            // A double click. A try that was given up on may still make a file, so only the list
            // tells which there are.
            let make = || client.post_unless_too_late("/payment-files", &asked);
            tokio::join!(make(), make());
            let listed = client.get(&files).await;
            for file in listed["data"].as_array().expect("a list") {
                if self.files.insert(id_of(file)) {
                    self.take_to_the_bank(&id_of(file)).await;
                }
            }
        }
    }

    async fn take_to_the_bank(&mut self, id: &str) {
        let path = format!("/payment-files/{id}/content");
        let content = self.client.download(&path).await;
        let file = PaymentFile::read(content.as_bytes()).expect("a payment file");
        for payment in &file.payments {
            let id = &payment.end_to_end_id;
            assert!(self.payments.insert(id.clone()), "{id} is in two files");
        }

        let (opening, date) = (self.closing, self.closing.date + Days::new(1));
        let mut bookings = sandbox::bookings(&file, date, self.dice.random_bool(0.5));
        self.closing.date = date;
        bookings.push(self.receive().await);
        self.closing.amount += bookings.iter().map(|it| it.amount).sum::<i64>();
        let number = self.files.len() as i64;
        let mut statement = Statement {
            syntax: Syntax::Camt,
            account: text(&self.bank_account["number"]).to_owned(),
            currency: file.currency,
            id: format!("S{number}"),
            sequence_number: Some(number),
            balances: Some(Balances {
                opening,
                closing: self.closing,
            }),
            bookings,
        };
        let report = sandbox::write_status_report(&sandbox::status_report(&file), file.created_at);
        let mut uploads = vec![report, sandbox::write_statement(&statement)];
        statement.syntax = Syntax::Mt940;
        match self.dice.random_range(0..4) {
            0 => uploads.extend_from_within(..),
            1 => uploads.push(sandbox::write_statement(&statement)),
            _ => {}
        }
        uploads.shuffle(&mut self.dice);
        for bytes in uploads {
            self.client.upload("/bank-files", &bytes).await;
        }
    }

    /// Every other payer forgets the reference.
    async fn receive(&mut self) -> Booking {
        let (number, amount) = (self.files.len(), self.dice.random_range(1..=900));
        let id = self.shared.ample_accounts().choose(&mut self.dice).copied();
        let id = id.expect("an account with ample money");
        let account = self.client.get(&format!("/accounts/{id}")).await;
        let (outcome, payee, remittance) = match number % 2 {
            0 => (
                "in suspense",
                text(&self.bank_account["suspense_account_id"]),
                "Thank you",
            ),
            _ => ("topped up", id, text(&account["payment_reference"])),
        };
        (self.shared).note_at_bank(("incoming payments", outcome), payee, amount);
        let amount = Amount::new(amount).expect("a positive amount");
        sandbox::incoming(
            amount,
            remittance,
            self.closing.date,
            &format!("IN{number}"),
        )
    }
}

fn text(value: &Value) -> &str {
    value.as_str().expect("a text")
}
