//! The smallest benchmark, end to end on a real stack.

#![allow(clippy::unwrap_used)]

use std::time::Duration;

use clap::Parser;
use remit_bench::{Options, Remit, Report, Subject};
use remit_client::{Amount, NewTransfer, Status};
use tokio::process::Command;

const BENCH: &str = env!("CARGO_BIN_EXE_remit-bench");

#[tokio::test]
async fn a_small_run_reports_its_transfers_and_a_stray_one_fails_the_books() {
    let options = Options::parse_from(["remit-bench", "--accounts=2"]);
    let remit = Remit::start(&options).await.unwrap();
    let out = tempfile::tempdir().unwrap();
    let run = Command::new(BENCH)
        .args(["random", "sweep", "--rates=10", "--duration=1"])
        .args(["soak", "split", "bulk", "storage", "--transfers=20"])
        .args(["--warm-up=0", "--accounts=20", "--clients=4", "--attach"])
        .arg(remit.data_dir())
        .arg("--out")
        .arg(out.path())
        .output();
    let run = run.await.unwrap();
    assert!(run.status.success(), "{run:?}");

    let outcomes = Report::load(out.path()).unwrap().outcomes;
    let samples = |outcome: usize| outcomes[outcome].medians[0].figures["samples"];
    assert!(samples(0) >= 1.0);
    assert_eq!(samples(1), 10.0, "all that fell due were seen to complete");
    assert_eq!(outcomes[2].medians.len(), 15, "the soak's parts");
    assert!(outcomes[3].medians[1].figures["share_of_plain"] > 0.0);
    assert_eq!(outcomes[4].medians[0].figures["transfers"], 20.0);
    assert!(out.path().join("latency.svg").exists());

    remit.check_books().await.unwrap();
    let (payer, payee) = (remit.accounts[0], remit.accounts[1]);
    let stray = NewTransfer::new(
        payer,
        payee,
        Amount::new(7).unwrap(),
        "EUR".parse().unwrap(),
    );
    let stray = remit
        .operator
        .transfer(&stray)
        .wait(Duration::from_secs(120));
    assert_eq!(stray.await.unwrap().status, Status::Completed);
    assert_eq!(
        remit.check_books().await.unwrap_err().to_string(),
        "account 0 holds -7, but its transfers add up to 0"
    );
}

#[tokio::test]
async fn a_rival_takes_turns_with_remit_and_is_compared_with_it() {
    let out = tempfile::tempdir().unwrap();
    let run = Command::new(BENCH)
        .args([
            "random-times",
            "--random-rate=30",
            "--duration=1",
            "--repeats=2",
        ])
        .args([
            "--warm-up=0",
            "--accounts=20",
            "--clients=4",
            "--against=sql",
            "--out",
        ])
        .arg(out.path())
        .output();
    let run = run.await.unwrap();
    assert!(run.status.success(), "{run:?}");

    let said = String::from_utf8_lossy(&run.stdout);
    let turns = said
        .lines()
        .filter_map(|line| line.strip_suffix(": random-times, 30/s"));
    assert_eq!(Vec::from_iter(turns), ["remit", "sql", "sql", "remit"]);
    let comparison = Report::load(out.path()).unwrap().comparisons.remove(0);
    assert_eq!(comparison.rival, "sql");
    assert!(comparison.ratios.contains_key("p50_ms"), "{comparison:?}");
}

#[tokio::test]
async fn what_cannot_be_measured_is_refused_before_anything_starts() {
    let folder = tempfile::tempdir().unwrap();
    let cases: [(&[&str], &str); 7] = [
        (
            &["--against=nowhere"],
            "is not a system, a folder or NAME=VALUE",
        ),
        (&["bulk", "--against=sql"], "not measured in turns"),
        (&["bulk", "--system=sql"], "bulk measures only Remit"),
        (&["backlog", "--attach=."], "needs a stack of its own"),
        (&["--attach=.", "--clients=1"], "no stack runs in ."),
        (&["--accounts=1"], "--accounts"),
        // With no PATH there is no `unshare`.
        (&["--system=dbos"], "only in a network namespace"),
    ];
    for (arguments, complaint) in cases {
        let mut bench = Command::new(BENCH);
        bench.args(arguments).current_dir(&folder).env("PATH", "");
        let run = bench.output().await.unwrap();
        let said = String::from_utf8_lossy(&run.stderr);
        assert!(!run.status.success() && said.contains(complaint), "{said}");
    }
}
