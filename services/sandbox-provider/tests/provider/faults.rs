//! Every operation under every fault has its effect exactly once.

use std::time::Duration;

use futures_util::future::join_all;
use remit_provider::{Call, Outcome, Stripe, Unsettled};
use serde_json::{Value, json};

use crate::fixture::{KEY, Leg, PATIENCE, Sandbox, id_of};

const OPERATIONS: [&str; 6] = [
    "prepare",
    "authorize",
    "capture",
    "cancel",
    "refund",
    "transfer",
];

/// A saga that is ready for one operation, and how the provider's books must look after it.
struct Case {
    leg: Leg,
    call: Call,
    objects: usize,
    sums: Value,
}

impl Case {
    async fn new(sandbox: &Sandbox, operation: &str) -> Self {
        let leg = sandbox.leg();
        let (call, objects, sums) = match operation {
            "prepare" => (leg.prepare("pm_card_visa"), 1, json!({})),
            "authorize" => (
                leg.authorize(&leg.prepared().await),
                1,
                json!({"authorized": 1000}),
            ),
            "capture" => (
                leg.capture(&leg.authorized().await, 600),
                1,
                json!({"captured": 600}),
            ),
            "cancel" => (leg.cancel(&leg.authorized().await), 1, json!({})),
            "refund" => (
                leg.refund(&leg.captured().await, 300),
                2,
                json!({"captured": 1000, "refunded": 300}),
            ),
            _ => (leg.transfer("acct_1", 800), 1, json!({"transferred": 800})),
        };
        Self {
            leg,
            call,
            objects,
            sums,
        }
    }

    async fn arm(&self, sandbox: &Sandbox, mut rule: Value) -> String {
        rule["operation"] = json!(self.call.operation.name());
        sandbox.switch(&self.leg, rule).await
    }

    async fn assert_done_once(&self, sandbox: &Sandbox, outcome: Outcome) {
        let objects = sandbox.objects(&self.leg).await;
        assert_eq!(objects.len(), self.objects, "{:?}", self.call);
        assert_eq!(
            objects.last().unwrap()["id"],
            id_of(outcome),
            "{:?}",
            self.call
        );
        assert_eq!(sandbox.sums(&self.leg).await, self.sums, "{:?}", self.call);
    }
}

async fn for_every_operation(test: impl AsyncFn(&Sandbox, Case)) {
    let sandbox = Sandbox::start();
    let run = async |operation| test(&sandbox, Case::new(&sandbox, operation).await).await;
    join_all(OPERATIONS.map(run)).await;
}

async fn survives(effect: &str, expected: fn(&Unsettled) -> bool) {
    for keys_are_forgotten in [false, true] {
        for_every_operation(async |sandbox, case| {
            case.arm(sandbox, json!({"effect": effect})).await;
            let why = case.leg.try_once(&case.call, 0).await.unwrap_err();
            assert!(expected(&why), "{:?}: {why}", case.call);
            if keys_are_forgotten {
                case.arm(sandbox, json!({"effect": "forget_key", "times": null}))
                    .await;
            }
            let outcome = case.leg.try_once(&case.call, 1).await.unwrap();
            case.assert_done_once(sandbox, outcome).await;
        })
        .await;
    }
}

#[tokio::test]
async fn a_rate_limit_is_waited_out() {
    survives("rate_limit", |why| *why == Unsettled::RateLimited).await;
}

#[tokio::test]
async fn a_failure_before_acting_is_retried() {
    survives("error_before", |why| {
        *why == Unsettled::ProviderFailed { status: 500 }
    })
    .await;
}

#[tokio::test]
async fn a_failure_after_acting_is_seen_through() {
    survives("error_after", |why| {
        *why == Unsettled::ProviderFailed { status: 500 }
    })
    .await;
}

#[tokio::test]
async fn a_request_that_does_nothing_cannot_fail_after_acting() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    sandbox.switch(&leg, json!({"effect": "error_after"})).await;
    let outcome = leg.try_once(&leg.transfer("acct_missing", 800), 0).await;
    assert!(
        matches!(outcome, Ok(Outcome::Refused { .. })),
        "{outcome:?}"
    );
}

#[tokio::test]
async fn a_lost_answer_is_recovered() {
    survives("no_answer", |why| matches!(why, Unsettled::NoAnswer(_))).await;
}

#[tokio::test]
async fn a_request_that_outlasts_our_timeout_acts_once() {
    // The answer never comes in time; the late action comes while we are retrying.
    for (effect, ms) in [("slow_after", 600_000), ("slow_before", 1000)] {
        for_every_operation(async |sandbox, case| {
            let switch = case.arm(sandbox, json!({"effect": effect, "ms": ms})).await;
            let impatient =
                Leg::new(Stripe::new(&sandbox.url, KEY, Duration::from_millis(200)).unwrap());
            let mut tries = 0;
            while sandbox.get(&switch).await["fired"] == 0 {
                let outcome = impatient.try_once(&case.call, tries).await;
                if (effect, tries) == ("slow_after", 0) {
                    assert_eq!(outcome, Err(Unsettled::TimedOut));
                }
                tries += 1;
            }
            case.assert_done_once(sandbox, case.leg.settle(&case.call, tries).await)
                .await;
        })
        .await;
    }
}

#[tokio::test]
async fn a_stored_failure_is_bypassed_only_where_that_cannot_pay_twice() {
    for_every_operation(async |sandbox, case| {
        case.arm(sandbox, json!({"effect": "error_stored"})).await;
        let failed = Err(Unsettled::ProviderFailed { status: 500 });
        assert_eq!(case.leg.try_once(&case.call, 0).await, failed);
        if ["refund", "transfer"].contains(&case.call.operation.name()) {
            let replayed = Err(Unsettled::FailureReplayed { status: 500 });
            assert_eq!(case.leg.try_once(&case.call, 1).await, replayed);
            assert_eq!(sandbox.objects(&case.leg).await.len(), case.objects - 1);
            case.arm(sandbox, json!({"effect": "forget_key"})).await;
        }
        let outcome = case.leg.try_once(&case.call, 2).await.unwrap();
        case.assert_done_once(sandbox, outcome).await;
    })
    .await;
}

#[tokio::test]
async fn a_retry_that_cannot_look_does_not_act() {
    for_every_operation(async |sandbox, case| {
        let outcome = case.leg.try_once(&case.call, 0).await.unwrap();
        case.arm(sandbox, json!({"effect": "forget_key", "times": null}))
            .await;
        // A list of PaymentIntents belongs to no saga, so no switch can single it out.
        if case.call.operation.name() != "prepare" {
            for operation in ["list", "retrieve"] {
                let rule = json!({"effect": "error_before", "operation": operation});
                sandbox.switch(&case.leg, rule).await;
            }
            assert!(case.leg.try_once(&case.call, 1).await.is_err());
        }
        assert_eq!(case.leg.try_once(&case.call, 2).await.unwrap(), outcome);
        case.assert_done_once(sandbox, outcome).await;
    })
    .await;
}

#[tokio::test]
async fn replicas_that_try_at_once_agree() {
    for_every_operation(async |sandbox, case| {
        case.arm(sandbox, json!({"effect": "slow_before", "ms": 100}))
            .await;
        let replicas = (0..4).map(|earlier| case.leg.settle(&case.call, earlier));
        for outcome in join_all(replicas).await {
            case.assert_done_once(sandbox, outcome).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_wrong_key_or_address_settles_nothing() {
    for_every_operation(async |sandbox, case| {
        let connect = |url: &str, key| Leg::new(Stripe::new(url, key, PATIENCE).unwrap());
        let outcome = connect(&sandbox.url, "sk_test_wrong")
            .try_once(&case.call, 0)
            .await;
        assert_eq!(outcome, Err(Unsettled::KeyRejected { status: 401 }));
        let outcome = connect(&format!("{}/v1", sandbox.url), KEY)
            .try_once(&case.call, 0)
            .await;
        assert!(
            matches!(outcome, Err(Unsettled::Unexpected(_))),
            "{outcome:?}"
        );
    })
    .await;
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let sandbox = Sandbox::start();
    let target = format!("{}/v1/transfers", sandbox.url);
    let redirect = async move || axum::response::Redirect::temporary(&target);
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(redirect)).into_future());

    let leg = Leg::new(Stripe::new(&url, KEY, PATIENCE).unwrap());
    let outcome = leg.try_once(&leg.transfer("acct_1", 800), 0).await;
    assert_eq!(outcome, Err(Unsettled::Unexpected("HTTP 307".into())));
}

#[tokio::test]
async fn the_books_add_up_after_a_storm_of_random_faults() {
    let sandbox = Sandbox::start();
    let effects = [
        "rate_limit",
        "error_before",
        "error_after",
        "no_answer",
        "forget_key",
    ];
    for (seed, effect) in effects.into_iter().enumerate() {
        let rule = json!({"effect": effect, "probability": 0.2, "seed": seed});
        sandbox.post("/sandbox/switches", rule).await;
    }
    let pending = json!({"effect": "pending", "operation": "refund", "ms": 50});
    sandbox.post("/sandbox/switches", pending).await;

    let stripe = sandbox.stripe();
    let saga = async |_| {
        let leg = Leg::new(stripe.clone());
        let id = id_of(leg.settle(&leg.prepare("pm_card_visa"), 0).await);
        for call in [
            leg.authorize(&id),
            leg.capture(&id, 900),
            leg.refund(&id, 200),
            leg.transfer("acct_1", 50),
        ] {
            id_of(leg.settle(&call, 0).await);
        }
    };
    join_all((0..30).map(saga)).await;

    let sums = json!({
        "authorized": 0, "captured": 27_000, "refunded": 6000, "refunds_pending": 0, "transferred": 1500,
        "disputed": 0,
    });
    assert_eq!(sandbox.get("/sandbox/books").await, json!({"EUR": sums}));
}
