//! One transfer can be followed through the logs of all services, and no secret can be found there.

use remit_e2e::{Remit, Service, assert_has, eventually, id_of, transfer, unique};
use serde_json::{Value, json};

use crate::second_stack::SECOND_STACK;

/// The changes that a service logged for a saga, up to the one with the outcome `last`.
async fn changes(remit: &Remit, service: Service, id: &str, last: &str) -> Vec<Value> {
    eventually("the last line to be flushed", async || {
        let mut lines = remit.log_lines(service, id);
        // A slow machine causes re-sends, which are logged too.
        lines.retain(|line| {
            let is_change = line["version_before"] != line["version_after"];
            let is_resend = line["command"] == "TimePassed" || line["command"] == "SagaRunning";
            (is_change || line["outcome"] == "accepted") && !is_resend
        });
        match lines.iter().any(|line| line["outcome"] == last) {
            true => Ok(lines),
            false => Err(lines),
        }
    })
    .await
}

#[tokio::test]
async fn a_transfer_can_be_followed_through_every_service() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let (customer, key) = (remit.customer(&payer.owner), unique("key"));
    let sent = customer
        .post("/transfers", &transfer(&payer, &payee, 300))
        .key(&key)
        .await;
    let id = id_of(&sent.expect(202));

    let transaction = changes(&remit, Service::Transaction, &id, "completed").await;
    let orchestrator = changes(&remit, Service::Orchestrator, &id, "completed").await;
    let account = changes(&remit, Service::Account, &id, "CreditCompleted").await;

    assert_has(
        &json!(transaction),
        json!([
            {"idempotency_key": key, "aggregate_id": id, "version_before": 0, "outbox_messages": 1},
            {"command": "SagaCompleted", "aggregate_id": id, "outcome": "completed"},
        ]),
    );
    assert_has(
        &json!(orchestrator),
        json!([
            {"command": "TransferRequested", "aggregate_id": id, "version_before": 0, "outbox_messages": 1},
            {"command": "CreditCompleted", "outcome": "completed", "outbox_messages": 1},
        ]),
    );
    assert_has(
        &json!(account),
        json!([
            {"command": "RunRequested", "aggregate_id": payer.id, "outbox_messages": 1},
            {"command": "RunRequested", "aggregate_id": payee.id, "outbox_messages": 0},
        ]),
    );
    let actor = format!("customer:{}", payer.owner);
    for line in [transaction, orchestrator, account].concat() {
        assert_has(
            &line,
            json!({"timestamp": "…Z", "command_id": "…-…", "actor": actor}),
        );
        assert_eq!(line["correlation_id"], id);
        let version = |field: &str| line[field].as_u64().unwrap();
        assert!(
            version("version_after") >= version("version_before"),
            "{line}"
        );
        assert!(line["latency_us"].as_u64() > Some(0), "{line}");
    }
}

#[tokio::test]
async fn each_service_logs_why_a_transfer_failed() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(0).await;
    let id = remit
        .fail(
            "/transfers",
            &transfer(&payer, &payee, 1),
            "INSUFFICIENT_FUNDS",
        )
        .await;

    for service in Service::WITH_SCHEMA {
        eventually("the reason to be logged", async || {
            let lines = remit.log_lines(service, &id);
            let has_reason = lines
                .iter()
                .any(|line| line["failure_reason"] == "INSUFFICIENT_FUNDS");
            has_reason.then_some(()).ok_or((service, lines))
        })
        .await;
    }
}

#[tokio::test]
async fn no_log_holds_a_token_or_a_password_at_any_level() {
    for remit in [Remit::shared().await, Remit::borrow(&SECOND_STACK).await] {
        let (payer, payee) = remit.pair(1000).await;
        let (stack, token) = (remit.stack(), remit.service().token().to_owned());
        for path in ["/accounts", "/transactions", "/sagas"] {
            remit
                .anonymous()
                .with_token(format!("{token}x"))
                .get(path)
                .await
                .expect(401);
            remit
                .anonymous()
                .get(format!("{path}?token={token}"))
                .await
                .expect(401);
            remit
                .service()
                .get(format!("{path}/{token}"))
                .await
                .expect(404);
        }
        let last = remit
            .complete("/transfers", &transfer(&payer, &payee, 1))
            .await;
        changes(&remit, Service::Transaction, &last, "completed").await;

        let password_of = |service| {
            let url: reqwest::Url = stack.database_url(service).parse().unwrap();
            url.password().unwrap().to_owned()
        };
        let passwords = Service::WITH_SCHEMA.map(password_of);
        let (jwt_header, _) = token.split_once('.').unwrap();
        let secrets = [
            jwt_header,
            stack.jwt_secret(),
            stack.internal_secret(),
            stack.provider_key(),
        ];
        for child in stack.children() {
            let log =
                String::from_utf8_lossy(&std::fs::read(child.log_path()).unwrap()).into_owned();
            for secret in secrets
                .into_iter()
                .chain(passwords.iter().map(String::as_str))
            {
                let leak = log.lines().find(|line| line.contains(secret));
                assert_eq!(leak, None, "in the log of {}", child.name());
            }
        }
    }
}
