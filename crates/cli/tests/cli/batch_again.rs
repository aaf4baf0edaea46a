//! Continuing a batch from a cut of its result, or with another token.

use std::fs;

use remit_client::{Amount, Metadata, NewTransfer, Notes, Status, TransactionFilter};
use remit_stack::Service;

use crate::running::{PATIENCE, eventually};
use crate::session::{Ran, Session};

const HEADER: &str = "from,to,amount,currency,description\n";

#[tokio::test]
async fn a_failed_row_that_is_paid_from_the_result_file_is_not_paid_again() {
    for batch_id in ["", " --batch-id march@"] {
        let me = Session::begin().await;
        let accounts = [
            me.open("acme", 10_000).await,
            me.open("lea", 0).await,
            me.open("+254", 0).await,
        ];
        me.write(
            "march.csv",
            &format!("{HEADER}acme@,lea@,10,EUR,March\nacme@,+254@,20,EUR,-March"),
        );
        let march = format!("batch march.csv --yes{batch_id}");
        me.run("accounts freeze +254@").await.exits(0);
        me.run(&march).await.exits(3);
        me.run("accounts unfreeze +254@").await.exits(0);

        let result = fs::read_to_string(me.path("march.result.csv")).unwrap();
        assert!(result.contains("'+254"));
        let failed = result.lines().filter(|line| !line.contains(",paid,"));
        me.write("retry.csv", &Vec::from_iter(failed).join("\n"));
        me.run("batch retry.csv --yes --batch-id retry@")
            .await
            .exits(2)
            .says("result of another batch");
        me.run("batch retry.csv --yes")
            .await
            .exits(0)
            .says("1 failed in an earlier run");

        for again in [march.as_str(), "batch retry.csv --yes"] {
            let again = me.run(again).await.exits(0).says("Nothing is left to pay");
            assert!(!again.text().contains("Warning"), "{}", again.text());
        }
        assert_eq!(me.balances(accounts).await, [7000, 1000, 2000]);
    }
}

#[tokio::test]
async fn a_row_that_another_batch_may_have_paid_is_paid_only_when_the_user_says_so() {
    let me = Session::begin().await;
    let (acme, max) = (me.open("acme", 0).await, me.open("max", 0).await);
    me.write("march.csv", &format!("{HEADER}acme@,max@,20,EUR"));
    me.run("batch march.csv --yes --batch-id march@")
        .await
        .exits(3);
    me.run("topup acme@ 100 EUR").await.exits(0);
    me.run("batch march.csv --yes --batch-id april@")
        .await
        .exits(0);

    let again = "batch march.csv --yes --batch-id march@";
    me.run(again)
        .await
        .exits(2)
        .says("remove line 2")
        .says("--pay-lookalikes");
    assert_eq!(me.balances([acme, max]).await, [8000, 2000]);
    for _ in 0..2 {
        me.run(&format!("{again} --pay-lookalikes")).await.exits(0);
    }
    assert_eq!(me.balances([acme, max]).await, [6000, 4000]);
}

#[tokio::test]
async fn no_other_token_pays_the_paid_rows_of_a_batch_again() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 1000).await, me.open("ann", 0).await);
    me.write("may.csv", &format!("{HEADER}{acme},{ann},1,EUR"));
    let run_as = async |role, subject: &str, line: &str| {
        let token = me.stack.token(role, &format!("{subject}{}", me.suffix));
        Ran::of(me.command(line).env("REMIT_TOKEN", token.unwrap())).await
    };
    let may = "batch may.csv --yes --batch-id may@";
    me.run(may).await.exits(0);

    for line in [may, "batch may.csv --yes", "batch may.result.csv --yes"] {
        run_as("customer", "acme", line)
            .await
            .exits(2)
            .says("staff have made payments like these");
    }
    run_as("customer", "ann", may)
        .await
        .exits(2)
        .says("you have no account");
    run_as("service", "backend", may)
        .await
        .exits(0)
        .says("Nothing is left to pay");
    assert_eq!(me.balances([acme, ann]).await, [900, 100]);

    let june = "batch may.csv --yes --batch-id june@";
    run_as("customer", "acme", &format!("{june} --pay-lookalikes"))
        .await
        .exits(0);
    run_as("customer", "acme", june)
        .await
        .exits(0)
        .says("Nothing is left to pay");
    me.run(june).await.exits(0).says("Nothing is left to pay");
    assert_eq!(me.balances([acme, ann]).await, [800, 200]);
}

#[tokio::test]
async fn a_customer_who_copies_the_labels_of_a_batch_does_not_get_it_paid_again() {
    let me = Session::begin().await;
    let (acme, eve) = (me.open("acme", 1000).await, me.open("eve", 0).await);
    me.write("may.csv", &format!("{HEADER}acme@,eve@,1,EUR"));
    me.run("batch may.csv --yes").await.exits(0);
    let filter = TransactionFilter {
        account_id: Some(eve),
        ..TransactionFilter::default()
    };
    let paid = me
        .client
        .transactions(&filter)
        .all()
        .await
        .unwrap()
        .remove(0);

    let mut metadata: Metadata = paid.metadata;
    metadata.insert("batch_id".to_owned(), "other".to_owned());
    let forged = NewTransfer {
        notes: Notes {
            description: None,
            metadata,
        },
        ..NewTransfer::new(acme, eve, Amount::new(1).unwrap(), paid.currency)
    };
    let token = me.stack.token("customer", &format!("eve{}", me.suffix));
    let customer = me.client.with_token(&token.unwrap()).unwrap();
    let refused = customer.transfer(&forged).wait(PATIENCE).await.unwrap();
    assert_eq!(refused.status, Status::Failed);

    me.run("batch may.csv --yes")
        .await
        .exits(0)
        .says("Nothing is left to pay");
    assert_eq!(me.balances([acme, eve]).await, [900, 100]);
}

#[tokio::test]
async fn a_result_file_that_is_reused_for_the_next_month_does_not_pass_for_paid() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 1000).await, me.open("ann", 0).await);
    me.write("may.csv", &format!("{HEADER}acme@,ann@,1,EUR,May"));
    me.run("batch may.csv --yes").await.exits(0);
    let result = fs::read_to_string(me.path("may.result.csv")).unwrap();

    me.write("june.csv", &result.replace("May", "June"));
    me.run("batch june.csv --yes")
        .await
        .exits(2)
        .says("give --batch-id a new name");
    me.run("batch may.result.csv --yes")
        .await
        .exits(0)
        .says("give --batch-id a new name");
    me.run("batch june.csv --yes --batch-id june@ --pay-lookalikes")
        .await
        .exits(0);
    assert_eq!(me.balances([acme, ann]).await, [800, 200]);
}

#[tokio::test]
async fn a_customer_pays_no_row_that_staffs_transfers_in_progress_may_be_for() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 1000).await, me.open("ann", 0).await);
    me.write("may.csv", &format!("{HEADER}{acme},{ann},1,EUR"));
    me.write("bonus.csv", &format!("{HEADER}{acme},{ann},2,EUR"));
    let token = |name| {
        me.stack
            .token("customer", &format!("{name}{}", me.suffix))
            .unwrap()
    };
    let as_acme = async |line| Ran::of(me.command(line).env("REMIT_TOKEN", token("acme"))).await;
    let may = "batch may.csv --yes --batch-id may@ --wait 1";
    let like_the_bonus =
        NewTransfer::new(acme, ann, Amount::new(200).unwrap(), "EUR".parse().unwrap());

    let orchestrator = me.stack.service(Service::Orchestrator);
    orchestrator.stop().await;
    let by_staff = me.run(may).await;
    let refused = as_acme(may).await;
    // Neither a stranger's attempt nor the customer's own transfer can be a row of staff's.
    let mut others = Vec::new();
    for name in ["ann", "acme"] {
        let customer = me.client.with_token(&token(name)).unwrap();
        others.push(customer.transfer(&like_the_bonus).await);
    }
    let unrelated = as_acme("batch bonus.csv").await;
    orchestrator.start();
    me.stack.wait_ready().await.unwrap();

    by_staff.exits(6);
    refused
        .exits(2)
        .says("may be for line 2")
        .says("once they have ended");
    assert!(others.iter().all(Result::is_ok));
    unrelated.says("To pay now: 1 row");
    eventually("the transfers have ended", async || {
        let open = me.client.activity(acme, Some(Status::InProgress));
        open.all().await.unwrap().is_empty()
    })
    .await;
    as_acme(may)
        .await
        .exits(2)
        .says("staff have made payments like these");
    assert_eq!(me.balances([acme, ann]).await, [700, 300]);
}

#[tokio::test]
async fn a_customer_does_not_pay_failed_rows_whose_transfers_it_cannot_read() {
    let me = Session::begin().await;
    let (acme, ann) = (me.open("acme", 0).await, me.open("ann", 0).await);
    me.write("may.csv", &format!("{HEADER}{acme},{ann},1,EUR"));
    let mut gathered = Vec::new();
    for header in [0, 1] {
        me.run("batch may.csv --yes --batch-id may@").await.exits(3);
        let result = fs::read_to_string(me.path("may.result.csv")).unwrap();
        gathered.extend(result.lines().skip(header).map(str::to_owned));
    }
    me.write("all.csv", &gathered.join("\n"));
    me.run("topup acme@ 10 EUR").await.exits(0);

    let all = "batch all.csv --yes --batch-id may@";
    me.run(all).await.exits(2).says("may have one row twice");
    let token = me.stack.token("customer", &format!("acme{}", me.suffix));
    let as_acme = Ran::of(me.command(all).env("REMIT_TOKEN", token.unwrap())).await;
    as_acme.exits(2).says("can't read their transfers");
    me.run("batch may.csv --yes").await.exits(0);
    assert_eq!(me.balances([acme, ann]).await, [900, 100]);
}
