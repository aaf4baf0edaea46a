//! Opens the data folder of a release's `remit up` with today's.

use std::{path::Path, process::Stdio};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use remit_e2e::{assert_has, eventually, id_of};
use remit_stack::Manifest;
use serde_json::{Value, json};
use tokio::process::{Child, Command};

use crate::{run, todays_binaries};

pub async fn reopen_folder(release: &Path) {
    println!("Opening the release's `remit up` folder");
    let parent = tempfile::tempdir().expect("a temporary folder");
    let folder = parent.path().join("data");

    let up = Up::start(release, &folder, None).await;
    let mut accounts = Vec::new();
    for owner in ["ada", "bob"] {
        let account = json!({"owner": owner, "currency": "EUR"});
        accounts.push(id_of(&up.post("/accounts", owner, &account).await));
    }
    let (ada, bob) = (&accounts[0], &accounts[1]);
    let topup = json!({"account_id": ada, "amount": 5000, "currency": "EUR"});
    let topped_up = up.post("/topups", "topup", &topup).await;
    let payment = json!({"to_account_id": bob, "currency": "EUR", "capture": "manual", "sources": [
        {"type": "account", "account_id": ada, "amount": 300},
        {"type": "card", "payment_method": "pm_card_visa", "amount": 700},
    ]});
    let held = up.post("/payments", "hold", &payment).await;
    assert_has(&held, json!({"phase": "awaiting_capture"}));
    let before = up.get("/accounts").await;
    let token = up.stop().await;

    let up = Up::start(&todays_binaries(), &folder, Some(token)).await;
    assert_has(&up.get("/accounts").await, before);
    assert_has(&up.post("/topups", "topup", &topup).await, topped_up);
    let capture = format!("/payments/{}/capture", id_of(&held));
    let captured = up.post(&capture, "capture", &json!({})).await;
    assert_has(&captured, json!({"status": "completed"}));
    for (id, balance) in [(ada, 4700), (bob, 1000)] {
        let account = up.get(&format!("/accounts/{id}")).await;
        assert_has(&account, json!({"balance": balance, "reserved": 0}));
    }
    let seal = up.post("/ledger/seals", "seal", &json!({})).await;
    assert!(
        seal["signature"].is_string(),
        "the folder has got a key: {seal}"
    );
    let mut reconcile = Command::new(todays_binaries().join("remit"));
    run(reconcile.arg("--data-dir").arg(&folder).arg("reconcile")).await;
    up.stop().await;
    println!("Its token, balances, keys and card hold all carry over.");
}

/// A running `remit up`, and a token to call it with.
struct Up {
    process: Child,
    url: String,
    token: String,
}

impl Up {
    async fn start(binaries: &Path, folder: &Path, token: Option<String>) -> Self {
        let mut process = Command::new(binaries.join("remit"))
            .args(["up", "--port", "0", "--data-dir"])
            .arg(folder)
            .stdout(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .expect("remit up");
        let manifest = eventually("remit up to be ready", async || {
            assert_eq!(process.try_wait().ok(), Some(None), "remit up has ended");
            Manifest::read(folder).ok().flatten().ok_or("no stack.json")
        })
        .await;
        Self {
            process,
            token: token.unwrap_or_else(|| manifest.tokens["operator"].clone()),
            url: manifest.url,
        }
    }

    /// Stops it as Ctrl-C does. Returns the token, for the next start.
    async fn stop(mut self) -> String {
        let pid = self.process.id().expect("it is running").cast_signed();
        kill(Pid::from_raw(pid), Signal::SIGINT).expect("it is running");
        let ending = self.process.wait().await.expect("its status");
        assert!(ending.success(), "remit up ended with {ending}");
        self.token
    }

    async fn get(&self, path: &str) -> Value {
        self.send(|http, api| http.get(format!("{api}{path}")))
            .await
    }

    async fn post(&self, path: &str, key: &str, body: &Value) -> Value {
        self.send(|http, api| {
            let request = http.post(format!("{api}{path}")).json(body);
            (request.header("idempotency-key", key)).header("prefer", "wait=30")
        })
        .await
    }

    async fn send(
        &self,
        request: impl FnOnce(reqwest::Client, String) -> reqwest::RequestBuilder,
    ) -> Value {
        let http = reqwest::Client::builder().no_proxy().build();
        let request = request(http.expect("a client"), format!("{}/api/v1", self.url));
        let answer = request.bearer_auth(&self.token).send().await;
        let answer = answer.expect("an answer");
        let status = answer.status();
        let body = answer.json().await.expect("JSON");
        assert!(status.is_success(), "{status}: {body}");
        body
    }
}
