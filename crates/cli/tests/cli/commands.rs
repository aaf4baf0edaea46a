//! The commands that call the API, on a real stack.

use std::io::Read;
use std::os::unix::fs::symlink;
use std::path::Path;

use remit_client::{SagaId, StepName};
use remit_stack::Service;

use crate::running::{PATIENCE, eventually, isolated, stdout_of};
use crate::session::{Ran, Session};

#[tokio::test]
async fn an_account_is_opened_frozen_and_closed_by_its_external_id() {
    let me = Session::begin().await;
    let open = "accounts open ann@ eur --external-id ann@ --overdraft 1,250.5 --metadata team=red";
    me.run(open)
        .await
        .exits(0)
        .says("Available 1,250.50 EUR")
        .says("team=red");
    me.run(open).await.exits(4).says("ALREADY_EXISTS");

    me.run("accounts freeze ann@ --reason audit")
        .await
        .exits(0)
        .says("Status frozen");
    me.run("accounts list --owner ann@ --status frozen")
        .await
        .exits(0)
        .says("frozen 0.00 EUR");
    me.run("accounts unfreeze ann@ --expected-version 99")
        .await
        .exits(4)
        .says("VERSION_CONFLICT");
    me.run("accounts unfreeze ann@")
        .await
        .exits(0)
        .says("Status active");
    me.run("accounts close ann@")
        .await
        .exits(0)
        .says("Status closed");
    let shown = me.run("--json accounts show ann@").await.exits(0).json();
    assert_eq!(shown["overdraft_limit"], 125_050);

    let twin = me.make("accounts open other@ EUR --external-id ann@").await;
    me.run("accounts show ann@").await.exits(0).says(&twin);
    me.make("accounts open third@ EUR --external-id ann@").await;
    me.run("accounts show ann@")
        .await
        .exits(2)
        .says("several accounts")
        .says(&twin);
    me.run("accounts show nobody@")
        .await
        .exits(2)
        .says("no account has");
}

#[tokio::test]
async fn money_moves_in_major_units_and_the_exit_code_tells_how_it_went() {
    let me = Session::begin().await;
    let accounts = [me.open("ann", 0).await, me.open("bob", 0).await];
    me.run("topup ann@ 100 EUR --card pm_card_visa")
        .await
        .exits(0)
        .says("from pm_card_visa");

    let transfer = "transfer ann@ bob@ 19.99 EUR -d Lunch --idempotency-key lunch@";
    me.run(transfer)
        .await
        .exits(0)
        .says("credit completed 19.99 EUR leg 1, bob-");
    me.run(transfer).await.exits(0).says("did nothing twice");
    me.run("transfer ann@ bob@ 500 EUR")
        .await
        .exits(3)
        .says("Failed with INSUFFICIENT_FUNDS");
    me.run("withdraw bob@ 0.99EUR")
        .await
        .exits(0)
        .says("to outside");
    assert_eq!(me.balances(accounts).await, [8001, 1900]);

    me.run("accounts statement ann@")
        .await
        .exits(0)
        .says("debit -19.99 EUR 80.01 EUR");
    me.run("accounts statement ann@ --limit 1")
        .await
        .exits(0)
        .says("the newest 1");
    me.run("accounts statement ann@ --from 2020-01-01 --csv")
        .await
        .exits(0)
        .says("Lunch");
    let early = me
        .run("accounts statement ann@ --to 2020-01-01 --json")
        .await;
    assert_eq!(early.exits(0).json(), serde_json::json!([]));
    me.run("sagas list --status failed --type transfer")
        .await
        .says("500.00 EUR failed INSUFF");
}

#[tokio::test]
async fn a_payment_is_held_captured_refunded_or_canceled() {
    let me = Session::begin().await;
    let accounts = [me.open("ann", 1000).await, me.open("shop", 0).await];
    let id = me
        .make("pay shop@ 10 EUR --from ann@=6 --from card:pm_card_visa --hold")
        .await;
    me.run(&format!("sagas show {id}"))
        .await
        .exits(0)
        .says("4.00 EUR leg 1, pm_card_visa")
        .says("Held.");
    me.run(&format!("capture {id} 7 USD"))
        .await
        .exits(2)
        .says("is in EUR, not USD");
    me.run(&format!("capture {id} 7 EUR"))
        .await
        .exits(0)
        .says("Completed.");
    me.run(&format!("refund {id} 2.50")).await.exits(0);
    me.run(&format!("sagas show {id}"))
        .await
        .says("received 7.00 EUR of ")
        .says(", 2.50 EUR refunded");
    me.run(&format!("refund {id} 5"))
        .await
        .exits(4)
        .says("REFUND_EXCEEDS_PAYMENT");
    assert_eq!(me.balances(accounts).await, [550, 450]);

    let id = me.make("pay shop@ 1 EUR --from ann@ --hold").await;
    let watcher = me.command(&format!("sagas watch {id}")).spawn().unwrap();
    me.run(&format!("cancel {id}"))
        .await
        .exits(0)
        .says("CANCELED");
    Ran(watcher.wait_with_output().await.unwrap())
        .exits(3)
        .says("release completed 1.00 EUR");
}

#[tokio::test]
async fn an_operator_frees_a_parked_saga() {
    let me = Session::begin().await;
    let ann = me.open("ann", 100).await;
    let (shop, suspense) = (me.open("shop", 0).await, me.open("suspense", 0).await);
    let payment = me
        .make("pay shop@ 2 EUR --from ann@=1 --from card:pm_card_visa")
        .await;

    // The card is repaid first, and then the refund can't turn back.
    let provider = me.stack.service(Service::Provider);
    provider.pause().await.unwrap();
    let refund = me.run(&format!("refund {payment} --wait 0 --json")).await;
    let id: SagaId = serde_json::from_value(refund.exits(6).json()["id"].take()).unwrap();
    eventually("the card's turn has come", async || {
        me.client.saga(id).await.unwrap().current_step == Some(StepName::Credit)
    })
    .await;
    me.run("accounts freeze ann@").await.exits(0);
    provider.resume().await.unwrap();
    me.client.wait_for_saga(id, PATIENCE).await.unwrap();

    me.run(&format!("sagas retry {id}"))
        .await
        .exits(6)
        .says("Needs attention");
    let resolve = format!("sagas resolve {id} --to suspense@ --reason left");
    me.run(&resolve)
        .await
        .exits(0)
        .says(&format!("sent it to {suspense}: left"));
    assert_eq!(me.balances([ann, shop, suspense]).await, [0, 0, 100]);
}

#[tokio::test]
async fn a_saga_is_shown_with_its_refunds_open_ones_too() {
    let me = Session::begin().await;
    me.open("shop", 0).await;
    let payment = me.make("pay shop@ 10 EUR --from card:pm_card_visa").await;
    let ended = me.make(&format!("refund {payment} 1")).await;

    let provider = me.stack.service(Service::Provider);
    provider.pause().await.unwrap();
    let open = me.run(&format!("refund {payment} 2 --wait 0 --json")).await;
    let shown = me.run(&format!("sagas show {payment}")).await;
    provider.resume().await.unwrap();

    let open: SagaId = serde_json::from_value(open.exits(6).json()["id"].take()).unwrap();
    let shown = shown.exits(0).says(&ended).says("1.00 EUR completed");
    shown.says(&open.to_string()).says("2.00 EUR");
    me.client.wait_for_saga(open, PATIENCE).await.unwrap();
}

#[tokio::test]
async fn an_accounts_activity_lists_its_holds_beside_what_has_ended() {
    let me = Session::begin().await;
    me.open("ann", 1000).await;
    me.open("shop", 0).await;
    let hold = me.make("pay shop@ 4 EUR --from ann@ --hold").await;

    let all = me.run("accounts activity ann@").await.exits(0);
    all.says(&format!("payment out 4.00 EUR in_progress {hold}"))
        .says("topup in 10.00 EUR completed");
    let open = me
        .run("accounts activity ann@ --status in_progress --json")
        .await
        .exits(0)
        .json();
    assert_eq!(open.as_array().unwrap().len(), 1, "{open}");
    me.run(&format!("cancel {hold}")).await.exits(0);
}

#[tokio::test]
async fn the_operators_views_show_a_healthy_system_once_a_dispute_is_booked() {
    let me = Session::begin().await;
    let shop = me.open("shop", 100).await;
    let paid = me.run("pay shop@ 10 EUR --from card:pm_card_visa --json");
    let card = paid.await.exits(0).json()["sources"][0]["provider_id"].take();
    let dispute = reqwest::Client::new()
        .post(format!("{}/sandbox/disputes", me.stack.provider_url()))
        .bearer_auth(me.stack.provider_key())
        .body(serde_json::json!({"payment_intent": card, "amount": 400}).to_string());
    dispute.send().await.unwrap().error_for_status().unwrap();

    let report = me.run("reconcile").await.exits(1).text();
    let (_, booking) = report.trim_end().rsplit_once("\n remit ").expect(&report);
    assert_eq!(me.make(booking).await, me.make(booking).await);
    assert_eq!(me.balances([shop]).await, [700]);
    me.run("reconcile")
        .await
        .exits(0)
        .says("It found no discrepancy.");
    eventually("all is well", async || {
        me.run("status").await.0.status.success()
    })
    .await;
    me.run("status")
        .await
        .says("orchestrator ok")
        .says("Open dead letters 0");
    let letters = me.run("dead-letters list --status open --json").await;
    assert_eq!(letters.exits(0).json(), serde_json::json!([]));
    let unknown = format!("dead-letters replay {} --reason x", uuid::Uuid::now_v7());
    me.run(&unknown).await.exits(4).says("NOT_FOUND");
}

#[tokio::test]
async fn the_local_stack_is_found_and_else_the_environment_names_the_server() {
    let me = Session::begin().await;
    let ann = me.open("ann", 0).await;
    let token = me.stack.token("customer", "someone-else").unwrap();
    let show = || {
        let mut command = me.command(&format!("accounts show {ann}"));
        command
            .env_remove("REMIT_DATA_DIR")
            .env("XDG_DATA_HOME", me.path(""));
        command
    };
    Ran::of(&mut show())
        .await
        .exits(5)
        .says("set REMIT_URL and REMIT_TOKEN");
    Ran::of(show().env("REMIT_URL", me.stack.url()))
        .await
        .exits(2)
        .says("set REMIT_TOKEN");
    let as_stranger = [
        ("REMIT_URL", me.stack.url()),
        ("REMIT_TOKEN", token.clone()),
    ];
    Ran::of(show().envs(as_stranger))
        .await
        .exits(4)
        .says("NOT_FOUND");

    symlink(me.stack.data_dir(), me.path("remit")).unwrap();
    Ran::of(&mut show()).await.exits(0);
    Ran::of(show().env("REMIT_TOKEN", &token)).await.exits(4);
    let unused = format!("http://{}", me.stack.spare_address().unwrap());
    let elsewhere = [("REMIT_URL", &unused), ("REMIT_TOKEN", &token)];
    Ran::of(show().envs(elsewhere))
        .await
        .exits(0)
        .says("not REMIT_URL");
    Ran::of(show().envs(elsewhere).args(["--url", &unused]))
        .await
        .exits(5)
        .says("can't reach");
}

#[tokio::test]
async fn a_terminal_gets_colour_unless_it_is_unwanted_and_never_a_users_escape_codes() {
    let me = Session::begin().await;
    me.make("accounts open ann@ EUR --external-id ann@ --name \x1b]0;x\x07\u{9b}2J")
        .await;
    me.make("topup ann@ 1 EUR -d \x1b[2J").await;
    let on_terminal = async |line: &str, no_color: &str| {
        let terminal = nix::pty::openpty(None, None).unwrap();
        let mut command = me.command(line);
        command.env("TERM", "xterm").env("NO_COLOR", no_color);
        assert!(
            command
                .stdout(terminal.slave)
                .spawn()
                .unwrap()
                .wait()
                .await
                .unwrap()
                .success()
        );
        drop(command);
        // Linux ends a closed terminal's output with an error.
        let mut screen = Vec::new();
        let _ = std::fs::File::from(terminal.master).read_to_end(&mut screen);
        String::from_utf8(screen).unwrap()
    };

    assert!(
        on_terminal("accounts show ann@", "")
            .await
            .contains("\x1b[32mactive")
    );
    for line in [
        "show ann@",
        "show ann@ --json",
        "list --owner ann@",
        "statement ann@",
        "statement ann@ --csv",
    ] {
        let screen = on_terminal(&format!("accounts {line}"), "1").await;
        assert!(screen.contains(r"\u001b"), "{screen}");
        assert!(!screen.contains(['\x1b', '\x07', '\u{9b}']), "{screen:?}");
    }
}

#[tokio::test]
async fn the_clients_example_pays_once_however_often_it_runs() {
    let me = Session::begin().await;
    let example = Path::new(env!("CARGO_BIN_EXE_remit")).with_file_name("examples/pay_invoice");
    let mut example = isolated(&example);
    example.env("REMIT_URL", me.stack.url());
    example.env("REMIT_TOKEN", me.stack.token("service", "billing").unwrap());
    for _ in 0..2 {
        assert_eq!(stdout_of(&mut example).await, "Paid. The mill has 2500.\n");
    }
}
