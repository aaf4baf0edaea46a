//! What the API tells of the money that really moved, and of what can still be done.

use remit_e2e::{
    Account, Remit, Service, VISA, assert_has, eventually, from_account, from_card, id_of, payment,
    refund, transfer, unique_amount,
};
use serde_json::{Value, json};

/// 3,000 points and then 7,000 by card, on hold. Also gives the points and the shop.
async fn hold(remit: &Remit) -> (String, Account, Account) {
    let (points, shop) = remit.pair(5000).await;
    let sources = [from_account(&points, 3000), from_card(VISA, 7000)];
    (
        remit.authorize(&payment(&shop, &sources)).await,
        points,
        shop,
    )
}

async fn capture(remit: &Remit, id: &str, amount: i64) {
    let (path, body) = (format!("/payments/{id}/capture"), json!({"amount": amount}));
    remit.service().post(path, &body).await.expect(202);
    assert_eq!(remit.outcome(id).await["status"], "completed");
}

/// A figure that another service is slow to give is left out, so this waits for it.
async fn assert_both_show(remit: &Remit, id: &str, wanted: Value) {
    for path in [format!("/transactions/{id}"), format!("/sagas/{id}")] {
        eventually(&format!("{path} to have {wanted}"), async || {
            let shown = remit.service().get(&path).await.expect(200);
            remit_e2e::has(&shown, &wanted).then_some(()).ok_or(shown)
        })
        .await;
    }
}

async fn prune_steps(remit: &Remit, id: &str) {
    let mut sagas = remit.database(Service::Orchestrator).await;
    let prune = sqlx::query("UPDATE saga_states SET steps = NULL WHERE id = $1::uuid");
    prune.bind(id).execute(&mut sagas).await.unwrap();
}

fn moved(captured: i64, refunded: i64) -> Value {
    json!({"currency": "EUR", "captured_amount": captured, "refunded_amount": refunded})
}

#[tokio::test]
async fn each_leg_shows_what_it_moved_and_the_providers_id_also_once_steps_are_pruned() {
    let remit = Remit::shared().await;
    let (id, ..) = hold(&remit).await;
    let charge = id_of(&remit.provider().objects(&id).await[0]);
    let held = json!({"sources": [moved(0, 0), {"captured_amount": 0, "provider_id": charge}]});
    assert_both_show(&remit, &id, held).await;

    capture(&remit, &id, 6000).await;
    let refunded = remit.complete("/refunds", &refund(&id, 3500)).await;

    let card = json!({"amount": 7000, "captured_amount": 3000, "refunded_amount": 3000, "provider_id": charge});
    let paid = json!({"sources": [moved(3000, 500), card], "destinations": [moved(6000, 3500)]});
    let to_card = json!({"captured_amount": 3000, "provider_id": remit.provider().wait_for_refund(&refunded).await});
    let paid_back = json!({"sources": [moved(3500, 0)], "destinations": [to_card, moved(500, 0)]});
    for (id, wanted) in [(id, paid), (refunded, paid_back)] {
        assert_both_show(&remit, &id, wanted.clone()).await;
        prune_steps(&remit, &id).await;
        assert_both_show(&remit, &id, wanted).await;
    }
}

#[tokio::test]
async fn a_preview_gives_the_real_shares_and_the_real_refusals_and_moves_nothing() {
    let remit = Remit::shared().await;
    let (id, points, shop) = hold(&remit).await;
    let of_capture = |query| {
        remit
            .service()
            .get(format!("/payments/{id}/capture-preview{query}"))
    };
    let of_refund = |query| {
        remit
            .service()
            .get(format!("/transactions/{id}/refund-preview{query}"))
    };

    let shares = json!({"amount": 2000, "sources": [moved(2000, 0), moved(0, 0)], "destinations": [moved(2000, 0)]});
    assert_has(&of_capture("?amount=2000").await.expect(200), shares);
    assert_eq!(of_capture("").await.expect(200)["amount"], 10_000);
    for wrong in ["?amount=10001", "?amount=0", "?amount=1.5"] {
        of_capture(wrong).await.invalid("amount");
    }
    of_refund("").await.problem(409, "INVALID_STATE");
    assert_eq!(remit.funds(&points).await, (5000, 3000));

    capture(&remit, &id, 6000).await;
    of_capture("").await.problem(409, "INVALID_STATE");
    let shares = json!({
        "sources": [from_account(&shop, 3500)],
        "destinations": [from_card(VISA, 3000), from_account(&points, 500)],
    });
    assert_has(&of_refund("?amount=3500").await.expect(200), shares.clone());
    of_refund("?amount=6001")
        .await
        .problem(409, "REFUND_EXCEEDS_PAYMENT");
    assert_eq!(remit.balance(&shop).await, 6000);
    assert_has(&remit.run("/refunds", &refund(&id, 3500)).await, shares);
}

#[tokio::test]
async fn an_open_refund_is_listed_counts_against_what_is_left_and_is_out_of_transit() {
    let remit = Remit::shared().await;
    let (shop, part) = (remit.account("EUR", 0).await, unique_amount());
    let paid = payment(&shop, &[from_card(VISA, part + 500)]);
    let id = remit.complete("/payments", &paid).await;
    let pending = json!({"effect": "pending", "operation": "refund", "amount": part, "times": 1});
    remit.provider().switch(pending).await;

    let open = remit.start("/refunds", &refund(&id, part)).await;
    let at_provider = remit.provider().wait_for_refund(&open).await;

    let refunds = format!("/transactions?original_transaction_id={id}");
    let listed = json!(remit.service().list(&refunds).await);
    assert_has(&listed, json!([{"id": open, "status": "in_progress"}]));
    assert_eq!(
        remit.caller("customer", &shop.owner).list(&refunds).await,
        [Value::Null; 0]
    );
    let left = remit
        .service()
        .get(format!("/transactions/{id}/refund-preview"));
    assert_eq!(left.await.expect(200)["amount"], 500);
    let saga = remit.saga(&open).await;
    assert_has(
        &saga["steps"][2],
        json!({"name": "credit", "at_provider": true}),
    );
    assert_eq!(saga["allowed_actions"], json!(["retry"]));

    remit.provider().end_refund(&at_provider, "succeeded").await;
    let retry = remit
        .operator()
        .post(format!("/sagas/{open}/retry"), &json!({}))
        .await;
    assert!([200, 202, 409].contains(&retry.status), "{retry:?}");
    assert_eq!(remit.outcome(&open).await["status"], "completed");
}

#[tokio::test]
async fn allowed_actions_follow_the_callers_role_and_a_hold_is_found_by_its_account() {
    let remit = Remit::shared().await;
    let (payer, shop) = remit.pair(1000).await;
    let customer = remit.caller("customer", &payer.owner);
    let body = remit_e2e::with(
        payment(&shop, &[from_account(&payer, 600)]),
        json!({"capture": "manual"}),
    );
    let id = id_of(
        &customer
            .post("/payments", &body)
            .fresh_key()
            .await
            .expect(202),
    );
    let holds = format!(
        "/transactions?phase=awaiting_capture&account_id={}",
        payer.id
    );
    let held = eventually("the hold", async || {
        customer.list(&holds).await.pop().ok_or("none")
    })
    .await;

    let created_by = format!("customer:{}", payer.owner);
    assert_has(&held, json!({"id": id, "created_by": created_by}));
    for (caller, allowed) in [
        (customer, json!([])),
        (remit.service(), json!(["capture", "cancel"])),
    ] {
        let saga = caller.get(format!("/sagas/{id}")).await.expect(200);
        assert_has(
            &saga,
            json!({"allowed_actions": allowed, "created_by": created_by}),
        );
    }
    capture(&remit, &id, 600).await;
    assert_eq!(remit.saga(&id).await["allowed_actions"], json!([]));
    assert_eq!(remit.service().list(&holds).await, [Value::Null; 0]);
}

#[tokio::test]
async fn a_resolved_leg_names_who_was_paid_and_a_customer_is_not_told_by_whom_or_why() {
    let remit = Remit::one_by_one().await;
    let ((payer, payee), suspense) = (remit.pair(1000).await, remit.account("EUR", 0).await);
    let customer = remit.caller("customer", &payer.owner);
    let mut gate = remit.hold_consumers(Service::Account).await;
    let sent = customer.post("/transfers", &transfer(&payer, &payee, 300));
    let id = id_of(&sent.fresh_key().await.expect(202));
    gate.pass_until_leg(&id, 0, "debited").await;
    remit.freeze(&payer).await;
    remit.freeze(&payee).await;
    drop(gate);
    let parked = remit.saga_in(&id, "needs_attention").await;
    assert_eq!(parked["allowed_actions"], json!(["retry", "resolve"]));
    assert_has(
        &parked["steps"][3],
        json!({"name": "refund", "resolvable": true}),
    );
    assert_both_show(&remit, &id, json!({"sources": [moved(300, 0)]})).await;

    let resolve = json!({"account_id": suspense.id, "reason": "suspected laundering"});
    let resolved = remit
        .operator()
        .post(format!("/sagas/{id}/resolve"), &resolve);
    resolved.wait(30).await.expect(200);

    let seen = customer.get(format!("/sagas/{id}")).await;
    assert_has(
        &seen.expect(200)["history"],
        json!([{"by": "staff", "reason": null}]),
    );
    assert!(!seen.text.contains("laundering"), "{seen:?}");

    let source = json!({"captured_amount": 300, "redirected_to": suspense.id});
    let redirected =
        json!({"status": "failed", "sources": [source], "destinations": [moved(0, 0)]});
    assert_both_show(&remit, &id, redirected.clone()).await;
    prune_steps(&remit, &id).await;
    assert_both_show(&remit, &id, redirected).await;
}
