//! Refunds: no source ever gets back more than it paid.

use remit_e2e::{
    Remit, Request, Service, VISA, assert_has, at_once, from_account, from_card, id_of, payment,
    refund, topup, transfer, unique_amount,
};
use serde_json::{Value, json};
use uuid::Uuid;

fn ask(remit: &Remit, body: &Value) -> Request {
    remit.service().post("/refunds", body).fresh_key()
}

fn all_of(id: &str) -> Value {
    json!({"transaction_id": id})
}

async fn refunded_amount(remit: &Remit, id: &str) -> Value {
    remit.outcome(id).await["refunded_amount"].take()
}

#[tokio::test]
async fn partial_refunds_pay_the_sources_back_last_first() {
    let remit = Remit::shared().await;
    let (points, shop) = remit.pair(600).await;
    let body = payment(&shop, &[from_account(&points, 600), from_card(VISA, 400)]);
    let paid = remit.complete("/payments", &body).await;

    for (body, destinations, at_provider, so_far) in [
        (
            refund(&paid, 300),
            vec![from_card(VISA, 300)],
            &["refunded 300"][..],
            300,
        ),
        (
            refund(&paid, 250),
            vec![from_card(VISA, 100), from_account(&points, 150)],
            &["refunded 100"],
            550,
        ),
        (all_of(&paid), vec![from_account(&points, 450)], &[], 1000),
    ] {
        let refunded = remit.run("/refunds", &body).await;

        assert_has(
            &refunded,
            json!({
                "type": "refund", "status": "completed", "original_transaction_id": paid,
                "sources": [{"account_id": shop.id}], "destinations": destinations,
            }),
        );
        assert_eq!(remit.provider().books(&id_of(&refunded)).await, at_provider);
        assert_eq!(refunded_amount(&remit, &paid).await, so_far);
    }
    assert_eq!(
        (remit.balance(&points).await, remit.balance(&shop).await),
        (600, 0)
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_partly_captured_payment_refunds_only_what_each_source_paid() {
    let remit = Remit::shared().await;
    let ((first, shop), (unused, _)) = tokio::join!(remit.pair(600), remit.pair(100));
    let sources = [
        from_account(&first, 600),
        from_card(VISA, 400),
        from_account(&unused, 100),
    ];
    let paid = remit.authorize(&payment(&shop, &sources)).await;
    ask(&remit, &all_of(&paid))
        .await
        .problem(409, "INVALID_STATE");
    let capture = remit
        .service()
        .post(format!("/payments/{paid}/capture"), &json!({"amount": 750}));
    capture.await.expect(202);
    remit.outcome(&paid).await;

    ask(&remit, &refund(&paid, 751))
        .await
        .problem(409, "REFUND_EXCEEDS_PAYMENT");
    let refunded = remit.complete("/refunds", &all_of(&paid)).await;

    assert_eq!(remit.provider().books(&refunded).await, ["refunded 150"]);
    assert_eq!(remit.balance(&first).await, 600);
    assert_eq!(remit.statement(&unused).await, ["credit 100"]);
    remit.audit().await;
}

#[tokio::test]
async fn open_refunds_count_against_the_payment() {
    let remit = Remit::shared().await;
    let (payer, shop) = (
        remit.account("EUR", 8000).await,
        remit.account("EUR", 100_000).await,
    );
    let paid = remit
        .complete("/payments", &payment(&shop, &[from_account(&payer, 8000)]))
        .await;
    let gate = remit.hold_consumers(Service::Account).await;

    let mut replies = at_once((0..10).map(|_| ask(&remit, &refund(&paid, 5000)))).await;

    replies.sort_by_key(|reply| reply.status);
    replies[0].expect(202);
    for reply in &replies[1..] {
        reply.problem(409, "REFUND_EXCEEDS_PAYMENT");
    }
    ask(&remit, &refund(&paid, 3000)).await.expect(202);
    assert_eq!(refunded_amount(&remit, &paid).await, 0);
    drop(gate);

    remit.audit().await;
    assert_eq!(refunded_amount(&remit, &paid).await, 8000);
    assert_eq!(
        (remit.balance(&payer).await, remit.balance(&shop).await),
        (8000, 100_000)
    );
}

#[tokio::test]
async fn only_a_completed_payment_or_transfer_is_refunded_and_only_once() {
    let remit = Remit::shared().await;
    let (payer, shop) = (
        remit.account("EUR", 1000).await,
        remit.account("EUR", 5000).await,
    );
    let paid = remit
        .complete("/transfers", &transfer(&payer, &shop, 300))
        .await;
    let body = payment(&shop, &[from_account(&payer, 9999)]);
    let failed = remit.fail("/payments", &body, "INSUFFICIENT_FUNDS").await;
    let topped_up = remit.complete("/topups", &topup(&shop, 1)).await;
    let withdrawn = remit.complete("/withdrawals", &topup(&shop, 1)).await;

    let refunded = remit.complete("/refunds", &all_of(&paid)).await;

    for again in [all_of(&paid), refund(&paid, 300), refund(&paid, 1)] {
        ask(&remit, &again)
            .await
            .problem(409, "REFUND_EXCEEDS_PAYMENT");
    }
    for id in [refunded, failed, topped_up, withdrawn] {
        ask(&remit, &all_of(&id))
            .await
            .problem(409, "INVALID_STATE");
    }
    ask(&remit, &all_of(&Uuid::new_v4().to_string()))
        .await
        .problem(404, "NOT_FOUND");
    remit.audit().await;
    assert_eq!(
        remit.statement(&payer).await,
        ["credit 1000", "debit -300", "credit 300"]
    );
}

#[tokio::test]
async fn a_payee_who_has_spent_the_money_refunds_nothing_until_it_has_more() {
    let remit = Remit::shared().await;
    let shop = remit.account("EUR", 0).await;
    let paid = remit
        .complete("/payments", &payment(&shop, &[from_card(VISA, 400)]))
        .await;
    remit.complete("/withdrawals", &topup(&shop, 1)).await;

    let failed = remit
        .fail("/refunds", &all_of(&paid), "INSUFFICIENT_FUNDS")
        .await;
    assert!(remit.provider().objects(&failed).await.is_empty());
    assert_eq!(refunded_amount(&remit, &paid).await, 0);

    remit.complete("/topups", &topup(&shop, 1)).await;
    let refunded = remit.complete("/refunds", &all_of(&paid)).await;
    assert_eq!(remit.provider().books(&refunded).await, ["refunded 400"]);
    remit.audit().await;
}

#[tokio::test]
async fn a_failed_refund_frees_the_share_of_the_very_source_that_it_was_for() {
    let remit = Remit::shared().await;
    let ((points, shop), on_card) = (remit.pair(600).await, unique_amount());
    let body = payment(
        &shop,
        &[from_account(&points, 600), from_card(VISA, on_card)],
    );
    let paid = remit.complete("/payments", &body).await;
    let provider = remit.provider();
    let rule = json!({"effect": "pending", "operation": "refund", "amount": on_card, "times": 1});
    provider.switch(rule).await;

    // While the card's share is taken, the next refund goes to the points.
    let first = remit.start("/refunds", &refund(&paid, on_card)).await;
    let pending = provider.wait_for_refund(&first).await;
    remit.complete("/refunds", &refund(&paid, 500)).await;
    assert_eq!(remit.saga(&first).await["phase"], "running");
    provider.end_refund(&pending, "failed").await;
    assert_eq!(
        remit.outcome(&first).await["failure"]["code"],
        "PROVIDER_DECLINED"
    );
    assert_eq!(remit.balance(&shop).await, on_card + 100);

    let rest = remit.run("/refunds", &all_of(&paid)).await;

    let destinations = [from_card(VISA, on_card), from_account(&points, 100)];
    assert_has(
        &rest,
        json!({"status": "completed", "destinations": destinations}),
    );
    assert!(provider.books(&first).await.is_empty());
    assert_eq!(
        provider.books(&id_of(&rest)).await,
        [format!("refunded {on_card}")]
    );
    assert_eq!(
        (remit.balance(&points).await, remit.balance(&shop).await),
        (600, 0)
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_failed_refund_asked_for_again_goes_to_the_same_source_however_far_the_projection_lags() {
    let remit = Remit::shared().await;
    let (points, shop) = remit.pair(600).await;
    let body = payment(&shop, &[from_account(&points, 600), from_card(VISA, 400)]);
    let paid = remit.complete("/payments", &body).await;
    remit.freeze(&shop).await;
    let gate = remit.hold_consumers(Service::Transaction).await;
    let failed = remit.start("/refunds", &refund(&paid, 400)).await;
    assert_eq!(remit.saga_in(&failed, "done").await["status"], "failed");
    remit.unfreeze(&shop).await;

    let again = ask(&remit, &refund(&paid, 400)).await.expect(202);

    assert_has(&again["destinations"], json!([from_card(VISA, 400)]));
    drop(gate);
    remit.audit().await;
}

#[tokio::test]
async fn a_closed_source_fails_the_refund_before_any_other_is_paid() {
    for remit in Remit::in_both_settings().await {
        let (points, shop) = remit.pair(600).await;
        let body = payment(&shop, &[from_account(&points, 600), from_card(VISA, 400)]);
        let paid = remit.complete("/payments", &body).await;
        remit.close(&points).await;

        let failed = remit
            .fail("/refunds", &all_of(&paid), "ACCOUNT_CLOSED")
            .await;

        assert!(remit.provider().objects(&failed).await.is_empty());
        assert_eq!(remit.statement(&shop).await, ["credit 1000"]);
        remit.complete("/refunds", &refund(&paid, 400)).await;
        remit.audit().await;
    }
}
