//! `GET /status` and its activity, on a healthy system and through outages.

use remit_e2e::{Account, Options, Remit, Service, from_account, one_by_one, payment, transfer};
use serde_json::{Value, json};

use super::{ended_run, items, read_until, request_run};

const ACCOUNT: usize = 0;
const TRANSACTION: usize = 1;
const ORCHESTRATOR: usize = 2;

#[tokio::test]
async fn the_status_counts_open_work_and_shows_each_outage_while_it_lasts() {
    let patience = "REMIT_RECONCILE_PATIENCE_SECONDS";
    let options = one_by_one(Options::temporary()).env(Service::Orchestrator, patience, "1");
    let remit = Remit::private(options).await;
    let (payer, payee) = remit.pair(100).await;

    activity_counts_each_saga_once(&remit, &payer, &payee).await;
    open_work_is_counted(&remit, &payer, &payee).await;
    a_service_that_is_down_shows_with_its_lag(&remit, &payer, &payee).await;
    a_lagging_projection_shows(&remit, &payer, &payee).await;
    a_silent_broker_shows_as_a_stalled_outbox(&remit, &payer, &payee).await;
    a_silent_database_leaves_nulls(&remit).await;
    remit.audit().await;
}

async fn status_until(remit: &Remit, is_awaited: impl Fn(&Value) -> bool) -> Value {
    read_until(remit, "/status", is_awaited).await
}

async fn all_is_well(remit: &Remit) -> Value {
    status_until(remit, |status| {
        let is_idle = |service: &Value| {
            let consumers = items(&service["consumers"]);
            service["outbox"]["messages"] == 0 && consumers.iter().all(|topic| topic["lag"] == 0)
        };
        status["health"] == "ok" && items(&status["services"]).iter().all(is_idle)
    })
    .await
}

async fn activity_counts_each_saga_once(remit: &Remit, payer: &Account, payee: &Account) {
    let too_much = transfer(payer, payee, 101);
    remit
        .fail("/transfers", &too_much, "INSUFFICIENT_FUNDS")
        .await;
    remit
        .complete("/transfers", &transfer(payer, payee, 1))
        .await;
    let sagas = remit.operator().list("/sagas").await;
    let ended = |status: &str| sagas.iter().filter(|saga| saga["status"] == status).count() as u64;

    for (query, buckets) in [("", 60), ("?window=86400&step=120", 720)] {
        let activity = read_until(remit, &format!("/status/activity{query}"), |activity| {
            ["completed", "failed"].into_iter().all(|status| {
                let counts = items(&activity["data"])
                    .iter()
                    .map(|bucket| bucket[status].as_u64());
                counts.sum::<Option<u64>>() == Some(ended(status))
            })
        })
        .await;
        assert_eq!(items(&activity["data"]).len(), buckets);
        for bucket in items(&activity["data"]) {
            let latency = |quantile: &str| bucket["latency_ms"][quantile].as_f64();
            let is_empty = bucket["completed"] == 0 && bucket["failed"] == 0;
            assert_eq!(latency("p50").is_none(), is_empty, "{bucket}");
            assert!(latency("p50") <= latency("p99"), "{bucket}");
        }
    }
}

async fn open_work_is_counted(remit: &Remit, payer: &Account, payee: &Account) {
    let hold = remit
        .authorize(&payment(payee, &[from_account(payer, 5)]))
        .await;
    let body = transfer(payer, payee, 1);
    let (parked, gate) = remit.start_until_debited("/transfers", &body).await;
    remit.freeze(payer).await;
    remit.freeze(payee).await;
    drop(gate);
    remit.saga_in(&parked, "needs_attention").await;
    remit.kafka().produce("saga.events", "junk", None).await;

    let status = status_until(remit, |status| status["dead_letters"]["open"] == 1).await;
    let sagas = &status["sagas"];
    let counts = ["in_progress", "awaiting_capture", "needs_attention"].map(|name| &sagas[name]);
    assert_eq!(json!(counts), json!([2, 1, 1]));
    assert_eq!(
        sagas["oldest_open"],
        Value::Null,
        "neither should be moving"
    );
    assert_eq!(status["services"][TRANSACTION]["projection"]["open"], 2);

    remit.unfreeze(payee).await;
    remit.unfreeze(payer).await;
    let cancel = remit
        .service()
        .post(format!("/payments/{hold}/cancel"), &json!({}));
    cancel.await.expect(202);
    remit.outcome(&hold).await;
    remit.outcome(&parked).await;
    assert_eq!(
        all_is_well(remit).await["sagas"]["oldest_open"],
        Value::Null
    );
}

async fn a_service_that_is_down_shows_with_its_lag(remit: &Remit, from: &Account, to: &Account) {
    remit.stack().service(Service::Account).stop().await;
    let waiting = remit.start("/transfers", &transfer(from, to, 1)).await;

    // A lag that was measured a moment ago can show before the saga has begun.
    let status = status_until(remit, |status| {
        status["services"][ACCOUNT]["consumers"][0]["lag"].as_u64() > Some(0)
            && status["sagas"]["oldest_open"]["id"] == waiting
    })
    .await;
    assert_eq!(status["health"], "degraded");
    assert_eq!(status["services"][ACCOUNT]["health"], "down");

    let run = ended_run(remit, &request_run(remit, "full").await).await;
    assert_eq!(run["status"], "failed");
    assert!(
        run["error"].to_string().contains("account service"),
        "{run}"
    );

    remit.stack().service(Service::Account).start();
    remit.outcome(&waiting).await;
    assert_eq!(
        all_is_well(remit).await["reconciliation"]["status"],
        "failed"
    );
}

async fn a_lagging_projection_shows(remit: &Remit, from: &Account, to: &Account) {
    let lag =
        |status: &Value| status["services"][TRANSACTION]["projection"]["lag_seconds"].as_f64();
    let gate = remit.hold_consumers(Service::Transaction).await;
    let unheard = remit.start("/transfers", &transfer(from, to, 1)).await;

    status_until(remit, |status| lag(status) > Some(0.2)).await;

    drop(gate);
    remit.outcome(&unheard).await;
    assert_eq!(lag(&all_is_well(remit).await), Some(0.0));
}

async fn a_silent_broker_shows_as_a_stalled_outbox(remit: &Remit, from: &Account, to: &Account) {
    let broker = &remit.stack().brokers()[0];
    broker.pause().await.expect("a pause");
    let unsent = remit.start("/transfers", &transfer(from, to, 1)).await;

    let status = status_until(remit, |status| {
        let problems = status["services"][TRANSACTION]["problems"].to_string();
        problems.contains("the outbox has not drained")
    })
    .await;
    let transaction = &status["services"][TRANSACTION];
    assert_eq!(transaction["health"], "degraded");
    assert!(transaction["outbox"]["messages"].as_u64() > Some(0));
    assert_eq!(transaction["consumers"][0]["lag"], Value::Null);
    assert_eq!(status["sagas"]["oldest_open"]["id"], unsent);
    assert_eq!(status["sagas"]["oldest_open"]["phase"], "accepted");
    let probes = status["services"][ORCHESTRATOR]["problems"].to_string();
    assert!(probes.matches("can't ask Kafka").count() <= 1, "{probes}");
    the_console_tells_of_kafka_first_and_counts_the_request(remit).await;

    broker.resume().await.expect("a resume");
    remit.outcome(&unsent).await;
    all_is_well(remit).await;
}

async fn the_console_tells_of_kafka_first_and_counts_the_request(remit: &Remit) {
    let overview = (remit.anonymous().outside_api().get("/")).header("host", "remit.test");
    let session = format!("remit_session={}", remit.operator().token());
    let page = overview.header("cookie", session).await.text;

    let (_, first_said) = page.split_once("<strong>").expect("a headline");
    assert!(
        first_said.starts_with("Kafka can't be reached"),
        "{first_said}"
    );
    assert!(page.matches("ask Kafka").count() <= 1, "{page}");
    assert!(!page.contains(">0 transactions in progress"), "{page}");
}

async fn a_silent_database_leaves_nulls(remit: &Remit) {
    let postgres = remit.stack().postgres(Service::Orchestrator);
    postgres.pause().await.expect("a pause");

    let status = remit.operator().get("/status").await.expect(200);
    assert_eq!(status["services"][ORCHESTRATOR]["health"], "degraded");
    assert_eq!(status["services"][ORCHESTRATOR]["outbox"], Value::Null);
    assert_eq!(status["sagas"], Value::Null);

    postgres.resume().await.expect("a resume");
    all_is_well(remit).await;
}
