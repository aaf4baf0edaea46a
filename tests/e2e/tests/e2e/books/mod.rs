//! The books at any moment, the journal, and the seals.

mod history;
mod journal;
mod tampering;

use std::{path::Path, process::Output};

use remit_e2e::{Options, Remit, Service, eventually};
use serde_json::{Value, json};
use tokio::process::Command;

use crate::second_stack::SECOND_STACK;

/// One test, since each part builds on the ledger that the one before has left.
#[tokio::test]
async fn the_books_are_right_at_any_moment_and_sealed_against_a_superuser() {
    let options = Options::temporary().hold_back(Service::Account);
    let remit = &Remit::private(options.replicas(Service::Account, 2)).await;
    let folder = tempfile::tempdir().unwrap();

    history::start_on_a_released_database(remit).await;
    history::a_checkpoint_is_not_built_on_one_that_was_removed(remit).await;
    history::every_moment_adds_up_and_is_sealed(remit).await;
    history::a_month_is_closed_in_any_time_zone(remit, folder.path()).await;
    journal::hledger_gets_the_same_balances(remit, folder.path()).await;
    journal::a_moment_is_final_only_after_its_slowest_commit(remit).await;
    tampering::is_caught_by_verify_and_by_reconciliation(remit, folder.path()).await;
    crate::finding::searches_page_through_many_matches(remit).await;
}

#[tokio::test]
async fn without_a_key_the_books_close_and_say_that_seals_are_off() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let folder = tempfile::tempdir().unwrap();
    let month = this_month();
    let account = remit.account("EUR", 700).await;

    let refusal = remit.operator().post("/ledger/seals", &json!({})).await;
    assert!(
        refusal.problem(409, "INVALID_STATE")["detail"]
            .as_str()
            .unwrap()
            .contains("seals are off")
    );
    let closed = books(
        &remit,
        folder.path(),
        &format!("close {} --so-far --out now", this_month()),
    )
    .await;
    assert_says(&closed, 0, "Seals are off");
    let read = |name| std::fs::read_to_string(folder.path().join("now").join(name)).unwrap();
    if month == this_month() {
        assert!(read("journal.csv").contains(",700,"));
    }
    let balances = read("balances.csv");
    let row = balances.lines().find(|row| row.contains(&account.id));
    assert!(row.is_some_and(|row| row.contains(",700")), "{row:?}");
    assert_says(
        &books(&remit, folder.path(), "verify now").await,
        2,
        "seals were off",
    );
}

fn this_month() -> String {
    chrono::Utc::now().format("%Y-%m").to_string()
}

/// `remit books` with the words of `line`. `verify` gets no server.
async fn books(remit: &Remit, folder: &Path, line: &str) -> Output {
    let mut command = Command::new(Service::Gateway.binary().unwrap().with_file_name("remit"));
    command
        .arg("books")
        .args(line.split(' '))
        .current_dir(folder)
        .env_clear();
    if !line.starts_with("verify") {
        command
            .env("REMIT_URL", remit.stack().url())
            .env("REMIT_TOKEN", remit.operator().token());
    }
    command.output().await.unwrap()
}

#[track_caller]
fn assert_says(output: &Output, code: i32, words: &str) {
    let said = String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned();
    assert!(
        output.status.code() == Some(code) && said.contains(words),
        "{}: {said}",
        output.status
    );
}

async fn final_trial_balance(remit: &Remit, at: &str) -> Value {
    eventually("the moment to be final", async || {
        let books = remit
            .operator()
            .get(format!("/ledger/trial-balance?at={at}"))
            .await
            .expect(200);
        if books["is_final"] == true {
            Ok(books["data"].clone())
        } else {
            Err(books)
        }
    })
    .await
}

async fn seal_now(remit: &Remit) -> Value {
    eventually("a seal", async || {
        let reply = remit.operator().post("/ledger/seals", &json!({})).await;
        if reply.status == 503 {
            Err(reply)
        } else {
            Ok(reply.expect(201))
        }
    })
    .await
}
