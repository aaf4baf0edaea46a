//! The sandbox by itself: durability, idempotency keys, switches and bad input.

use std::fs;

use remit_provider::Call;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::fixture::{KEY, Sandbox, answer, journal, launch, succeed};

fn transfer(sandbox: &Sandbox, key: &str, amount: &str) -> RequestBuilder {
    let form = [
        ("amount", amount),
        ("currency", "eur"),
        ("destination", "acct_1"),
    ];
    let request = sandbox.request(Method::POST, "/v1/transfers");
    request.header("idempotency-key", key).form(&form)
}

#[tokio::test]
async fn objects_and_keys_outlive_a_kill_in_mid_write() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    leg.done(leg.refund(&leg.captured().await, 300)).await;
    let first = succeed(transfer(&sandbox, "key", "5")).await;
    let (objects, books) = (
        sandbox.objects(&leg).await,
        sandbox.get("/sandbox/books").await,
    );

    let directory = sandbox.kill();
    let torn = fs::read_to_string(journal(&directory)).unwrap() + r#"[{"put":{"obj"#;
    fs::write(journal(&directory), torn).unwrap();
    let sandbox = Sandbox::start_in(directory);
    assert_eq!(succeed(transfer(&sandbox, "key", "5")).await, first);
    assert_eq!(sandbox.objects(&leg).await, objects);
    assert_eq!(sandbox.get("/sandbox/books").await, books);

    sandbox.forget_keys().await;
    let sandbox = Sandbox::start_in(sandbox.kill());
    assert_ne!(
        succeed(transfer(&sandbox, "key", "5")).await["id"],
        first["id"]
    );
}

#[tokio::test]
async fn keys_last_a_day_and_authorizations_a_week() {
    let mut sandbox = Sandbox::start();
    let leg = sandbox.leg();
    leg.authorized().await;
    let first = succeed(transfer(&sandbox, "key", "5")).await;
    let mut age = 0;
    for (hours, replays, status) in [
        (23, true, "requires_capture"),
        (25, false, "requires_capture"),
        (167, false, "requires_capture"),
        (169, false, "canceled"),
    ] {
        sandbox = age_by(sandbox, (hours - age) * 3600);
        age = hours;
        assert_eq!(
            succeed(transfer(&sandbox, "key", "5")).await == first,
            replays,
            "{hours} h"
        );
        assert_eq!(
            sandbox.objects(&leg).await[0]["status"],
            status,
            "{hours} h"
        );
    }
}

/// Restarts the sandbox with its keys and timers moved into the past.
fn age_by(sandbox: Sandbox, seconds: i64) -> Sandbox {
    let directory = sandbox.kill();
    let mut aged = String::new();
    for line in fs::read_to_string(journal(&directory)).unwrap().lines() {
        let mut events: Vec<Value> = serde_json::from_str(line).unwrap();
        for event in &mut events {
            for (field, shift) in [
                ("/remember/result/stored_at", seconds),
                ("/schedule/due_ms", seconds * 1000),
            ] {
                if let Some(time) = event.pointer_mut(field) {
                    *time = json!(time.as_i64().unwrap() - shift);
                }
            }
        }
        aged += &format!("{}\n", json!(events));
    }
    fs::write(journal(&directory), aged).unwrap();
    Sandbox::start_in(directory)
}

#[test]
fn a_journal_that_is_in_use_or_damaged_stops_the_start() {
    let sandbox = Sandbox::start();
    let complaint = launch(sandbox.directory()).err().unwrap();
    assert!(
        complaint.contains("is another sandbox using it?"),
        "{complaint}"
    );

    let directory = sandbox.kill();
    fs::write(journal(&directory), "[]\nnonsense\n[]\n").unwrap();
    let complaint = launch(&directory).err().unwrap();
    assert!(complaint.contains("line 2 of"), "{complaint}");
}

#[tokio::test]
async fn a_key_in_use_is_a_conflict() {
    let sandbox = Sandbox::start();
    let slow = json!({"effect": "slow_before", "ms": 600_000, "times": 1});
    let switch = sandbox.post("/sandbox/switches", slow).await;
    tokio::spawn(transfer(&sandbox, "key", "5").send());
    sandbox
        .until_fired(&format!("/sandbox/switches/{}", switch["id"]))
        .await;
    let (status, body) = answer(transfer(&sandbox, "key", "5")).await;
    assert_eq!(
        (status, &body["error"]["code"]),
        (409, &json!("idempotency_key_in_use"))
    );
}

#[tokio::test]
async fn a_key_stores_a_result_only_once_execution_has_begun() {
    let sandbox = Sandbox::start();
    assert_eq!(answer(transfer(&sandbox, "invalid", "five")).await.0, 400);
    assert_eq!(answer(transfer(&sandbox, "invalid", "5")).await.0, 200);
    for (effect, statuses) in [
        ("rate_limit", [429, 200]),
        ("error_before", [500, 200]),
        ("error_stored", [500, 500]),
        ("error_after", [500, 500]),
        ("refuse", [400, 400]),
    ] {
        sandbox
            .post("/sandbox/switches", json!({"effect": effect, "times": 1}))
            .await;
        for status in statuses {
            assert_eq!(
                answer(transfer(&sandbox, effect, "5")).await.0,
                status,
                "{effect}"
            );
        }
    }
    assert_eq!(
        sandbox.get("/sandbox/books").await["EUR"]["transferred"],
        4 * 5
    );
}

#[tokio::test]
async fn a_switch_keeps_to_its_scope_and_its_count() {
    let sandbox = Sandbox::start();
    let (inside, outside) = (sandbox.leg(), sandbox.leg());
    let rule = json!({"effect": "rate_limit", "operation": "transfer", "amount": 1000, "times": 2});
    let switch = sandbox.switch(&inside, rule).await;
    outside.done(outside.transfer("acct_1", 1000)).await;
    inside.prepared().await;
    inside.refused(inside.transfer("acct_missing", 999)).await;

    let call = Call {
        leg: 2,
        ..inside.transfer("acct_1", 1000)
    };
    for succeeds in [false, false, true] {
        assert_eq!(inside.try_once(&call, 0).await.is_ok(), succeeds);
    }
    assert_eq!(sandbox.get(&switch).await["fired"], 2);
}

#[tokio::test]
async fn a_seed_decides_which_requests_fail() {
    let sandbox = Sandbox::start();
    let statuses = async |seed: u64| {
        let rule = json!({"effect": "rate_limit", "probability": 0.5, "seed": seed});
        let switch = sandbox.post("/sandbox/switches", rule).await;
        let mut statuses = Vec::new();
        for _ in 0..30 {
            statuses.push(answer(sandbox.request(Method::GET, "/v1/refunds")).await.0);
        }
        let path = format!("/sandbox/switches/{}", switch["id"]);
        succeed(sandbox.request(Method::DELETE, &path)).await;
        statuses
    };
    let first = statuses(1).await;
    assert!(first.contains(&200) && first.contains(&429));
    assert_eq!(statuses(1).await, first);
    assert_ne!(statuses(2).await, first);

    sandbox
        .post("/sandbox/switches", json!({"effect": "rate_limit"}))
        .await;
    succeed(sandbox.request(Method::DELETE, "/sandbox/switches")).await;
    assert_eq!(sandbox.get("/v1/refunds").await["data"], json!([]));
}

#[tokio::test]
async fn a_switch_that_makes_no_sense_is_refused() {
    let sandbox = Sandbox::start();
    for (rule, cause) in [
        (json!({"effect": "explode"}), "explode"),
        (json!({"effect": "slow_after"}), "ms"),
        (json!({"effect": "no_answer", "saga": "1"}), "saga"),
        (json!({"effect": "no_answer", "times": 0}), "times"),
        (
            json!({"effect": "no_answer", "probability": 1.5}),
            "probability",
        ),
        (
            json!({"effect": "refund_fails", "operation": "capture"}),
            "operation",
        ),
    ] {
        let (status, body) = answer(
            sandbox
                .request(Method::POST, "/sandbox/switches")
                .json(&rule),
        )
        .await;
        assert_eq!(status, 400, "{rule}");
        assert!(
            body["error"]["message"].as_str().unwrap().contains(cause),
            "{body}"
        );
    }
    assert_eq!(sandbox.get("/sandbox/switches").await, json!({"data": []}));
}

#[tokio::test]
async fn a_bad_parameter_is_named() {
    let sandbox = Sandbox::start();
    let create = |form: &'static str| {
        sandbox
            .request(Method::POST, "/v1/payment_intents")
            .body(form)
    };
    let list = |query| sandbox.request(Method::GET, &format!("/v1/refunds?{query}"));
    for (request, param) in [
        (create("currency=eur"), "amount"),
        (create("amount=0&currency=eur"), "amount"),
        (create("amount=1.5&currency=eur"), "amount"),
        (create("amount=100000000&currency=eur"), "amount"),
        (create("amount=550&currency=isk"), "amount"),
        (create("amount=5124&currency=kwd"), "amount"),
        (create("amount=100&currency=euro"), "currency"),
        (
            create("amount=100&currency=eur&capture_method=later"),
            "capture_method",
        ),
        (create("amount=100&currency=eur&colour=red"), "colour"),
        (list("limit=101"), "limit"),
        (list("starting_after=re_none"), "starting_after"),
        (list("created[near]=1"), "created[near]"),
    ] {
        let (status, body) = answer(request).await;
        assert_eq!(
            (status, &body["error"]["param"]),
            (400, &json!(param)),
            "{body}"
        );
    }
    assert_eq!(sandbox.get("/sandbox/books").await, json!({}));
}

#[tokio::test]
async fn all_but_the_health_checks_need_the_key() {
    let sandbox = Sandbox::start();
    for (path, status) in [
        ("/v1/refunds", 401),
        ("/sandbox/books", 401),
        ("/readyz", 200),
    ] {
        let request = || sandbox.without_key(Method::GET, path);
        assert_eq!(answer(request()).await.0, status);
        assert_eq!(
            answer(request().bearer_auth("sk_test_wrong")).await.0,
            status
        );
        assert_eq!(answer(request().basic_auth(KEY, None::<&str>)).await.0, 200);
    }
}
