//! Card payments through the adapter: declines, races and expiry.

use remit_provider::{Outcome, Unsettled};
use serde_json::json;

use crate::fixture::{Leg, Sandbox, id_of};

#[tokio::test]
async fn a_declined_card_is_refused_with_a_reason_and_can_be_canceled() {
    let sandbox = Sandbox::start();
    for (card, reason) in [
        ("pm_card_visa_chargeDeclined", "The card was declined."),
        (
            "pm_card_visa_chargeDeclinedLostCard",
            "The card was declined.",
        ),
        (
            "pm_card_visa_chargeDeclinedStolenCard",
            "The card was declined.",
        ),
        (
            "pm_card_visa_chargeDeclinedInsufficientFunds",
            "The card has insufficient funds.",
        ),
        ("pm_card_chargeDeclinedExpiredCard", "The card has expired."),
        (
            "pm_card_chargeDeclinedIncorrectCvc",
            "The card's security code is incorrect.",
        ),
        (
            "pm_card_chargeDeclinedProcessingError",
            "The card could not be processed.",
        ),
    ] {
        let leg = sandbox.leg();
        let id = leg.done(leg.prepare(card)).await;
        assert_eq!(leg.refused(leg.authorize(&id)).await, reason);
        assert_eq!(leg.done(leg.cancel(&id)).await, id);
        assert_eq!(sandbox.sums(&leg).await, json!({}));
    }
}

#[tokio::test]
async fn a_decline_whose_answer_was_lost_keeps_its_reason() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg
        .done(leg.prepare("pm_card_chargeDeclinedExpiredCard"))
        .await;
    sandbox.switch(&leg, json!({"effect": "error_after"})).await;
    let reason = "The card has expired.".to_owned();
    assert_eq!(
        leg.settle(&leg.authorize(&id), 0).await,
        Outcome::Refused { reason }
    );
}

#[tokio::test]
async fn a_card_that_needs_its_holder_is_canceled_before_it_is_refused() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg
        .done(leg.prepare("pm_card_authenticationRequired"))
        .await;
    sandbox
        .switch(&leg, json!({"effect": "rate_limit", "operation": "cancel"}))
        .await;
    assert_eq!(
        leg.try_once(&leg.authorize(&id), 0).await,
        Err(Unsettled::RateLimited)
    );
    assert!(
        leg.refused(leg.authorize(&id))
            .await
            .contains("needs its holder")
    );
    assert_eq!(sandbox.objects(&leg).await[0]["status"], "canceled");
    assert_eq!(leg.done(leg.cancel(&id)).await, id);
}

#[tokio::test]
async fn a_payment_that_cannot_be_prepared_leaves_nothing() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let reason = leg.refused(leg.prepare("pm_card_visa&confirm=true")).await;
    assert_eq!(
        reason,
        "The payment provider does not know this payment method."
    );
    assert!(sandbox.objects(&leg).await.is_empty());

    let leg = sandbox.leg();
    sandbox.switch(&leg, json!({"effect": "refuse"})).await;
    assert!(
        leg.refused(leg.prepare("pm_card_visa"))
            .await
            .contains("minimum")
    );

    let leg = Leg {
        currency: "IQD",
        ..sandbox.leg()
    };
    assert!(
        leg.refused(leg.prepare("pm_card_visa"))
            .await
            .contains("does not handle IQD")
    );
}

#[tokio::test]
async fn an_authorization_after_cancel_holds_nothing() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg.prepared().await;
    leg.done(leg.cancel(&id)).await;
    assert!(leg.refused(leg.authorize(&id)).await.contains("canceled"));
    assert_eq!(sandbox.sums(&leg).await, json!({}));
}

#[tokio::test]
async fn an_authorization_that_cancel_overtakes_holds_nothing() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg.prepared().await;
    let slow = json!({"effect": "slow_before", "operation": "authorize", "ms": 500});
    let switch = sandbox.switch(&leg, slow).await;
    let authorize = leg.authorize(&id);
    let cancel = async {
        sandbox.until_fired(&switch).await;
        leg.done(leg.cancel(&id)).await
    };
    tokio::join!(leg.settle(&authorize, 0), cancel);
    assert_eq!(sandbox.objects(&leg).await[0]["status"], "canceled");
    assert_eq!(sandbox.sums(&leg).await, json!({}));
}

#[tokio::test]
async fn a_replayed_authorization_is_not_believed_over_a_later_cancel() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg.authorized().await;
    leg.done(leg.cancel(&id)).await;
    leg.refused(leg.authorize(&id)).await;
}

#[tokio::test]
async fn of_capture_and_cancel_exactly_one_wins() {
    let sandbox = Sandbox::start();
    for late in ["capture", "cancel"] {
        let leg = sandbox.leg();
        let id = leg.authorized().await;
        sandbox
            .switch(
                &leg,
                json!({"effect": "slow_before", "operation": late, "ms": 100}),
            )
            .await;
        let (capture, cancel) = (leg.capture(&id, 1000), leg.cancel(&id));
        let sums = match tokio::join!(leg.settle(&capture, 0), leg.settle(&cancel, 0)) {
            (Outcome::Done { .. }, Outcome::Refused { .. }) => json!({"captured": 1000}),
            (Outcome::Refused { .. }, Outcome::Done { .. }) => json!({}),
            outcomes => panic!("{outcomes:?}"),
        };
        assert_eq!(sandbox.sums(&leg).await, sums);
    }
}

#[tokio::test]
async fn cancel_is_refused_after_capture() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg.captured().await;
    assert!(
        leg.refused(leg.cancel(&id))
            .await
            .contains("already been captured")
    );
}

#[tokio::test]
async fn a_refused_capture_can_never_succeed_later() {
    let sandbox = Sandbox::start();
    for (effect, reason) in [("refuse", "refused the capture"), ("expire", "expired")] {
        let leg = sandbox.leg();
        let id = leg.authorized().await;
        sandbox.switch(&leg, json!({"effect": effect})).await;
        assert!(leg.refused(leg.capture(&id, 1000)).await.contains(reason));
        sandbox.forget_keys().await;
        leg.refused(leg.capture(&id, 1000)).await;
        assert_eq!(leg.done(leg.cancel(&id)).await, id);
        assert_eq!(sandbox.sums(&leg).await, json!({}));
    }
}

#[tokio::test]
async fn an_expired_authorization_cannot_be_captured() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let id = leg.authorized().await;
    sandbox
        .post(
            &format!("/sandbox/payment_intents/{id}"),
            json!({"status": "expired"}),
        )
        .await;
    assert!(
        leg.refused(leg.capture(&id, 1000))
            .await
            .contains("expired")
    );
}

#[tokio::test]
async fn a_capture_of_another_amount_is_not_taken_for_ours() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let provider_id = leg.captured().await;
    let outcome = leg.try_once(&leg.capture(&provider_id, 600), 1).await;
    assert_eq!(outcome, Err(Unsettled::Mismatch { provider_id }));
}

#[tokio::test]
async fn a_processing_payment_is_canceled_once_it_can_be() {
    let sandbox = Sandbox::start();
    for ending in ["authorized", "declined"] {
        let leg = sandbox.leg();
        let id = leg.prepared().await;
        sandbox.switch(&leg, json!({"effect": "pending"})).await;
        let pending = Err(Unsettled::Pending {
            provider_id: id.clone(),
        });
        assert_eq!(leg.try_once(&leg.authorize(&id), 0).await, pending);
        assert_eq!(leg.try_once(&leg.cancel(&id), 0).await, pending);

        sandbox
            .post(
                &format!("/sandbox/payment_intents/{id}"),
                json!({"status": ending}),
            )
            .await;
        let outcome = leg.try_once(&leg.authorize(&id), 1).await.unwrap();
        assert_eq!(
            matches!(outcome, Outcome::Done { .. }),
            ending == "authorized"
        );
        // The first cancel's rejection is still stored under its key.
        assert_eq!(id_of(leg.try_once(&leg.cancel(&id), 1).await.unwrap()), id);
        assert_eq!(sandbox.sums(&leg).await, json!({}));
    }
}

#[tokio::test]
async fn an_id_that_names_no_payment_settles_nothing() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let missing = Err(Unsettled::Missing {
        provider_id: "pi_none".into(),
    });
    assert_eq!(leg.try_once(&leg.cancel("pi_none"), 0).await, missing);
    assert!(leg.try_once(&leg.refund("pi_none", 1), 0).await.is_err());

    let id = leg.authorized().await;
    for malformed in [
        String::new(),
        "..".into(),
        format!("{id}/capture?"),
        format!("{id}%2f"),
    ] {
        let outcome = leg.try_once(&leg.cancel(&malformed), 0).await;
        assert_eq!(outcome, Err(Unsettled::MalformedId(malformed)));
    }
    assert_eq!(sandbox.sums(&leg).await, json!({"authorized": 1000}));
}

#[tokio::test]
async fn an_intent_names_its_payment_method_types_as_the_next_api_version_wants() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    leg.prepared().await;
    assert_eq!(
        sandbox.objects(&leg).await[0]["allowed_payment_method_types"],
        json!(["card"])
    );
}

#[tokio::test]
async fn a_card_that_asks_for_its_holder_off_session_is_declined() {
    let sandbox = Sandbox::start();
    let mut leg = sandbox.leg();
    (leg.terms.customer, leg.terms.off_session) = (Some("cus_1".to_owned()), true);
    let id = leg
        .done(leg.prepare("pm_card_authenticationRequired"))
        .await;
    assert!(
        leg.refused(leg.authorize(&id))
            .await
            .contains("needs its holder")
    );
}
