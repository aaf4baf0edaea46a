//! An account's activity, and what it keeps from a customer.

use remit_e2e::{
    Account, Caller, Remit, Service, assert_has, eventually, from_account, has, id_of, payment,
    transfer, with,
};
use serde_json::{Value, json};

async fn activity(caller: &Caller, account: &Account, query: &str) -> Value {
    let path = format!("/accounts/{}/activity{query}", account.id);
    json!(caller.list(path).await)
}

/// A transaction's status lags behind its saga's, so this waits for it.
async fn assert_shows(caller: &Caller, account: &Account, wanted: Value) {
    eventually(&format!("the activity to be {wanted}"), async || {
        let shown = activity(caller, account, "").await;
        has(&shown, &wanted).then_some(()).ok_or(shown)
    })
    .await;
}

#[tokio::test]
async fn an_owner_sees_its_own_share_of_what_staff_started_and_nothing_else_of_it() {
    let remit = Remit::shared().await;
    let ((first, shop), second) = (remit.pair(5000).await, remit.account("EUR", 5000).await);
    let sources = [from_account(&first, 3000), from_account(&second, 4000)];
    let notes = json!({"description": "Order 7", "metadata": {"risk": "high"}});
    let id = remit
        .authorize(&with(payment(&shop, &sources), notes))
        .await;
    let (payer, payee) = (remit.customer(&second.owner), remit.customer(&shop.owner));
    let topup = json!({"type": "topup", "status": "completed", "direction": "in", "amount": 5000});
    let row = |status, direction, amount| json!({"transaction_id": id, "status": status, "direction": direction, "amount": amount});

    assert_shows(
        &payer,
        &second,
        json!([row("in_progress", "out", 4000), topup]),
    )
    .await;
    assert_shows(&payee, &shop, json!([row("in_progress", "in", 7000)])).await;

    let (capture, part) = (format!("/payments/{id}/capture"), json!({"amount": 3500}));
    remit.service().post(capture, &part).await.expect(202);
    assert_shows(
        &payer,
        &second,
        json!([row("completed", "out", 500), topup]),
    )
    .await;
    assert_shows(&payee, &shop, json!([row("completed", "in", 3500)])).await;

    let shown = activity(&payee, &shop, "").await;
    let rest = json!({
        "type": "payment", "currency": "EUR", "description": "Order 7",
        "counterparty_name": null, "created_at": shown[0]["created_at"],
    });
    assert_eq!(shown, json!([with(row("completed", "in", 3500), rest)]));
}

#[tokio::test]
async fn a_payee_is_not_shown_failed_attempts_and_nobody_a_strangers_attempt_to_spend() {
    let remit = Remit::shared().await;
    let (other, own) = remit.pair(0).await;
    let (owner, stranger) = (remit.customer(&own.owner), remit.customer(&other.owner));

    let gate = remit.hold_consumers(Service::Account).await;
    let mut ids = Vec::new();
    for (caller, body) in [
        (&stranger, transfer(&own, &other, 1)),
        (&stranger, transfer(&other, &own, 2)),
        (&remit.service(), transfer(&own, &other, 3)),
    ] {
        ids.push(id_of(
            &caller
                .post("/transfers", &body)
                .fresh_key()
                .await
                .expect(202),
        ));
    }
    let open = activity(&owner, &own, "?status=in_progress").await;
    drop(gate);
    assert_has(
        &open,
        json!([{"transaction_id": ids[2], "direction": "out"}]),
    );

    let failed = |id| json!({"transaction_id": id, "status": "failed"});
    assert_shows(
        &remit.service(),
        &own,
        json!([failed(&ids[2]), failed(&ids[1])]),
    )
    .await;
    assert_shows(&owner, &own, json!([failed(&ids[2])])).await;
    assert_eq!(
        activity(&owner, &own, "?status=in_progress").await,
        json!([])
    );
}

#[tokio::test]
async fn activity_is_paged_past_the_rows_that_it_hides() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(10).await;
    let mut wanted = Vec::new();
    for _ in 0..3 {
        let id = remit
            .complete("/transfers", &transfer(&payer, &payee, 1))
            .await;
        wanted.insert(0, json!({"transaction_id": id}));
        remit
            .fail(
                "/transfers",
                &transfer(&payer, &payee, 99),
                "INSUFFICIENT_FUNDS",
            )
            .await;
    }
    let owner = remit.customer(&payee.owner);
    assert_shows(&owner, &payee, json!(wanted)).await;

    assert_has(&activity(&owner, &payee, "?limit=1").await, json!(wanted));
    let first = owner.get(format!("/accounts/{}/activity?limit=2", payee.id));
    assert_has(&first.await.expect(200)["data"], json!(wanted[..2]));
}
