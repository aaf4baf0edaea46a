//! `/metrics`, and what Prometheus makes of it.

use std::{collections::BTreeSet, fs};

use remit_e2e::{
    DECLINED_CARD, Remit, Service, VISA, eventually, from_account, from_card, payment, transfer,
    unique,
};
use serde_json::{Value, json};
use tokio::process::Command;

use super::prometheus::{Prometheus, infra};
use crate::tools::{repository, succeed};

async fn scrape(remit: &Remit, child: &str) -> String {
    let origin = format!("http://{}", remit.stack().metrics_addresses()[child]);
    let reply = remit
        .anonymous()
        .at(origin)
        .outside_api()
        .get("/metrics")
        .await;
    reply.expect(200);
    reply.text
}

/// Every word of `text` that names one of our metrics.
fn metric_names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|word| word.starts_with("remit_")).collect()
}

#[tokio::test]
async fn the_public_port_shows_no_metrics_and_no_internal_routes() {
    let remit = Remit::shared().await;
    let public = remit.operator().outside_api();
    for path in [
        "/metrics",
        "/api/v1/metrics",
        "/api/v1/..%2f..%2fmetrics",
        "/api/v1/accounts/..%2f..%2f..%2fmetrics",
    ] {
        let reply = public.get(path).await;
        assert!((400..500).contains(&reply.status), "{reply:?}");
        assert!(!reply.text.contains("# TYPE"), "{reply:?}");
    }
    let peer = public.with_token(remit.stack().internal_secret());
    peer.post("/internal/transactions", &json!({"ids": []}))
        .await
        .expect(404);

    assert!(
        scrape(&remit, "gateway")
            .await
            .contains("remit_http_requests_total")
    );
}

#[tokio::test]
async fn nothing_that_a_caller_sends_becomes_a_label() {
    let remit = Remit::shared().await;
    let word = unique("word");
    let account = remit.account_of(&word, "EUR", 5).await;
    remit.read(&account).await;
    let customer = remit.customer(&word);
    customer.get(format!("/accounts/{word}?{word}=1")).await;
    customer.get(format!("/{word}")).await;
    customer.request(&word, "/accounts").await;
    customer.outside_api().get(format!("/{word}")).await;

    for child in remit.stack().metrics_addresses().keys() {
        let text = scrape(&remit, child).await;
        assert!(
            !text.contains(&word) && !text.contains(&account.id),
            "{text}"
        );
    }
    let text = scrape(&remit, "account").await;
    assert!(text.contains(r#"{method="GET",route="/api/v1/accounts/{id}",status="200"}"#));
    assert!(text.contains(r#"method="_OTHER""#), "{text}");
}

pub async fn count_what_happened(remit: &Remit, prometheus: &Prometheus) {
    let (payer, payee) = remit.pair(1000).await;
    for _ in 0..3 {
        remit
            .complete("/transfers", &transfer(&payer, &payee, 10))
            .await;
    }
    remit
        .fail(
            "/transfers",
            &transfer(&payer, &payee, 5000),
            "INSUFFICIENT_FUNDS",
        )
        .await;
    remit
        .service()
        .post("/transfers", &json!({}))
        .fresh_key()
        .await
        .expect(422);
    let declined = payment(&payee, &[from_card(DECLINED_CARD, 500)]);
    remit
        .fail("/payments", &declined, "PROVIDER_DECLINED")
        .await;

    for fact in [
        r#"remit_sagas_total{type="transfer", outcome="completed"} == 3"#,
        r#"remit_sagas_total{type="transfer", outcome="failed"} == 1"#,
        r#"remit_sagas_total{type="topup", outcome="completed"} == 1"#,
        r#"remit_sagas_total{type="refund", outcome="failed"} == 0"#,
        r#"remit_saga_failures_total{code="INSUFFICIENT_FUNDS"} == 1"#,
        r#"remit_saga_duration_seconds_count{type="transfer"} == 4"#,
        r#"remit_saga_duration_seconds_sum{type="transfer"} > 0"#,
        r#"remit_step_duration_seconds_count{step="credit"} == 4"#,
        r#"remit_provider_calls_total{operation="authorize", outcome="refused"} == 1"#,
        r#"remit_http_requests_total{route="/api/v1/transfers", status="202"} == 4"#,
        r#"remit_http_refusals_total{code="VALIDATION_FAILED"} == 1"#,
        r#"remit_batch_size_sum{source="accepting requests"} == 6"#,
        r#"remit_batch_size_sum{source="saga.events"} >= 6"#,
        "sum(remit_outbox_messages) == 0",
        "sum(remit_ready) == 4",
    ] {
        prometheus.wait_for(fact).await;
    }
}

pub async fn show_what_needs_a_person(remit: &Remit, prometheus: &Prometheus, no_receiver: &str) {
    let endpoint = json!({"url": no_receiver});
    remit
        .operator()
        .post("/webhook-endpoints", &endpoint)
        .await
        .expect(201);
    remit
        .kafka()
        .produce("account.commands", "key", Some(b"not JSON"))
        .await;

    // A refund pays the account back, and then parks because the provider refuses the card's part.
    let (payer, payee) = remit.pair(1000).await;
    let body = payment(&payee, &[from_card(VISA, 400), from_account(&payer, 300)]);
    let paid = remit.complete("/payments", &body).await;
    let refusal = json!({"effect": "refuse", "operation": "refund", "times": 1});
    remit.provider().switch(refusal).await;
    let body = json!({"transaction_id": paid});
    let refund = remit.start("/refunds", &body).await;
    remit.saga_in(&refund, "needs_attention").await;

    let mut ledger = remit.database(Service::Account).await;
    let damage = sqlx::query("UPDATE accounts SET balance = balance + 1 WHERE id = $1::uuid");
    damage.bind(&payee.id).execute(&mut ledger).await.unwrap();
    remit
        .operator()
        .post("/reconciliations", &json!({}))
        .await
        .expect(202);

    for fact in [
        r#"remit_dead_letters_total{topic="account.commands"} == 1"#,
        "remit_dead_letters_open == 1",
        r#"remit_sagas_open{phase="needs_attention"} == 1"#,
        r#"remit_sagas_open{phase="running"} == 0"#,
        "remit_oldest_open_saga_age_seconds == 0",
        "remit_transactions_open == 1",
        r#"remit_webhook_calls_total{outcome="failed"} > 0"#,
        r#"remit_webhook_calls_total{outcome="delivered"} == 0"#,
        "remit_webhook_oldest_pending_age_seconds > 0",
        r#"remit_reconciliation_discrepancies{kind="balance_mismatch"} == 1"#,
        r#"ALERTS{alertname="RemitBooksUnbalanced", alertstate="firing"}"#,
    ] {
        prometheus.wait_for(fact).await;
    }
}

pub async fn show_a_consumer_that_is_down(remit: &Remit, prometheus: &Prometheus) {
    let (payer, payee) = remit.pair(10).await;
    let lag = r#"remit_consumer_lag_messages{topic="account.commands"}"#;
    remit.stack().service(Service::Account).stop().await;
    let id = remit
        .start("/transfers", &transfer(&payer, &payee, 10))
        .await;
    prometheus.wait_for(&format!("{lag} > 0")).await;
    remit.stack().service(Service::Account).start();
    remit.outcome(&id).await;
    prometheus.wait_for(&format!("{lag} == 0")).await;
}

pub async fn fill_the_dashboard_and_feed_the_alerts(remit: &Remit, prometheus: &Prometheus) {
    let dashboard = fs::read_to_string(infra("grafana/remit.json")).unwrap();
    let dashboard: Value = serde_json::from_str(&dashboard).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let targets = panels
        .filter_map(|panel| panel["targets"].as_array())
        .flatten();
    let queries: Vec<_> = targets
        .map(|target| target["expr"].as_str().unwrap())
        .collect();
    assert!(queries.len() > 20);
    for query in queries {
        prometheus
            .wait_for(&query.replace("$__rate_interval", "10m"))
            .await;
    }

    // promtool tests the rules on series that are made up, so check here that they exist.
    let rules = prometheus.rules().await;
    assert!(!rules.is_empty());
    for rule in rules {
        assert_ne!(rule["health"], "err", "{rule}");
        for name in metric_names(rule["query"].as_str().unwrap()) {
            prometheus.wait_for(name).await;
        }
    }

    let manual = fs::read_to_string(repository().join("docs/observability.md")).unwrap();
    let mut served = String::new();
    for child in remit.stack().metrics_addresses().keys() {
        let (text, file) = (
            scrape(remit, child).await,
            remit.stack().data_dir().join("scrape"),
        );
        served.extend(
            text.split_inclusive('\n')
                .filter(|line| line.starts_with("# TYPE")),
        );
        fs::write(&file, text).unwrap();
        let mut lint = Command::new("sh");
        succeed(
            lint.args(["-c", r#"promtool check metrics <"$0""#])
                .arg(file),
        )
        .await;
    }
    assert_eq!(metric_names(&manual), metric_names(&served));
}

pub async fn outlast_the_database(remit: &Remit, prometheus: &Prometheus) {
    remit.stack().postgres(Service::Account).crash().await;
    let text = eventually("the outage to show", async || {
        let text = scrape(remit, "account").await;
        let facts = [
            "remit_ready 0",
            r#"remit_metrics_source_up{source="outbox"} 0"#,
        ];
        if facts.iter().all(|fact| text.contains(fact)) {
            Ok(text)
        } else {
            Err(text)
        }
    })
    .await;
    assert!(text.contains("remit_batch_size_count"), "{text}");
    assert!(
        !text.contains("remit_outbox_messages"),
        "it is stale: {text}"
    );
    prometheus
        .wait_for(r#"ALERTS{alertname="RemitServiceDown", job="remit-account"}"#)
        .await;
}
