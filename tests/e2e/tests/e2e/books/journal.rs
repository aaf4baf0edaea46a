//! The journal, as a program that we didn't write reads it, and when it stops changing.

use std::{collections::BTreeMap, fs, path::Path};

use chrono::{SecondsFormat, Utc};
use remit_e2e::{
    Remit, Service, VISA, assert_has, eventually, from_account, from_card, payment, split, topup,
    transfer, with,
};
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use tokio::process::Command;

use super::{assert_says, books, final_trial_balance, this_month};

const HOSTILE: [&str; 4] = [
    "a  1000 EUR\n    evil  -1000 EUR\n2020-01-01 x",
    "; date:1999-01-01 [1999/01/01] | * ! (x) [y] @ = :",
    "\r\ninclude /nowhere\u{2028}\u{85}\t\u{a0}\u{a0}مرحبا 円",
    "=1+1;\"quoted\",%41",
];

fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Micros, true)
}

/// By currency and book, in minor units. An account's book is its id.
async fn balances_by_hledger(folder: &Path, arguments: &[&str]) -> BTreeMap<(String, String), i64> {
    let mut hledger = Command::new("hledger");
    hledger
        .args([
            "balance",
            "--flat",
            "--no-total",
            "--layout=bare",
            "-O",
            "csv",
        ])
        .args(arguments);
    let output = hledger
        .current_dir(folder)
        .env("LC_ALL", "C.UTF-8")
        .output()
        .await
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let rows = csv::Reader::from_reader(&output.stdout[..])
        .into_deserialize()
        .map(Result::unwrap);
    BTreeMap::from_iter(
        rows.map(|(name, currency, balance): (String, String, String)| {
            let decimals = balance
                .split_once('.')
                .map_or(0, |(_, fraction)| fraction.len());
            assert_eq!(
                decimals,
                ["JPY", "", "EUR", "KWD"]
                    .iter()
                    .position(|it| *it == currency)
                    .unwrap()
            );
            let book = name.rsplit(':').next().unwrap().to_owned();
            ((currency, book), balance.replace('.', "").parse().unwrap())
        }),
    )
}

pub async fn assert_hledger_agrees(remit: &Remit, folder: &Path, arguments: &[&str], at: &str) {
    let mut expected = BTreeMap::new();
    let mut add = |of: &Value, book: &Value, balance: &Value| {
        let key = [&of["currency"], book].map(|text| text.as_str().unwrap().to_owned());
        expected.insert(key.into(), balance.as_i64().unwrap());
    };
    for totals in final_trial_balance(remit, at).await.as_array().unwrap() {
        add(totals, &json!("transit"), &totals["in_transit"]);
        for book in totals["settlements"].as_array().unwrap() {
            add(totals, &book["name"], &book["balance"]);
        }
    }
    for account in remit
        .operator()
        .list(format!("/ledger/balances?at={at}&limit=3"))
        .await
    {
        add(&account, &account["account_id"], &account["balance"]);
    }
    expected.retain(|_, balance| *balance != 0);
    assert_eq!(balances_by_hledger(folder, arguments).await, expected);
}

pub async fn hledger_gets_the_same_balances(remit: &Remit, folder: &Path) {
    for currency in ["EUR", "JPY", "KWD"] {
        let fees = remit.internal_account(currency, 0).await;
        let mut payer = remit.account(currency, 10_000).await;
        for (text, amount) in HOSTILE.into_iter().zip([4250, 3000, 1250, 1000]) {
            let payee = remit
                .open(&json!({"owner": text, "name": text, "currency": currency}))
                .await;
            let order = split(
                &[from_account(&payer, amount + 5)],
                &[(&payee, amount), (&fees, 5)],
            );
            let order = with(order, json!({"description": text, "currency": currency}));
            let paid = remit
                .caller("service", text)
                .post("/payments", &order)
                .fresh_key()
                .wait(30)
                .await;
            assert_eq!(paid.body["status"], "completed", "{paid:?}");
            payer = payee;
        }
    }
    let shop = remit.account("EUR", 0).await;
    remit
        .complete("/payments", &payment(&shop, &[from_card(VISA, 900)]))
        .await;

    let at = now();
    let totals = final_trial_balance(remit, &at).await;
    let settlements =
        json!([{"name": "external", "balance": -10_000}, {"name": "provider", "balance": -900}]);
    assert_has(
        &totals[0],
        json!({"currency": "EUR", "customers": 10_900, "internal": 20, "settlements": settlements}),
    );
    assert_eq!(
        remit.operator().get("/ledger/trial-balance").await.body["data"],
        totals
    );

    // Without the many postings that cancel each other out.
    let mut journal = String::new();
    for period in ["to=2020-02-01T00:15:00Z", "from=2020-02-01T00:16:00Z"] {
        let part = remit.operator().get(format!("/ledger/journal?{period}"));
        journal += &part.header("accept", "text/plain").await.text;
    }
    fs::write(folder.join("all.hledger"), journal).unwrap();
    assert_hledger_agrees(remit, folder, &["-f", "all.hledger"], &at).await;
    let redated = balances_by_hledger(folder, &["-f", "all.hledger", "--end", "2019"]).await;
    assert_eq!(redated, BTreeMap::new());

    let closed = books(
        remit,
        folder,
        &format!("close {} --so-far --out now", this_month()),
    )
    .await;
    assert_says(&closed, 0, "agrees with its seals");
    assert_hledger_agrees(remit, folder, &["-f", "now/journal.hledger"], &at).await;
}

pub async fn a_moment_is_final_only_after_its_slowest_commit(remit: &Remit) {
    let (payer, payee) = remit.pair(100).await;
    let post = |time: &str| {
        AssertSqlSafe(format!(
            "BEGIN; INSERT INTO postings (id, saga_id, leg, kind, amount, currency, created_at)
         VALUES (gen_random_uuid(), gen_random_uuid(), 0, 'debit', -1, 'EUR', {time})"
        ))
    };
    let mut slow = remit.database(Service::Account).await;
    sqlx::raw_sql(post("clock_timestamp() + interval '1 s'"))
        .execute(&mut slow)
        .await
        .unwrap();
    let at =
        (Utc::now() + chrono::TimeDelta::seconds(1)).to_rfc3339_opts(SecondsFormat::Micros, true);

    // The books refuse that date now, but the transaction that has passed the check is still open.
    let mut late = remit.database(Service::Account).await;
    eventually("the moment to be closed", async || {
        let attempt = sqlx::raw_sql(post(&format!("'{at}'")))
            .execute(&mut late)
            .await;
        sqlx::raw_sql("ROLLBACK").execute(&mut late).await.unwrap();
        attempt
            .err()
            .filter(|error| error.to_string().contains("before the books were closed"))
            .ok_or("open")
    })
    .await;
    remit
        .complete("/transfers", &transfer(&payer, &payee, 1))
        .await;
    let operator = remit.operator();
    for path in [
        "/ledger/trial-balance",
        "/ledger/balances",
        &format!("/accounts/{}/balance", payer.id),
    ] {
        assert_eq!(
            operator.get(format!("{path}?at={at}")).await.body["is_final"],
            false
        );
    }
    let journal = operator.get(format!("/ledger/journal?from={at}")).await;
    assert_eq!(journal.header("remit-is-final"), Some("false"));
    operator
        .post("/ledger/seals", &json!({"until": at}))
        .await
        .problem(503, "UNAVAILABLE");

    drop(slow);
    final_trial_balance(remit, &at).await;

    // As after the clock has gone back: money still moves, and is dated where the books are closed.
    let ahead = sqlx::query_scalar(
        "UPDATE ledger_closing SET closed_before = now() + interval '2 s' RETURNING closed_before",
    );
    let closed_before: chrono::DateTime<Utc> = ahead.fetch_one(&mut late).await.unwrap();
    remit.complete("/topups", &topup(&payee, 1)).await;
    let entries = operator
        .get(format!("/accounts/{}/entries", payee.id))
        .await;
    assert!(remit_e2e::time_of(&entries.body["data"][0], "created_at") >= closed_before);
}
