//! Disputes, and refunds that someone makes in the provider's dashboard.

use remit_e2e::{
    Remit, VISA, assert_has, from_account, from_card, id_of, payment, refund, reversal, with,
};
use serde_json::{Value, json};

use super::{items, reconcile};

async fn findings(remit: &Remit, id: &str) -> Vec<Value> {
    let run = reconcile(remit, "recent").await;
    let about_it = (items(&run["discrepancies"]).iter()).filter(|it| it["transaction_id"] == id);
    about_it.cloned().collect()
}

/// Books the one finding about a transaction as it suggests, and answers with that finding.
async fn book(remit: &Remit, id: &str) -> Value {
    let [found] = findings(remit, id).await.try_into().unwrap();
    remit
        .complete("/reversals", &found["suggested_reversal"])
        .await;
    found
}

async fn control(remit: &Remit, path: &str, body: Value) -> String {
    id_of(
        &remit
            .provider()
            .0
            .post(format!("/sandbox/{path}"), &body)
            .await
            .expect(200),
    )
}

/// Leaves no discrepancy behind.
pub async fn what_the_provider_gave_back_to_a_card_is_reported_until_it_is_booked(remit: &Remit) {
    let (ada, shop) = remit.pair(300).await;
    let sources = [
        from_card(VISA, 700),
        from_card(VISA, 200),
        from_account(&ada, 100),
    ];
    let paid = remit.run("/payments", &payment(&shop, &sources)).await;
    let (id, card) = (
        id_of(&paid),
        paid["sources"][0]["provider_id"].as_str().unwrap(),
    );
    remit.complete("/refunds", &refund(&id, 350)).await;
    let inquiry =
        json!({"payment_intent": card, "amount": 700, "status": "warning_needs_response"});
    let dispute = format!("disputes/{}", control(remit, "disputes", inquiry).await);
    assert_eq!(findings(remit, &id).await, [""; 0]);

    let form = format!("payment_intent={card}&amount=150");
    let in_dashboard = id_of(&remit.provider().post_form("/v1/refunds", &form).await);
    let suggested =
        json!({"reason": "provider_refund", "amount": 150, "to_leg": 0, "reference": in_dashboard});
    assert_has(
        &book(remit, &id).await,
        json!({"kind": "provider_refund_not_booked", "suggested_reversal": suggested}),
    );
    assert_eq!(remit.balance(&shop).await, 500);

    // The holder disputes all 700, although the card has had 200 back. A part is booked by hand.
    control(remit, &dispute, json!({"status": "needs_response"})).await;
    let by_hand = with(reversal(&id, "chargeback"), json!({"amount": 100}));
    remit.complete("/reversals", &by_hand).await;
    assert_has(
        &book(remit, &id).await,
        json!({"kind": "dispute_not_booked", "suggested_reversal": {"amount": 400}}),
    );
    let [beyond] = findings(remit, &id).await.try_into().unwrap();
    assert_has(
        &beyond,
        json!({"detail": "…200 of that is not booked; the card has nothing left…"}),
    );
    assert_eq!(beyond.get("suggested_reversal"), None);
    assert_eq!(remit.balance(&shop).await, 0);

    control(remit, &dispute, json!({"status": "won"})).await;
    control(
        remit,
        &format!("refunds/{in_dashboard}"),
        json!({"status": "failed"}),
    )
    .await;
    let to_reinstate = findings(remit, &id).await;
    assert_eq!(to_reinstate.len(), 3, "{to_reinstate:?}");
    for found in to_reinstate {
        assert_eq!(found["kind"], "reinstatement_not_booked");
        remit
            .complete("/reversals", &found["suggested_reversal"])
            .await;
    }
    assert_eq!(findings(remit, &id).await, [""; 0]);
    assert_eq!(remit.balance(&shop).await, 650);
    assert_has(
        &remit.outcome(&id).await,
        json!({"refunded_amount": 350, "reversed_amount": 0}),
    );

    // A refund of the same amount must not hide that a booked dispute was won.
    let second = json!({"payment_intent": card, "amount": 100});
    let dispute = format!("disputes/{}", control(remit, "disputes", second).await);
    book(remit, &id).await;
    control(remit, &dispute, json!({"status": "won"})).await;
    let form = format!("payment_intent={card}&amount=100");
    remit.provider().post_form("/v1/refunds", &form).await;
    let mut kinds = Vec::new();
    for found in findings(remit, &id).await {
        remit
            .complete("/reversals", &found["suggested_reversal"])
            .await;
        kinds.push(found["kind"].to_string());
    }
    kinds.sort();
    assert_eq!(
        kinds,
        [
            r#""provider_refund_not_booked""#,
            r#""reinstatement_not_booked""#
        ]
    );
    assert_eq!(findings(remit, &id).await, [""; 0]);
    assert_eq!(remit.balance(&shop).await, 550);
}
