//! `remit batch` on a real stack. Reading files and planning have their own, quicker tests.

use std::fs;

use nix::sys::signal::Signal;
use remit_client::TransactionFilter;
use remit_stack::Service;

use crate::running::{eventually, signal};
use crate::session::{Ran, Session};

const HEADER: &str = "from,to,amount,currency,description\n";

pub fn column(me: &Session, file: &str, name: &str) -> Vec<String> {
    let mut result = csv::Reader::from_path(me.path(file)).unwrap();
    let position = result.headers().unwrap().iter().position(|it| it == name);
    let cells = result
        .records()
        .map(|row| row.unwrap()[position.unwrap()].to_owned());
    cells.collect()
}

#[tokio::test]
async fn a_file_is_paid_once_however_it_is_saved_again() {
    let me = Session::begin().await;
    let accounts = [
        me.open("acme", 10_000).await,
        me.open("ann", 0).await,
        me.open("bob", 0).await,
    ];
    let rows = "acme@,ann@,10,EUR,Café\nacme@,ann@,10,EUR,Café\nacme@,bob@,2.50,EUR,=2+3\n";
    me.write("may.csv", &format!("{HEADER}{rows}"));

    me.run("batch may.csv").await.exits(2).says("--yes");
    me.answer("batch may.csv", "n\n")
        .await
        .exits(130)
        .says("To pay now: 3 rows, 22.50 EUR");
    me.run("batch may.csv --yes --result may.csv")
        .await
        .exits(2)
        .says("overwrite");
    me.run("batch may.csv --yes --result no/folder.csv")
        .await
        .exits(1)
        .says("can't write");
    assert_eq!(me.balances(accounts).await, [10_000, 0, 0]);

    me.answer("batch may.csv", "y\n")
        .await
        .exits(0)
        .says("paid 3 22.50 EUR");
    assert_eq!(column(&me, "may.result.csv", "status"), ["paid"; 3]);
    assert_eq!(column(&me, "may.result.csv", "description")[2], "'=2+3");
    let transactions = column(&me, "may.result.csv", "transaction_id");

    let resaved = format!(
        "\u{feff}To\tFrom\tCurrency\tAmount\tDescription\r\n{}\tacme@\teur\t2,5\t=2+3\r\n{}",
        accounts[2],
        "ann@\tacme@\tEUR\t10,00\tCaf?\r\n".repeat(2)
    );
    let resaved = resaved.replace('@', &me.suffix);
    let utf16: Vec<_> = resaved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(me.path("copy.txt"), utf16).unwrap();
    for file in ["may.csv", "copy.txt", "may.result.csv"] {
        let again = me.run(&format!("batch {file}")).await.exits(0);
        again.says("Already paid, and not paid again: 3 rows, 22.50 EUR");
    }
    assert_eq!(
        column(&me, "may.result.csv", "transaction_id"),
        transactions
    );
    assert_eq!(me.balances(accounts).await, [7750, 2000, 250]);

    me.run("batch may.csv --batch-id june --yes")
        .await
        .exits(0)
        .says("another batch made");
    assert_eq!(me.balances(accounts).await, [5500, 4000, 500]);
}

#[tokio::test]
async fn one_bad_row_stops_the_whole_file_and_all_are_named() {
    let me = Session::begin().await;
    let acme = me.open("acme", 1000).await;
    me.open("ann", 0).await;
    let rows = format!(
        "acme@,ann@,1,EUR\nacme@,nobody@,1,EUR\nacme@,ann@,1.005,EUR\nacme@,ann@,1,USD\nacme@,{acme},1,EUR"
    );
    me.write("bad.csv", &format!("{HEADER}{rows}"));

    let refused = me.run("batch bad.csv --yes --json").await.exits(2);
    let refused = refused
        .says("line 3: no account has")
        .says("line 4: the amount \"1.005\"");
    let refused = refused
        .says("holds EUR, not USD")
        .says("line 6: `from` and `to` are the same");
    assert_eq!(refused.json()["errors"].as_array().unwrap().len(), 4);
    assert_eq!(me.balances([acme]).await, [1000]);
}

#[tokio::test]
async fn a_partly_paid_file_can_be_edited_but_not_so_that_anyone_is_paid_twice() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 1000).await, me.open("ann", 0).await);
    let accounts = [acme, ann, me.open("bob", 0).await];
    let save = |rows: &str| me.write("may.csv", &format!("{HEADER}{rows}"));
    save("acme@,ann@,1,EUR\nacme@,bob@,200,EUR");
    let first = me.run("batch may.csv --yes --json").await.exits(3);
    let batch = first.says("some of its rows will fail").json()["batch_id"].take();
    assert_eq!(column(&me, "may.result.csv", "status"), ["paid", "failed"]);
    assert!(column(&me, "may.result.csv", "detail")[1].starts_with("INSUFFICIENT_FUNDS"));
    let paid = column(&me, "may.result.csv", "transaction_id").remove(0);
    let same_batch = format!("--batch-id {}", batch.as_str().unwrap());
    let carry_on = format!("batch may.csv --yes {same_batch}");

    save("acme@,bob@,2,EUR\nacme@,ann@,1,EUR");
    me.run("batch may.csv --yes")
        .await
        .exits(2)
        .says(&same_batch);
    for rows in ["acme@,ann@,1.10,EUR", "acme@,bob@,1,EUR"] {
        save(rows);
        me.run(&carry_on)
            .await
            .exits(2)
            .says("no longer has")
            .says(&paid);
    }
    assert_eq!(me.balances(accounts).await, [900, 100, 0]);

    save("acme@,bob@,2,EUR\nacme@,ann@,1,EUR");
    me.run(&carry_on).await.exits(0);
    assert_eq!(
        column(&me, "may.result.csv", "status"),
        ["paid", "already_paid"]
    );
    assert_eq!(me.balances(accounts).await, [700, 100, 200]);
}

#[tokio::test]
async fn a_failed_row_is_tried_again_and_a_customer_can_pay_accounts_it_can_not_read() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 0).await, me.open("ann", 0).await);
    me.write("may.csv", &format!("{HEADER}acme@,{ann},1,EUR"));
    let token = me
        .stack
        .token("customer", &format!("acme{}", me.suffix))
        .unwrap();
    let pay = async || Ran::of(me.command("batch may.csv --yes").env("REMIT_TOKEN", &token)).await;

    pay().await.exits(3).says("line 2: INSUFFICIENT_FUNDS");
    me.run("topup acme@ 5 EUR").await.exits(0);
    pay().await.exits(0).says("1 failed in an earlier run");
    pay().await.exits(0).says("Nothing is left to pay");
    me.run("batch may.csv --yes")
        .await
        .exits(0)
        .says("Nothing is left to pay");
    assert_eq!(me.balances([acme, ann]).await, [400, 100]);
}

#[tokio::test]
async fn after_ctrl_c_two_runs_at_once_pay_exactly_the_rest() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 100_000).await, me.open("ann", 0).await);
    // Long descriptions make a request reach its size limit first, so few rows need many requests.
    let row = format!("acme@,ann@,0.01,EUR,{}\n", "💶".repeat(500));
    for name in ["a.csv", "b.csv"] {
        me.write(name, &format!("{HEADER}{}", row.repeat(1400)));
    }

    let orchestrator = me.stack.service(Service::Orchestrator);
    orchestrator.stop().await;
    let first = me.command("batch a.csv --yes").spawn().unwrap();
    let sent = TransactionFilter {
        account_id: Some(ann),
        ..TransactionFilter::default()
    };
    let sent = me.client.transactions(&sent).limit(1);
    eventually("a row is sent", async || {
        !sent.page().await.unwrap().data.is_empty()
    })
    .await;
    signal(first.id().unwrap(), Signal::SIGINT);
    let first = Ran(first.wait_with_output().await.unwrap());
    me.write("stalled.csv", &format!("{HEADER}ann@,acme@,5000,EUR"));
    let stalled = me.run("batch stalled.csv --yes --wait 1").await;
    orchestrator.start();
    me.stack.wait_ready().await.unwrap();
    first.exits(130).says("It pays nobody twice");
    stalled.exits(6).says("no transfer ended for 1 s");
    assert_eq!(column(&me, "a.result.csv", "status")[1399], "not_sent");

    let (a, b) = tokio::join!(me.run("batch a.csv --yes"), me.run("batch b.csv --yes"));
    a.exits(0);
    b.exits(0);
    assert_eq!(me.balances([acme, ann]).await, [98_600, 1400]);
}
