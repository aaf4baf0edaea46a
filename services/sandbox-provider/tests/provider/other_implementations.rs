//! We wrote both the adapter and the sandbox, so each also meets a counterpart written by others.

use std::{
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::LazyLock,
};

use remit_provider::{API_VERSION, State, Stripe};
use serde_json::Value;

use crate::fixture::{KEY, Leg, PATIENCE, Running, Sandbox, id_of, succeed};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python");

static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let prepare = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../scripts/python_env.py");
    let folder = run(Command::new(prepare).arg(Path::new(SCRIPTS).join("requirements.txt")));
    Path::new(folder.trim_end()).join("python")
});

fn script(name: &str) -> Command {
    let mut command = Command::new(&*PYTHON);
    command
        .arg(Path::new(SCRIPTS).join(name))
        .env("no_proxy", "*");
    command
}

fn run(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
fn stripes_own_client_works_against_the_sandbox() {
    let sandbox = Sandbox::start();
    run(script("official_client.py").args([&sandbox.url, KEY, API_VERSION]));
}

/// localstripe ignores idempotency keys, so here only the adapter's look-ups prevent a repeat.
#[tokio::test]
async fn the_adapter_works_against_localstripe() {
    let mut server = Running(
        script("serve_localstripe.py")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut lines = BufReader::new(server.0.stdout.take().unwrap()).lines();
    let url = lines.next().expect("localstripe did not start").unwrap();
    let new_leg = || Leg::new(Stripe::new(&url, KEY, PATIENCE).unwrap());
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    let state = async |leg: &Leg, id: &str| {
        let record = leg.stripe.look_up(&leg.cancel(id).operation, id).await;
        record.unwrap().unwrap().state
    };

    let leg = new_leg();
    let id = leg.prepared().await;
    for (call, after) in [
        (leg.authorize(&id), State::Authorized),
        (leg.capture(&id, 700), State::Succeeded),
        (leg.refund(&id, 200), State::Succeeded),
    ] {
        let first = leg.done(call.clone()).await;
        assert_eq!(id_of(leg.try_once(&call, 1).await.unwrap()), first);
        assert_eq!(state(&leg, &id).await, after);
    }
    leg.refused(leg.cancel(&id)).await;
    let refunds = client.get(format!("{url}/v1/refunds?payment_intent={id}"));
    let refunds = succeed(refunds.bearer_auth(KEY)).await;
    let amounts = refunds["data"]
        .as_array()
        .unwrap()
        .iter()
        .map(|refund| &refund["amount"]);
    let mut amounts: Vec<_> = amounts.filter_map(Value::as_i64).collect();
    amounts.sort();
    // localstripe books the part that was not captured as a refund.
    assert_eq!(amounts, [200, 300]);

    let leg = new_leg();
    let id = leg.authorized().await;
    for _ in 0..2 {
        assert_eq!(leg.done(leg.cancel(&id)).await, id);
    }
    leg.refused(leg.authorize(&id)).await;

    let leg = new_leg();
    let id = leg.done(leg.prepare("pm_card_chargeCustomerFail")).await;
    assert_eq!(
        leg.refused(leg.authorize(&id)).await,
        "The card was declined."
    );

    let card = "type=card&card[number]=4000002760003184&card[exp_month]=1&card[exp_year]=2099&card[cvc]=123";
    let card: Vec<_> = form_urlencoded::parse(card.as_bytes()).collect();
    let card = client.post(format!("{url}/v1/payment_methods")).form(&card);
    let card = succeed(card.bearer_auth(KEY)).await;
    let leg = new_leg();
    let id = leg.done(leg.prepare(card["id"].as_str().unwrap())).await;
    assert!(
        leg.refused(leg.authorize(&id))
            .await
            .contains("needs its holder")
    );
    assert_eq!(state(&leg, &id).await, State::Canceled);
}
