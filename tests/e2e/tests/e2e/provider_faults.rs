//! A provider that errs, stalls or forgets: nobody is charged or paid twice.

use futures_util::future::join_all;
use remit_e2e::{
    Remit, VISA, assert_has, from_account, from_card, payment, topup, transfer, unique_amount, with,
};
use serde_json::{Value, json};

use crate::payments::to_connected_account;

/// Longer than any test, and so than the orchestrator's timeout.
const FOREVER_MS: u64 = 600_000;

/// Pays by card, refunds, and withdraws, with `effect` on the first try at `operation`.
async fn assert_one_effect_despite(remit: &Remit, effect: &str, operation: &str, forgets: bool) {
    let (provider, amount) = (remit.provider(), unique_amount());
    let shop = remit.account("EUR", 0).await;
    let rule = json!({"effect": effect, "operation": operation, "amount": amount, "times": 1});
    let switch = provider.switch(rule.clone()).await;
    if forgets {
        provider
            .switch(json!({"effect": "forget_key", "amount": amount}))
            .await;
    }

    let paid = remit
        .complete("/payments", &payment(&shop, &[from_card(VISA, amount)]))
        .await;
    let (path, body, sum) = match operation {
        "transfer" => {
            let body = with(topup(&shop, amount), to_connected_account("acct_shop"));
            ("/withdrawals", body, "transferred")
        }
        _ => ("/refunds", json!({"transaction_id": paid}), "refunded"),
    };
    let paid_out = remit.complete(path, &body).await;

    switch.wait_until_fired(1).await;
    for (id, sum) in [(paid, "captured"), (paid_out, sum)] {
        assert_eq!(
            provider.books(&id).await,
            [format!("{sum} {amount}")],
            "{rule}"
        );
        assert_eq!(provider.objects(&id).await.len(), 1, "{rule}");
    }
    assert_eq!(
        remit.statement(&shop).await,
        [format!("credit {amount}"), format!("debit -{amount}")]
    );
}

const OPERATIONS: [&str; 5] = ["prepare", "authorize", "capture", "refund", "transfer"];

#[tokio::test]
async fn an_error_or_a_lost_answer_at_any_call_leaves_one_effect() {
    let remit = Remit::shared().await;
    for effect in ["no_answer", "error_after", "error_before", "rate_limit"] {
        join_all(OPERATIONS.map(|call| assert_one_effect_despite(&remit, effect, call, false)))
            .await;
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_provider_that_has_forgotten_our_key_is_not_asked_to_act_again() {
    let remit = Remit::shared().await;
    join_all(OPERATIONS.map(|call| assert_one_effect_despite(&remit, "no_answer", call, true)))
        .await;
    remit.audit().await;
}

#[tokio::test]
async fn a_stalled_provider_holds_up_no_transfer_and_charges_once_after_our_timeout() {
    // More than the orchestrator has database connections.
    const STALLED: usize = 12;
    let remit = Remit::shared().await;
    let ((payer, shop), amount) = (remit.pair(1000).await, unique_amount());
    let provider = remit.provider();
    let stall = |operation| {
        provider.switch(json!({"effect": "slow_after", "ms": FOREVER_MS, "operation": operation, "amount": amount}))
    };
    let (captures, reads) = (stall("capture").await, stall("retrieve").await);
    let body = payment(&shop, &[from_card(VISA, amount)]);
    let ids = join_all((0..STALLED).map(|_| remit.start("/payments", &body))).await;
    captures.wait_until_fired(STALLED as u64).await;

    for _ in 0..5 {
        remit
            .complete("/transfers", &transfer(&payer, &shop, 1))
            .await;
    }
    remit
        .complete("/payments", &payment(&shop, &[from_card(VISA, 100)]))
        .await;

    for id in &ids {
        assert_has(
            &remit.saga(id).await,
            json!({"phase": "running", "current_step": "debit"}),
        );
        let too_late = remit
            .service()
            .post(format!("/payments/{id}/cancel"), &json!({}))
            .await;
        too_late.problem(409, "INVALID_STATE");
    }
    reads.remove().await;
    for id in &ids {
        assert_eq!(remit.outcome(id).await["status"], "completed");
        assert_eq!(provider.books(id).await, [format!("captured {amount}")]);
    }
    assert_eq!(remit.balance(&shop).await, 105 + amount * STALLED as i64);
    remit.audit().await;
}

/// Cancels a payment while its authorization is under `fault`, and has the first cancel go unanswered.
async fn assert_no_authorization_is_left(remit: &Remit, fault: Value) {
    let ((points, shop), amount) = (remit.pair(600).await, unique_amount());
    let provider = remit.provider();
    let rule = with(fault, json!({"operation": "authorize", "amount": amount}));
    let switch = provider.switch(rule.clone()).await;
    provider
        .switch(json!({"effect": "no_answer", "operation": "cancel", "amount": amount, "times": 1}))
        .await;
    let body = payment(
        &shop,
        &[from_account(&points, 600), from_card(VISA, amount)],
    );
    let id = remit
        .start("/payments", &with(body, json!({"capture": "manual"})))
        .await;
    switch.wait_until_fired(1).await;

    remit
        .service()
        .post(format!("/payments/{id}/cancel"), &json!({}))
        .await
        .expect(202);

    assert_eq!(remit.outcome(&id).await["failure"]["code"], "CANCELED");
    let intents = provider.objects(&id).await;
    assert_has(
        &json!({"rule": rule, "intents": intents}),
        json!({"intents": [{"status": "canceled"}]}),
    );
    assert_eq!(remit.funds(&points).await, (600, 0));
}

#[tokio::test]
async fn a_payment_that_fails_while_its_authorization_is_unknown_leaves_none_behind() {
    for remit in Remit::in_both_settings().await {
        let faults = [
            json!({"effect": "slow_before", "ms": 1500}),
            json!({"effect": "slow_after", "ms": 1500}),
            json!({"effect": "no_answer"}),
            json!({"effect": "error_before"}),
            json!({"effect": "pending", "ms": 1500}),
        ];
        join_all(faults.map(|fault| assert_no_authorization_is_left(&remit, fault))).await;
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_second_card_whose_capture_is_refused_has_the_first_refunded() {
    for remit in Remit::in_both_settings().await {
        let ((points, shop), amount) = (remit.pair(600).await, unique_amount());
        let provider = remit.provider();
        provider
            .switch(json!({"effect": "refuse", "operation": "capture", "amount": amount}))
            .await;

        let sources = [
            from_account(&points, 600),
            from_card(VISA, 400),
            from_card(VISA, amount),
        ];
        let id = remit
            .fail("/payments", &payment(&shop, &sources), "PROVIDER_DECLINED")
            .await;

        assert_eq!(provider.books(&id).await, ["captured 400", "refunded 400"]);
        assert_eq!(remit.statement(&points).await, ["credit 600"]);
        assert!(remit.statement(&shop).await.is_empty());
        remit.audit().await;
    }
}
