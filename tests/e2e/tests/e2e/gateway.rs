//! The gateway's own settings and retries, each tried on one more gateway beside the shared stack.

use std::{
    process::Stdio,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use remit_e2e::{Caller, Remit, Service, eventually};
use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    net::TcpListener,
    process::{Child, Command},
};

pub fn gateway(remit: &Remit, variables: &[(&str, &str)]) -> (Command, Caller) {
    let address = remit.stack().spare_address().unwrap();
    let mut command = Command::new(Service::Gateway.binary().unwrap());
    command.env_clear().env("REMIT_LISTEN", address.to_string());
    for service in Service::WITH_SCHEMA {
        let name = format!("REMIT_{}_URL", service.name().to_uppercase());
        command.env(name, remit.stack().service(service).url());
    }
    command.envs(variables.iter().copied());
    command.stdout(Stdio::null()).kill_on_drop(true);
    (command, remit.operator().at(format!("http://{address}")))
}

/// Returns once it has passed a request on.
pub async fn start_gateway(remit: &Remit, variables: &[(&str, &str)]) -> (Child, Caller) {
    let (mut command, caller) = gateway(remit, variables);
    let child = remit.stack().spawn(&mut command).unwrap();
    eventually("the gateway to serve", async || {
        match caller.get("/accounts?limit=1").try_send().await {
            Ok(reply) if reply.status == 200 => Ok(()),
            other => Err(other),
        }
    })
    .await;
    (child, caller)
}

#[tokio::test]
async fn a_request_whose_connection_breaks_is_sent_again_only_if_that_is_harmless() {
    let remit = Remit::shared().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let received = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&received);
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let mut lines = BufReader::new(stream).lines();
            if matches!(lines.next_line().await, Ok(Some(line)) if line.contains("/api/")) {
                counter.fetch_add(1, SeqCst);
            }
        }
    });
    let (_gateway, caller) = start_gateway(&remit, &[("REMIT_TRANSACTION_URL", &url)]).await;

    let post = caller.post("/webhook-endpoints", &json!({}));
    for (request, tries) in [
        (caller.get("/transactions"), 3),
        (post.clone().fresh_key(), 3),
        (post, 1),
    ] {
        request.await.problem(503, "UNAVAILABLE");
        assert_eq!(received.swap(0, SeqCst), tries);
    }
}

#[tokio::test]
async fn other_origins_and_single_sign_on_are_off_until_they_are_set() {
    let remit = Remit::shared().await;
    let read = remit.operator().get("/accounts?limit=1");

    let reply = read.header("origin", "https://app.example").await;
    let page = remit.anonymous().outside_api().get("/sign-in").await;

    assert_eq!(reply.header("access-control-allow-origin"), None);
    assert!(page.status == 200 && !page.text.contains("single sign-on"));
}

#[tokio::test]
async fn a_gateway_starts_and_takes_pasted_tokens_while_its_identity_provider_is_down() {
    let remit = Remit::shared().await;
    let issuer = format!("http://{}", remit.stack().spare_address().unwrap());
    let settings = [
        ("REMIT_OIDC_ISSUER", &*issuer),
        ("REMIT_OIDC_CLIENT_ID", "console"),
    ];
    let (_gateway, caller) = start_gateway(&remit, &settings).await;
    let link = format!("/sign-in?token={}", caller.token());
    let browser = caller.outside_api();

    let page = browser.get("/sign-in/start").await;

    assert!(
        page.text.contains("identity provider can't be used"),
        "{page:?}"
    );
    assert_eq!(browser.get(link).await.header("location"), Some("/"));
}

#[tokio::test]
async fn a_sign_in_setting_that_could_not_work_stops_the_start_by_name() {
    let remit = Remit::shared().await;
    for (name, value, complaint) in [
        ("REMIT_CORS_ORIGINS", "*", "must be one origin"),
        (
            "REMIT_OIDC_CLIENT_ID",
            "console",
            "REMIT_OIDC_ISSUER must be set",
        ),
        (
            "REMIT_OIDC_ISSUER",
            "http://127.0.0.1",
            "REMIT_OIDC_CLIENT_ID must be set",
        ),
    ] {
        let output = gateway(&remit, &[(name, value)]).0.output().await.unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && said.contains(complaint),
            "{said}"
        );
    }
}
