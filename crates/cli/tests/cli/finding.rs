//! Changing and finding accounts, finding transactions, and following events.

use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::running::PATIENCE;
use crate::session::Session;

#[tokio::test]
async fn an_account_is_changed_and_then_found_with_its_payments() {
    let me = Session::begin().await;
    me.open("ann", 10_000).await;
    me.open("bob", 0).await;
    me.run("accounts update ann@")
        .await
        .exits(2)
        .says("name something to change");
    me.run("accounts update ann@ --name Old --metadata a=1 --metadata b=2")
        .await
        .exits(0);
    let update =
        "--json accounts update ann@ --name= --display-name Änne@ --overdraft 5 --metadata a=";
    let account = me.run(update).await.exits(0).json();
    assert_eq!(
        json!([
            account["name"],
            account["overdraft_limit"],
            account["metadata"]
        ]),
        json!([null, 500, {"b": "2"}])
    );
    assert_eq!(
        me.run("--json accounts list --search anne@").await.json(),
        json!([account])
    );

    let id = me
        .make("transfer ann@ bob@ 40 EUR --description Rent@ --reference order@ --metadata cart=7@")
        .await;
    for filter in [
        "--reference order@",
        "--metadata cart=7@",
        "--search rent@",
        "--account ann@ --min 40 --max 40 --currency EUR",
    ] {
        let found = me
            .run(&format!("--json transactions list {filter}"))
            .await
            .exits(0)
            .json();
        assert_eq!(
            json!([found[0]["id"], found[1]]),
            json!([id, null]),
            "{filter}"
        );
    }
    me.run("accounts activity bob@").await.exits(0).says("Änne");
    me.run("accounts statement bob@ --from 2020-01-01")
        .await
        .exits(0)
        .says("Closing balance 40.00 EUR");
}

#[tokio::test]
async fn a_follower_prints_new_events_and_goes_on_from_its_cursor_file() {
    let me = Session::begin().await;
    me.open("ann", 0).await;
    let events = "events --json --after latest --cursor-file cursor";
    assert_eq!(me.run(events).await.exits(0).text(), "");
    let first = me.make("topup ann@ 1 EUR").await;
    assert_eq!(me.run(events).await.exits(0).json()["data"]["id"], first);

    let mut follower = me
        .command(&format!("{events} --follow"))
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    for _ in 0..2 {
        let id = me.make("topup ann@ 2 EUR").await;
        let line = tokio::time::timeout(PATIENCE, lines.next_line())
            .await
            .unwrap();
        let event: Value = serde_json::from_str(&line.unwrap().unwrap()).unwrap();
        assert_eq!(event["data"]["id"], id);
    }
    me.run("events --accounts")
        .await
        .exits(0)
        .says("account.opened")
        .says("--after ");
    me.run("events --after nonsense")
        .await
        .exits(4)
        .says("must be a cursor");
}
