//! Payments to several payees, with their captures and refunds.

use remit_e2e::{
    Account, Remit, VISA, assert_has, at_once, from_account, from_card, id_of, refund, split,
    topup, with,
};
use serde_json::{Value, json};

struct Market {
    buyer: Account,
    seller: Account,
    fees: Account,
}

impl Market {
    async fn open(remit: &Remit) -> Self {
        let ((buyer, seller), fees) =
            tokio::join!(remit.pair(300), remit.internal_account("EUR", 0));
        Self {
            buyer,
            seller,
            fees,
        }
    }

    /// Legs 0 and 1 pay, and 2 to 4 receive.
    fn order(&self) -> Value {
        let sources = [from_account(&self.buyer, 300), from_card(VISA, 700)];
        let mut order = split(
            &sources,
            &[(&self.seller, 881), (&self.fees, 100), (&self.fees, 19)],
        );
        order["destinations"][2]["label"] = json!("VAT");
        order
    }

    async fn balances(&self, remit: &Remit) -> Vec<i64> {
        remit
            .balances([&self.buyer, &self.seller, &self.fees])
            .await
    }
}

fn figures(legs: &Value, field: &str) -> Value {
    (legs.as_array().unwrap().iter())
        .map(|leg| leg[field].clone())
        .collect()
}

#[tokio::test]
async fn every_payee_is_paid_from_a_wallet_and_a_card() {
    for remit in Remit::in_both_settings().await {
        let market = Market::open(&remit).await;

        let order = with(market.order(), json!({"reference": "order 7"}));
        let paid = remit.run("/payments", &order).await;

        assert_has(
            &paid,
            json!({"status": "completed", "reference": "order 7", "captured_amount": 1000}),
        );
        assert_eq!(
            figures(&paid["destinations"], "captured_amount"),
            json!([881, 100, 19])
        );
        assert_eq!(
            figures(&paid["destinations"], "label"),
            json!([null, null, "VAT"])
        );
        assert_eq!(market.balances(&remit).await, [0, 881, 119]);
        assert_eq!(
            remit.provider().books(&id_of(&paid)).await,
            ["captured 700"]
        );
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_payee_that_is_frozen_before_the_capture_leaves_all_unpaid_and_the_card_refunded() {
    for remit in Remit::in_both_settings().await {
        let market = Market::open(&remit).await;
        let id = remit.authorize(&market.order()).await;
        remit.freeze(&market.fees).await;

        let capture = remit
            .service()
            .post(format!("/payments/{id}/capture"), &json!({}));
        capture.await.expect(202);

        let failure = json!({"code": "ACCOUNT_FROZEN", "account_id": market.fees.id});
        assert_has(&remit.outcome(&id).await, json!({"failure": failure}));
        assert_eq!(market.balances(&remit).await, [300, 0, 0]);
        assert_eq!(remit.statement(&market.seller).await, [""; 0]);
        assert_eq!(
            remit.provider().books(&id).await,
            ["captured 700", "refunded 700"]
        );
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_capture_shrinks_the_payees_pro_rata_or_as_it_names_them_and_a_refund_follows_it() {
    let remit = Remit::shared().await;
    let by_leg = json!({"destinations": [{"leg": 4, "amount": 10}, {"leg": 2, "amount": 490}]});
    for (capture, received) in [
        (json!({"amount": 500}), [441, 50, 9]),
        (by_leg, [490, 0, 10]),
    ] {
        let market = Market::open(&remit).await;
        let id = remit.authorize(&market.order()).await;

        let captured = remit
            .service()
            .post(format!("/payments/{id}/capture"), &capture);
        let captured = captured.wait(30).await.expect(200);

        assert_eq!(
            figures(&captured["sources"], "captured_amount"),
            json!([300, 200])
        );
        assert_eq!(
            figures(&captured["destinations"], "captured_amount"),
            json!(received)
        );
        assert_eq!(
            market.balances(&remit).await,
            [0, received[0], received[1] + received[2]]
        );

        remit
            .complete("/refunds", &json!({"transaction_id": id}))
            .await;
        let shown = remit.outcome(&id).await;
        assert_eq!(
            figures(&shown["destinations"], "refunded_amount"),
            json!(received)
        );
        assert_eq!(market.balances(&remit).await, [300, 0, 0]);
    }
    remit.audit().await;
}

#[tokio::test]
async fn small_refunds_at_once_keep_to_pro_rata_and_the_last_ends_exact() {
    let remit = Remit::shared().await;
    let market = Market::open(&remit).await;
    let id = remit.complete("/payments", &market.order()).await;

    let small = (0..20).map(|_| {
        remit
            .service()
            .post("/refunds", &refund(&id, 5))
            .fresh_key()
    });
    for accepted in at_once(small).await {
        remit.outcome(&id_of(&accepted.expect(202))).await;
    }

    // Rounding each by itself would take all 100 from the seller. Pro rata is 88.1, 10 and 1.9.
    let shown = remit.outcome(&id).await;
    assert_eq!(
        figures(&shown["destinations"], "refunded_amount"),
        json!([89, 10, 1])
    );
    remit.complete("/refunds", &refund(&id, 900)).await;
    assert_eq!(market.balances(&remit).await, [300, 0, 0]);
    remit.audit().await;
}

#[tokio::test]
async fn a_refund_by_leg_takes_from_all_that_it_names_or_from_none() {
    let remit = Remit::shared().await;
    let market = Market::open(&remit).await;
    let id = remit.complete("/payments", &market.order()).await;
    remit
        .complete("/withdrawals", &topup(&market.seller, 800))
        .await;
    let from = |seller: i64, vat: i64| {
        let from = json!([{"leg": 4, "amount": vat}, {"leg": 2, "amount": seller}]);
        json!({"transaction_id": id, "from": from})
    };

    remit
        .fail("/refunds", &from(82, 19), "INSUFFICIENT_FUNDS")
        .await;
    assert_eq!(market.balances(&remit).await, [0, 81, 119]);

    let refunded = remit.run("/refunds", &from(81, 19)).await;
    assert_eq!(figures(&refunded["sources"], "original_leg"), json!([2, 4]));
    assert_eq!(market.balances(&remit).await, [0, 0, 100]);

    let again = remit
        .service()
        .post("/refunds", &from(1, 1))
        .fresh_key()
        .await;
    let detail = again.problem(409, "REFUND_EXCEEDS_PAYMENT")["detail"].to_string();
    assert!(detail.contains("from[0].amount"), "{detail}");
    remit.audit().await;
}

#[tokio::test]
async fn fifty_payees_with_the_longest_texts_are_paid_and_refunded() {
    let remit = Remit::shared().await;
    let market = Market::open(&remit).await;
    let mut order = split(
        &vec![from_account(&market.buyer, 30); 10],
        &[(&market.seller, 6); 50],
    );
    for payee in order["destinations"].as_array_mut().unwrap() {
        payee["label"] = json!("\u{1}".repeat(255));
    }
    let text = json!({"description": "\u{1}".repeat(500)});

    let id = remit
        .complete("/payments", &with(order, text.clone()))
        .await;
    remit
        .complete("/refunds", &with(refund(&id, 299), text))
        .await;

    assert_eq!(market.balances(&remit).await, [299, 1, 0]);
    remit.audit().await;
}

#[tokio::test]
async fn bad_input_names_the_leg_and_writes_nothing() {
    let remit = Remit::shared().await;
    let market = Market::open(&remit).await;
    let changed = |pointer: &str, value: Value| {
        let mut order = market.order();
        *order.pointer_mut(pointer).unwrap() = value;
        order
    };
    let too_many = split(
        &[from_account(&market.buyer, 51)],
        &[(&market.seller, 1); 51],
    );
    for (order, field) in [
        (
            changed("/destinations/2/amount", json!(0)),
            "destinations[2].amount",
        ),
        (
            changed("/destinations/2/label", json!("")),
            "destinations[2].label",
        ),
        (
            changed("/destinations/1/account_id", json!(market.buyer.id)),
            "destinations[1].account_id",
        ),
        (changed("/destinations/2/amount", json!(20)), "destinations"),
        (changed("/destinations", json!([])), "destinations"),
        (changed("/destinations", Value::Null), "to_account_id"),
        (
            with(market.order(), json!({"to_account_id": market.seller.id})),
            "destinations",
        ),
        (with(market.order(), json!({"reference": ""})), "reference"),
        (too_many, "destinations"),
    ] {
        remit
            .service()
            .post("/payments", &order)
            .fresh_key()
            .await
            .invalid(field);
    }
    assert_eq!(remit.transactions_of(&market.seller).await, [""; 0]);

    let id = remit.authorize(&market.order()).await;
    let capture = format!("/payments/{id}/capture");
    let legs =
        |leg: u8, amount: i64| json!([{"leg": 2, "amount": 1}, {"leg": leg, "amount": amount}]);
    for (body, field) in [
        (json!({"destinations": legs(1, 1)}), "destinations[1].leg"),
        (json!({"destinations": legs(2, 1)}), "destinations[1].leg"),
        (
            json!({"destinations": legs(4, 20)}),
            "destinations[1].amount",
        ),
        (
            json!({"destinations": legs(3, 1), "amount": 2}),
            "destinations",
        ),
        (json!({"destinations": []}), "destinations"),
    ] {
        remit.service().post(&capture, &body).await.invalid(field);
    }
    remit
        .service()
        .post(&capture, &json!({}))
        .wait(30)
        .await
        .expect(200);
    let body = json!({"transaction_id": id, "from": legs(5, 1)});
    remit
        .service()
        .post("/refunds", &body)
        .fresh_key()
        .await
        .invalid("from[1].leg");
    assert_eq!(market.balances(&remit).await, [0, 881, 119]);
    remit.audit().await;
}
