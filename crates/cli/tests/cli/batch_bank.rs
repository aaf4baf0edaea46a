//! Payout files with rows that go to an IBAN.

use remit_bank::sandbox::{REJECTED_IBAN, RETURNED_IBAN};

use crate::batch::column;
use crate::running::eventually;
use crate::session::Session;

const HEADER: &str = "from,to,iban,name,amount,currency,description\n";
const BANK: &str = "--bank-account bank@";

#[tokio::test]
async fn a_mixed_file_is_sent_once_however_its_ibans_are_typed() {
    let me = Session::begin().await;
    let accounts = [
        me.open("acme", 10_000).await,
        me.open("other", 10_000).await,
        me.open("ann", 0).await,
    ];
    me.add_bank_account().await;
    let to_bank = "acme@,,BE68539007547034,=Bo,10,EUR,May\n".repeat(2);
    let rows = format!("{HEADER}acme@,ann@,,,5,EUR,May\n{to_bank}");
    me.write("may.csv", &rows);
    let batch = "batch may.csv --yes --batch-id März@";
    me.run(&format!("{batch} --bank-account none"))
        .await
        .exits(2)
        .says("no bank account");
    assert_eq!(me.balances(accounts).await, [10_000, 10_000, 0]);

    let first = me.run(&format!("{batch} {BANK}")).await.exits(0);
    first.says("waiting for the bank 2 20.00 EUR");
    assert_eq!(
        column(&me, "may.result.csv", "status"),
        ["paid", "awaiting_bank", "awaiting_bank"]
    );
    assert_eq!(column(&me, "may.result.csv", "name")[1], "'=Bo");

    me.write(
        "copy.csv",
        &rows.replace("BE68539007547034,=Bo", "be68 5390 0754 7034,B. Peeters"),
    );
    for file in ["may.csv", "copy.csv", "may.result.csv"] {
        let again = me.run(&format!("batch {file} --yes")).await.exits(0);
        again.says("Waiting for the bank, and not sent again: 2 rows");
    }
    me.write(
        "moved.csv",
        &format!("{HEADER}{}", to_bank.replace("acme@", "other@")),
    );
    me.run(&format!("batch moved.csv --yes {BANK}"))
        .await
        .exits(2)
        .says("like one that was paid");
    me.write(
        "may.csv",
        &rows.replace(",BE68539007547034,=Bo", "other@,,"),
    );
    me.run(batch).await.exits(2).says("the file no longer has");
    assert_eq!(me.balances(accounts).await, [7500, 10_000, 500]);
}

#[tokio::test]
async fn a_row_whose_money_came_back_is_sent_again_only_on_request() {
    let me = Session::begin().await;
    let acme = me.open("acme", 10_000).await;
    me.add_bank_account().await;
    let ibans = [
        "AT611904300234573201",
        REJECTED_IBAN,
        RETURNED_IBAN,
        "CH9300762011623852957",
    ];
    let rows = ibans
        .map(|iban| format!("acme@,,{iban},Bo,10,EUR,\n"))
        .concat();
    me.write("may.csv", &format!("{HEADER}{rows}"));
    let batch = format!("batch may.csv --yes --batch-id may@ {BANK}");
    let statuses = || column(&me, "may.result.csv", "status");
    me.run(&batch).await.exits(0);
    let last = column(&me, "may.result.csv", "transaction_id").remove(3);
    me.run(&format!("cancel {last}")).await.exits(0);
    me.make(&format!("bank make-file -o pay.xml {BANK}")).await;
    me.run("bank sandbox pay.xml").await.exits(0);
    me.run("bank upload sandbox-report.xml sandbox-statement.xml")
        .await
        .exits(0);

    eventually("each row shows what the bank made of it", async || {
        me.run(&batch).await.exits(3).says("--resend");
        statuses() == ["already_paid", "rejected", "returned", "canceled"]
    })
    .await;
    assert_eq!(me.balances([acme]).await, [9000]);

    let corrected = rows.replace(REJECTED_IBAN, "FI2112345600000785");
    me.write("old.csv", &format!("{HEADER}{rows}"));
    me.write("may.csv", &format!("{HEADER}{corrected}"));
    me.run(&batch).await.exits(3).says("To pay now: 1 row");
    let old = batch.replace("may.csv", "old.csv");
    me.run(&format!("{old} --resend"))
        .await
        .exits(2)
        .says("the file no longer has");
    let resent = me.run(&format!("{batch} --resend")).await.exits(0);
    resent.says("canceled on purpose").says("line 5: Bo (CH93");
    for flag in [" --resend", ""] {
        me.run(&format!("{batch}{flag}")).await.exits(0);
        assert_eq!(statuses()[1..], ["awaiting_bank"; 3]);
    }
    assert_eq!(me.balances([acme]).await, [6000]);
}
