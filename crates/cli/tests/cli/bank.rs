//! `remit bank`, and withdrawals to an IBAN. docs/bank-tutorial.md tests the plain loop.

use std::fs;

use nix::sys::signal::Signal;
use remit_stack::Service;

use crate::running::{eventually, signal};
use crate::session::{Ran, Session};

const BANK: &str = "--bank-account bank@";
const WITHDRAW: &str =
    "withdraw ann@ 10 EUR --iban nl91abna0417164300 --name Bo --bank-account bank@";

#[tokio::test]
async fn a_withdrawal_can_be_canceled_until_a_file_has_it_and_voided_after() {
    let me = Session::begin().await;
    let ann = me.open("ann", 5000).await;
    me.add_bank_account().await;
    let address = "--bic ABNANL2A --street Markt --town Delft --country nl";
    let waiting = me.run(&format!("{WITHDRAW} {address}")).await.exits(0);
    waiting
        .says("to Bo (NL91ABNA0417164300)")
        .says("Waiting for the bank");
    let second = me.make(WITHDRAW).await;
    me.run(&format!("cancel {second}"))
        .await
        .exits(0)
        .says("CANCELED");
    assert_eq!(me.balances([ann]).await, [4000]);

    let file = me.make(&format!("bank make-file -o pay.xml {BANK}")).await;
    let content = fs::read_to_string(me.path("pay.xml")).unwrap();
    assert!(content.contains("Delft"), "{content}");
    let filed = me
        .run(&format!("bank payouts --status filed --json {BANK}"))
        .await
        .json();
    let cancel = format!("cancel {}", filed[0]["id"].as_str().unwrap());
    me.run(&cancel).await.exits(4).says("is in payment file");

    me.write("other.xml", "mine");
    let download = format!("bank download {file} -o");
    me.run(&format!("{download} other.xml"))
        .await
        .exits(2)
        .says("exists already");
    me.run(&format!("{download} copy.xml")).await.exits(0);
    assert_eq!(fs::read_to_string(me.path("copy.xml")).unwrap(), content);

    let void = format!("bank void {file} --reason lost");
    me.answer(&void, "n\n").await.exits(130).says("10.00 EUR");
    me.run(&format!("bank files {BANK}")).await.says("1 open");
    me.answer(&void, "y\n").await.exits(0).says("Status voided");
    me.run(&format!("{download} late.xml")).await.exits(4);
}

#[tokio::test]
async fn the_sandbox_pays_a_file_once_however_often_it_is_asked() {
    let me = Session::begin().await;
    me.open("ann", 5000).await;
    me.add_bank_account().await;
    me.make(WITHDRAW).await;
    me.make(WITHDRAW).await;
    me.make(&format!("bank make-file -o pay.xml {BANK}")).await;

    let answer = "bank sandbox pay.xml --batch-booking";
    for format in ["", "", " --mt940"] {
        me.run(&format!("{answer}{format}")).await.exits(0);
    }
    let next = format!("bank sandbox --incoming 5 gift {BANK}");
    me.run(&next).await.exits(2).says("has not been uploaded");
    let upload = "bank upload sandbox-statement.sta sandbox-report.xml sandbox-statement.xml";
    me.run(&format!("{upload} --dry-run"))
        .await
        .exits(0)
        .says("nothing was booked");
    me.run(upload)
        .await
        .exits(0)
        .says("At the bank -20.00 EUR")
        .says("The book agrees");
    me.run(answer)
        .await
        .exits(2)
        .says("booked this payment file already");

    me.run(&next).await.exits(0).says("-15.00 EUR");
}

#[tokio::test]
async fn a_missing_statement_fails_the_reconciliation_and_a_bad_file_stops_no_other() {
    let me = Session::begin().await;
    me.add_bank_account().await;
    for (name, day, opening, closing) in [("1.sta", 1, 0, 5), ("3.sta", 3, 7, 12)] {
        let (number, day) = (&me.suffix[1..21], format!("26030{day}"));
        let entry = format!(":61:{day}C5,00NTRFNONREF//{day}\n:86:gift \u{202e}{day}");
        let statement = format!(
            ":20:{day}\n:25:{number}\n:60F:C{day}EUR{opening},00\n{entry}\n:62F:C{day}EUR{closing},00\n-\n"
        );
        me.write(name, &statement);
    }
    me.write("letter.txt", "Dear customer");
    let upload = me.run("bank upload letter.txt 1.sta").await.exits(4);
    upload
        .says("nothing of letter.txt was booked")
        .says("1 entry needs a person");
    let reconcile = format!("bank reconcile {BANK}");
    me.run(&reconcile).await.exits(0);

    me.run("bank upload 3.sta").await.exits(0);
    me.run(&reconcile)
        .await
        .exits(1)
        .says("missing statement 2.00 EUR");
    let entries = me.run(&format!("bank entries {BANK}")).await.says("gift");
    assert!(!entries.text().contains('\u{202e}'));
}

#[tokio::test]
async fn ctrl_c_ends_the_wait_for_an_assigned_entry() {
    let me = Session::begin().await;
    me.open("ann", 0).await;
    me.add_bank_account().await;
    let number = &me.suffix[1..21];
    let lines = ":60F:C260301EUR0,\n:61:260301C5,NTRFNONREF\n:62F:C260301EUR5,";
    me.write("1.sta", &format!(":20:1\n:25:{number}\n{lines}\n"));
    me.run("bank upload 1.sta").await.exits(0);
    let entries = me.run(&format!("bank entries --json {BANK}")).await.json();
    let id = entries[0]["id"].as_str().unwrap();

    let orchestrator = me.stack.service(Service::Orchestrator);
    orchestrator.stop().await;
    let assign = format!("bank assign {id} --account ann@ --reason gift --wait 20");
    let waiting = me.command(&assign).spawn().unwrap();
    eventually("the entry is assigned", async || {
        let list = format!("bank entries --status assigned --json {BANK}");
        me.run(&list).await.json()[0]["id"] == id
    })
    .await;
    signal(waiting.id().unwrap(), Signal::SIGINT);
    let ended = Ran(waiting.wait_with_output().await.unwrap());
    orchestrator.start();
    me.stack.wait_ready().await.unwrap();
    ended.exits(130);
}
