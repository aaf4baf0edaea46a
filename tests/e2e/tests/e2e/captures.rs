//! Payments with manual capture: whole, partial, canceled and expired.

use chrono::TimeDelta;
use remit_e2e::{
    Account, DECLINED_CARD, Remit, Request, VISA, assert_has, at_once, from_account, from_card,
    id_of, payment, steps, time_of, transfer, with,
};
use serde_json::{Value, json};
use uuid::Uuid;

/// 600 points and then 400 by card, on hold.
struct Hold {
    id: String,
    points: Account,
    shop: Account,
}

impl Hold {
    async fn place(remit: &Remit) -> Self {
        let (points, shop) = remit.pair(600).await;
        let body = payment(&shop, &[from_account(&points, 600), from_card(VISA, 400)]);
        let id = remit.authorize(&body).await;
        Self { id, points, shop }
    }

    async fn assert_released(&self, remit: &Remit) {
        assert_eq!(remit.funds(&self.points).await, (600, 0));
        assert_eq!(remit.statement(&self.points).await, ["credit 600"]);
        assert!(remit.statement(&self.shop).await.is_empty());
        assert!(remit.provider().books(&self.id).await.is_empty());
    }
}

fn capture(remit: &Remit, id: &str, body: Value) -> Request {
    remit
        .service()
        .post(format!("/payments/{id}/capture"), &body)
}

fn cancel(remit: &Remit, id: &str) -> Request {
    remit
        .service()
        .request("POST", format!("/payments/{id}/cancel"))
}

#[tokio::test]
async fn a_hold_sets_money_aside_until_it_is_captured() {
    let remit = Remit::shared().await;
    let Hold { id, points, shop } = Hold::place(&remit).await;

    assert_has(
        &remit.read(&points).await,
        json!({"balance": 600, "reserved": 600, "available": 0}),
    );
    assert_eq!(remit.provider().books(&id).await, ["authorized 400"]);
    remit
        .fail(
            "/transfers",
            &transfer(&points, &shop, 1),
            "INSUFFICIENT_FUNDS",
        )
        .await;
    let too_much = capture(&remit, &id, json!({"amount": 1001})).await;
    assert!(too_much.invalid("amount").contains("1000"));

    let request = capture(&remit, &id, json!({"description": "Shipped"}))
        .fresh_key()
        .wait(30);
    let captured = request.clone().await.expect(200);

    assert_has(
        &captured,
        json!({"status": "completed", "captured_amount": 1000}),
    );
    assert!(request.await.is_replay());
    capture(&remit, &id, json!({}))
        .await
        .problem(409, "INVALID_STATE");
    cancel(&remit, &id).await.problem(409, "INVALID_STATE");
    let noted = json!([{"action": "capture", "by": "backend", "reason": "Shipped"}]);
    assert_has(&remit.saga(&id).await["history"], noted);
    assert_eq!(remit.statement(&shop).await, ["credit 1000"]);
    assert_eq!(remit.provider().books(&id).await, ["captured 400"]);
    remit.audit().await;
}

#[tokio::test]
async fn a_partial_capture_takes_from_the_sources_in_order_and_releases_the_rest() {
    for remit in Remit::in_both_settings().await {
        for (amount, points_left, at_provider) in [
            (250, 350, &[][..]),
            (600, 0, &[]),
            (750, 0, &["captured 150"]),
        ] {
            let Hold { id, points, shop } = Hold::place(&remit).await;

            capture(&remit, &id, json!({"amount": amount}))
                .await
                .expect(202);

            let ended = json!({"status": "completed", "amount": 1000, "captured_amount": amount});
            assert_has(&remit.outcome(&id).await, ended);
            assert_eq!(remit.funds(&points).await, (points_left, 0));
            assert_eq!(remit.balance(&shop).await, amount);
            assert_eq!(remit.provider().books(&id).await, at_provider);
        }
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_cancel_releases_everything_even_on_a_frozen_account_and_is_final() {
    for remit in Remit::in_both_settings().await {
        let hold = Hold::place(&remit).await;
        remit.freeze(&hold.points).await;

        let canceled = cancel(&remit, &hold.id).wait(30).await.expect(200);

        let failure = json!({"code": "CANCELED"});
        assert_has(
            &canceled,
            json!({"status": "failed", "failure": failure, "captured_amount": 0}),
        );
        cancel(&remit, &hold.id).await.problem(409, "INVALID_STATE");
        capture(&remit, &hold.id, json!({}))
            .await
            .problem(409, "INVALID_STATE");
        hold.assert_released(&remit).await;
        remit.audit().await;
    }
}

#[tokio::test]
async fn of_captures_and_cancels_at_once_one_wins_and_the_others_are_told() {
    let remit = Remit::shared().await;
    for round in 0..4 {
        let hold = Hold::place(&remit).await;
        let is_capture = |place: usize| (place + round).is_multiple_of(2);
        let requests = (0..6).map(|place| match is_capture(place) {
            true => capture(&remit, &hold.id, json!({})),
            false => cancel(&remit, &hold.id),
        });

        let mut replies = at_once(requests).await;

        let winner = replies
            .iter()
            .position(|reply| reply.status == 202)
            .unwrap();
        replies.remove(winner);
        for loser in replies {
            loser.problem(409, "INVALID_STATE");
        }
        let ended = remit.outcome(&hold.id).await;
        if is_capture(winner) {
            assert_eq!(remit.statement(&hold.shop).await, ["credit 1000"]);
            assert_eq!(remit.provider().books(&hold.id).await, ["captured 400"]);
        } else {
            assert_eq!(ended["failure"]["code"], "CANCELED");
            hold.assert_released(&remit).await;
        }
    }
    remit.audit().await;
}

#[tokio::test]
async fn only_a_payment_on_hold_can_be_captured_or_canceled() {
    let remit = Remit::shared().await;
    let (points, shop) = remit.pair(600).await;
    let declined = with(
        payment(&shop, &[from_card(DECLINED_CARD, 400)]),
        json!({"capture": "manual"}),
    );
    let refused = remit
        .fail("/payments", &declined, "PROVIDER_DECLINED")
        .await;
    let automatic = remit
        .complete("/payments", &payment(&shop, &[from_account(&points, 1)]))
        .await;
    let no_payment = remit
        .complete("/transfers", &transfer(&points, &shop, 2))
        .await;

    for (id, status, code) in [
        (refused, 409, "INVALID_STATE"),
        (automatic, 409, "INVALID_STATE"),
        (no_payment, 409, "INVALID_STATE"),
        (Uuid::new_v4().to_string(), 404, "NOT_FOUND"),
    ] {
        capture(&remit, &id, json!({})).await.problem(status, code);
        cancel(&remit, &id).await.problem(status, code);
    }
    assert_eq!(remit.balance(&shop).await, 3);
    remit.audit().await;
}

#[tokio::test]
async fn a_hold_that_nobody_captures_expires_and_is_released() {
    for remit in Remit::in_both_settings().await {
        let (points, shop) = remit.pair(600).await;
        let body = payment(&shop, &[from_account(&points, 600), from_card(VISA, 400)]);
        let body = with(body, json!({"capture": "manual", "expires_in": 2}));

        let id = remit.fail("/payments", &body, "HOLD_EXPIRED").await;

        let expired = remit.outcome(&id).await;
        assert!(time_of(&expired, "finished_at") >= time_of(&expired, "expires_at"));
        assert!(steps(&remit.saga(&id).await).contains(&"release 0 completed".to_owned()));
        capture(&remit, &id, json!({}))
            .await
            .problem(409, "INVALID_STATE");
        Hold { id, points, shop }.assert_released(&remit).await;
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_hold_lasts_six_days_by_default_and_with_a_card_at_most_that() {
    let remit = Remit::shared().await;
    let (points, shop) = remit.pair(600).await;
    let six_days = TimeDelta::days(6).num_seconds();
    let hold = |source, expires_in: Option<i64>| {
        let terms = json!({"capture": "manual", "expires_in": expires_in});
        remit
            .service()
            .post("/payments", &with(payment(&shop, &[source]), terms))
            .fresh_key()
    };

    hold(from_card(VISA, 400), Some(six_days + 1))
        .await
        .invalid("expires_in");
    for (request, seconds) in [
        (hold(from_card(VISA, 400), None), six_days),
        (hold(from_card(VISA, 400), Some(six_days)), six_days),
        (
            hold(from_account(&points, 600), Some(six_days + 1)),
            six_days + 1,
        ),
    ] {
        let held = request.await.expect(202);
        let lasts = time_of(&held, "expires_at") - time_of(&held, "created_at");
        assert_eq!(lasts.num_seconds(), seconds);
        let id = id_of(&held);
        remit.saga_in(&id, "awaiting_capture").await;
        cancel(&remit, &id).await.expect(202);
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_capture_after_the_provider_dropped_the_authorization_takes_nothing() {
    for remit in Remit::in_both_settings().await {
        let hold = Hold::place(&remit).await;
        remit
            .provider()
            .switch(json!({"effect": "expire", "saga_id": hold.id}))
            .await;

        capture(&remit, &hold.id, json!({})).await.expect(202);

        assert_eq!(
            remit.outcome(&hold.id).await["failure"]["code"],
            "PROVIDER_DECLINED"
        );
        hold.assert_released(&remit).await;
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_source_frozen_while_on_hold_fails_the_capture_and_the_card_is_refunded() {
    for remit in Remit::in_both_settings().await {
        let Hold { id, points, shop } = Hold::place(&remit).await;
        remit.freeze(&points).await;

        capture(&remit, &id, json!({"amount": 750}))
            .await
            .expect(202);

        let failure = json!({"code": "ACCOUNT_FROZEN"});
        assert_has(
            &remit.outcome(&id).await,
            json!({"failure": failure, "captured_amount": 0}),
        );
        assert_eq!(
            remit.provider().books(&id).await,
            ["captured 150", "refunded 150"]
        );
        assert_eq!(
            (remit.funds(&points).await, remit.balance(&shop).await),
            ((600, 0), 0)
        );
        remit.audit().await;
    }
}
