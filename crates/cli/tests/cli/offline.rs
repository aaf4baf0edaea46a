//! What the command does without a server.

use std::fmt::Write;
use std::fs;

use serde_json::json;

use crate::running::remit;
use crate::session::Ran;

/// Runs `remit` in a folder that holds `payouts.csv` and no stack.
async fn run(line: &str, payouts: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("payouts.csv"), payouts).unwrap();
    let mut command = remit();
    command.args(line.split(' ')).current_dir(&folder);
    Ran::of(command.env("REMIT_DATA_DIR", folder.path())).await
}

#[tokio::test]
async fn bad_usage_is_found_before_any_server_is_sought() {
    for (line, cause) in [
        ("transfer a b", "<AMOUNT>"),
        ("transfer a b 12.505 EUR", "too many decimals"),
        ("transfer a b 12.50", "needs its currency"),
        ("topup a -5 EUR", "negative"),
        ("withdraw a 5 XXX", "ISO 4217"),
        ("pay a 10 EUR --from b=6 --from c=5", "add up to 11.00 EUR"),
        ("pay a 10 EUR --from b=10 --from c", "add up to 10.00 EUR"),
        ("pay a 10 EUR --from b --from c", "only one --from"),
        ("accounts statement a --from 31.01.2027", "like 2027-01-31"),
        (
            "withdraw a 5 EUR --iban DE89370400440532013001 --name A",
            "check digits",
        ),
        ("withdraw a 5 EUR --iban DE89370400440532013000", "--name"),
        ("bank make-file --output payouts.csv", "exists already"),
        (
            "bank make-file --execution-date 27-03-31",
            "like 2027-03-31",
        ),
        ("bank sandbox payouts.csv", "as a payment file"),
        ("batch none.csv", "can't read none.csv"),
    ] {
        run(line, "").await.exits(2).says(cause);
    }
    run("transfer a b 1 EUR", "")
        .await
        .exits(5)
        .says("no `remit up` runs in");
}

#[tokio::test]
async fn every_command_has_an_example_and_a_completion() {
    let script = run("completions bash", "").await.exits(0).text();
    let mut pending = vec!["help".to_owned()];
    while let Some(line) = pending.pop() {
        let help = run(&line, "").await.exits(0);
        let text = help.text();
        let Some((_, list)) = text.split_once("Commands:\n") else {
            help.says("Example");
            continue;
        };
        let names = list
            .lines()
            .map_while(|line| line.split_whitespace().next());
        for name in names.filter(|name| *name != "help") {
            assert!(script.contains(name), "{name}");
            pending.push(format!("{line} {name}"));
        }
    }
}

#[tokio::test]
async fn a_dry_run_prints_minor_units() {
    let file = "to;from;amount;currency\nb;a;1.234,5;eur\nd;c;500;JPY\n";
    let parsed = run("batch payouts.csv --dry-run --json", file).await;
    let expected = json!({
        "transfers": [
            {"from": "a", "to": "b", "amount": 123_450, "currency": "EUR", "description": null},
            {"from": "c", "to": "d", "amount": 500, "currency": "JPY", "description": null},
        ],
        "totals": [
            {"currency": "EUR", "count": 1, "amount": 123_450},
            {"currency": "JPY", "count": 1, "amount": 500},
        ],
    });
    assert_eq!(parsed.exits(0).json(), expected);
}

#[tokio::test]
async fn a_hundred_thousand_rows_add_up() {
    let mut file = "from,to,amount,currency\n".to_owned();
    (1..=100_000).for_each(|n| writeln!(file, "acme,p{n},{n}.01,EUR").unwrap());
    let read = run("batch payouts.csv --dry-run", &file).await;
    read.exits(0).says("100000 transfers: 5,000,051,000.00 EUR");
}

#[tokio::test]
async fn the_doctor_says_what_is_lacking_and_how_to_get_it() {
    run("doctor --port 0", "")
        .await
        .exits(0)
        .says("ok PostgreSQL");

    let empty = tempfile::tempdir().unwrap();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut doctor = remit();
    doctor.args([
        "doctor",
        "--port",
        &taken.local_addr().unwrap().port().to_string(),
    ]);
    for variable in [
        "PATH",
        "REMIT_POSTGRES_BIN",
        "REMIT_JAVA",
        "REMIT_DATA_DIR",
        "XDG_CACHE_HOME",
    ] {
        doctor.env(variable, empty.path());
    }
    let lacking = Ran::of(&mut doctor).await.exits(1);
    let lacking = lacking
        .says("missing PostgreSQL")
        .says("apt-get install postgresql");
    let lacking = lacking.says("warning Java").says("apt-get install maven");
    lacking.says("missing bash").says("is already in use");
    assert_eq!(fs::read_dir(&empty).unwrap().count(), 0);
}
