//! Refunds and transfers through the adapter.

use remit_provider::{Call, Outcome, Unsettled};
use serde_json::json;

use crate::fixture::{Sandbox, id_of};

#[tokio::test]
async fn a_pending_refund_is_followed_to_its_end() {
    let sandbox = Sandbox::start();
    for (ending, sums) in [
        ("succeeded", json!({"captured": 1000, "refunded": 300})),
        ("failed", json!({"captured": 1000})),
    ] {
        let leg = sandbox.leg();
        let refund = leg.refund(&leg.captured().await, 300);
        sandbox.switch(&leg, json!({"effect": "pending"})).await;
        let Err(Unsettled::Pending { provider_id }) = leg.try_once(&refund, 0).await else {
            panic!("the refund is not pending");
        };
        assert!(matches!(
            leg.try_once(&refund, 1).await,
            Err(Unsettled::Pending { .. })
        ));
        assert_eq!(sandbox.sums(&leg).await["refunds_pending"], 300);

        sandbox
            .post(
                &format!("/sandbox/refunds/{provider_id}"),
                json!({"status": ending}),
            )
            .await;
        // A first try that comes late is given the stored answer, which still says "pending".
        let late = leg.try_once(&refund, 0).await.unwrap();
        assert_eq!(late == Outcome::done(provider_id), ending == "succeeded");
        sandbox.forget_keys().await;
        assert_eq!(leg.try_once(&refund, 2).await.unwrap(), late);
        assert_eq!(sandbox.sums(&leg).await, sums);
    }
}

#[tokio::test]
async fn only_a_new_attempt_pays_after_a_failed_refund() {
    let sandbox = Sandbox::start();
    for rule in [
        json!({"effect": "refund_fails"}),
        json!({"effect": "pending", "ms": 30, "then": "failed"}),
    ] {
        let leg = sandbox.leg();
        let refund = leg.refund(&leg.captured().await, 1000);
        sandbox.switch(&leg, rule).await;
        let reason = "The refund to the card failed (expired_or_canceled_card).".to_owned();
        assert_eq!(leg.settle(&refund, 0).await, Outcome::Refused { reason });
        leg.refused(refund.clone()).await;

        id_of(
            leg.settle(
                &Call {
                    attempt: 1,
                    ..refund
                },
                1,
            )
            .await,
        );
        assert_eq!(
            sandbox.sums(&leg).await,
            json!({"captured": 1000, "refunded": 1000})
        );
    }
}

#[tokio::test]
async fn a_refund_of_more_than_was_captured_is_refused() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg.done(leg.capture(&leg.authorized().await, 600)).await;
    let reason = leg.refused(leg.refund(&id, 601)).await;
    assert_eq!(reason, "The payment provider refused the refund.");
}

#[tokio::test]
async fn a_refused_transfer_moves_nothing_until_a_new_attempt() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let transfer = leg.transfer("acct_1", 800);
    sandbox.switch(&leg, json!({"effect": "refuse"})).await;
    let reason = leg.refused(transfer.clone()).await;
    assert_eq!(
        reason,
        "The balance at the payment provider is too low. Automatic payouts may have emptied it."
    );
    assert_eq!(sandbox.sums(&leg).await, json!({}));
    leg.done(Call {
        attempt: 1,
        ..transfer
    })
    .await;
    assert_eq!(sandbox.sums(&leg).await, json!({"transferred": 800}));

    let leg = sandbox.leg();
    let reason = leg.refused(leg.transfer("acct_missing", 800)).await;
    assert_eq!(
        reason,
        "The payment provider does not know this connected account."
    );
}

#[tokio::test]
async fn a_rejection_does_not_hide_what_another_try_has_paid() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let calls = [
        leg.refund(&leg.captured().await, 1000),
        leg.transfer("acct_1", 800),
    ];
    let paid = [
        leg.done(calls[0].clone()).await,
        leg.done(calls[1].clone()).await,
    ];
    sandbox.forget_keys().await;
    // Now the payment is fully refunded, and the balance is spent.
    sandbox
        .switch(&leg, json!({"effect": "refuse", "operation": "transfer"}))
        .await;
    for (call, paid) in calls.into_iter().zip(paid) {
        assert_eq!(leg.done(call).await, paid);
    }
}

#[tokio::test]
async fn legs_of_one_saga_are_paid_separately() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    for number in 0..2 {
        let call = Call {
            leg: number,
            ..leg.transfer("acct_1", 800)
        };
        id_of(leg.settle(&call, 1).await);
    }
    assert_eq!(sandbox.sums(&leg).await, json!({"transferred": 1600}));
}

#[tokio::test]
async fn a_call_that_changed_between_tries_settles_nothing() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let provider_id = leg.done(leg.transfer("acct_1", 800)).await;
    let mismatch = Err(Unsettled::Mismatch { provider_id });
    for changed in [leg.transfer("acct_2", 800), leg.transfer("acct_1", 900)] {
        assert!(leg.try_once(&changed, 0).await.is_err());
        assert_eq!(leg.try_once(&changed, 1).await, mismatch);
    }
    assert_eq!(sandbox.sums(&leg).await, json!({"transferred": 800}));
}

#[tokio::test]
async fn an_earlier_refund_is_found_beyond_the_first_page() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let refund = leg.refund(&leg.captured().await, 1);
    let first = leg.done(refund.clone()).await;
    for attempt in 1..=101 {
        leg.done(Call {
            attempt,
            ..refund.clone()
        })
        .await;
    }
    sandbox.forget_keys().await;
    assert_eq!(id_of(leg.try_once(&refund, 1).await.unwrap()), first);
    assert_eq!(sandbox.sums(&leg).await["refunded"], 102);
}

#[tokio::test]
async fn a_transfer_from_a_charge_is_found_again_after_its_key_is_forgotten() {
    let sandbox = Sandbox::start();
    let mut leg = sandbox.leg();
    leg.terms.source_payment_id = Some(sandbox.leg().captured().await);
    let transfer = leg.transfer("acct_1", 400);

    let first = leg.done(transfer.clone()).await;
    sandbox.forget_keys().await;

    assert_eq!(leg.try_once(&transfer, 1).await, Ok(Outcome::done(first)));
    assert_eq!(sandbox.sums(&leg).await, json!({"transferred": 400}));
}
