//! Sagas that can neither finish nor turn back, and the three ways out: unfreeze, retry and resolve.

use remit_e2e::{
    Account, Remit, Request, Service, VISA, assert_has, at_once, eventually, from_account,
    from_card, payment, steps, transfer, unique_amount,
};
use serde_json::{Value, json};
use uuid::Uuid;

/// Freezes `accounts` between the debits and the credit, so that the refunds are refused too.
async fn park(remit: &Remit, path: &str, body: &Value, accounts: &[&Account]) -> String {
    let (id, gate) = remit.start_until_debited(path, body).await;
    for account in accounts {
        remit.freeze(account).await;
    }
    drop(gate);
    eventually("every refund to be parked", async || {
        let steps = steps(&remit.saga(&id).await);
        let parked = steps.iter().filter(|step| step.ends_with("blocked"));
        (parked.count() == accounts.len() - 1)
            .then_some(())
            .ok_or(steps)
    })
    .await;
    id
}

async fn park_transfer(remit: &Remit) -> (String, Account) {
    let (payer, payee) = remit.pair(1000).await;
    let body = transfer(&payer, &payee, 300);
    (
        park(remit, "/transfers", &body, &[&payer, &payee]).await,
        payer,
    )
}

fn instruct(remit: &Remit, id: &str, action: &str, body: Value) -> Request {
    remit
        .operator()
        .post(format!("/sagas/{id}/{action}"), &body)
}

#[tokio::test]
async fn a_refund_to_a_frozen_payer_waits_visibly_and_resumes_on_unfreeze() {
    let remit = Remit::one_by_one().await;
    let (id, payer) = park_transfer(&remit).await;

    let saga = remit
        .operator()
        .get(format!("/sagas/{id}"))
        .wait(30)
        .await
        .expect(200);
    assert_has(
        &saga,
        json!({
            "status": "in_progress", "phase": "needs_attention", "current_step": "refund",
            "compensation_status": "blocked", "manual_intervention_required": true,
            "failure": {"code": "ACCOUNT_FROZEN"}, "last_error": "…frozen", "next_retry_at": "…Z",
        }),
    );
    let listed = remit.operator().list("/sagas?phase=needs_attention").await;
    assert!(listed.iter().any(|saga| saga["id"] == id));
    assert_eq!(remit.balance(&payer).await, 700);

    // Each try makes the saga's own timer slower, so that the unfreeze is what resumes it.
    for _ in 0..5 {
        let retried = instruct(&remit, &id, "retry", json!({}))
            .wait(30)
            .await
            .expect(202);
        assert_eq!(retried["phase"], "needs_attention");
    }
    let unfreeze = format!("/accounts/{}/unfreeze", payer.id);
    let oscar = remit.caller("operator", "oscar");
    oscar
        .post(unfreeze, &json!({"reason": "Cleared by compliance"}))
        .await
        .expect(200);

    let saga = remit.saga_in(&id, "done").await;
    assert_has(
        &saga,
        json!({
            "status": "failed", "compensation_status": "completed", "manual_intervention_required": false,
        }),
    );
    assert_has(
        &saga["history"][5],
        json!({
            "action": "resume", "by": "oscar", "reason": "Cleared by compliance",
            "account_id": payer.id, "created_at": "…Z",
        }),
    );
    assert_eq!(
        remit.statement(&payer).await,
        ["credit 1000", "debit -300", "reversal 300"]
    );
    remit.audit().await;
}

#[tokio::test]
async fn resolve_pays_the_parked_leg_to_another_account_and_says_who_and_why() {
    let remit = Remit::one_by_one().await;
    let (id, payer) = park_transfer(&remit).await;
    let suspense = remit.account("EUR", 0).await;
    let body = json!({"account_id": suspense.id, "reason": "Court order 17"});
    let resolve = instruct(&remit, &id, "resolve", body).fresh_key().wait(30);

    let saga = resolve.clone().await.expect(200);

    let by_whom = json!({"account_id": suspense.id, "by": "olive", "reason": "Court order 17"});
    assert_has(&saga, json!({"status": "failed", "history": [by_whom]}));
    assert_has(
        &saga["steps"][3],
        json!({"name": "refund", "status": "completed", "resolution": by_whom}),
    );
    let again = resolve.clone().await;
    assert!(again.is_replay());
    assert_eq!(again.expect(200), saga);
    resolve.fresh_key().await.problem(409, "INVALID_STATE");

    remit.unfreeze(&payer).await;
    remit.audit().await;
    assert_eq!(remit.statement(&suspense).await, ["credit 300"]);
    assert_eq!(remit.balance(&payer).await, 700);
}

#[tokio::test]
async fn a_repeated_resolve_is_replayed_although_its_account_has_been_frozen_since() {
    let remit = Remit::one_by_one().await;
    let ((first, shop), (second, suspense)) = tokio::join!(remit.pair(600), remit.pair(400));
    let sources = [from_account(&first, 600), from_account(&second, 400)];
    let body = payment(&shop, &sources);
    let id = park(&remit, "/payments", &body, &[&first, &second, &shop]).await;
    let body = json!({"account_id": suspense.id, "reason": "Held for review", "leg": 0});
    let resolve = instruct(&remit, &id, "resolve", body).fresh_key();
    resolve.clone().await.expect(202);
    eventually("the leg to be paid", async || {
        let balance = remit.balance(&suspense).await;
        (balance == 600).then_some(()).ok_or(balance)
    })
    .await;
    remit.freeze(&suspense).await;

    let again = resolve.clone().await;

    assert!(again.is_replay(), "{again:?}");
    resolve.fresh_key().await.invalid("account_id");
    remit.unfreeze(&second).await;
    remit.audit().await;
}

#[tokio::test]
async fn an_instruction_that_cannot_be_followed_is_refused_and_leaves_no_history() {
    let remit = Remit::one_by_one().await;
    let (id, payer) = park_transfer(&remit).await;
    let (dollars, suspense) = (remit.account("USD", 0).await, remit.account("EUR", 0).await);
    let resolve = |body| instruct(&remit, &id, "resolve", body);

    for (account_id, cause) in [
        (Uuid::new_v4().to_string(), "no account"),
        (dollars.id, "USD"),
        (payer.id.clone(), "frozen"),
    ] {
        let reply = resolve(json!({"account_id": account_id, "reason": "Try"})).await;
        assert!(reply.invalid("account_id").contains(cause), "{reply:?}");
    }
    resolve(json!({"account_id": suspense.id}))
        .await
        .invalid("reason");
    let not_parked = json!({"account_id": suspense.id, "reason": "Try", "leg": 1});
    resolve(not_parked).await.problem(409, "INVALID_STATE");
    assert_has(
        &remit.saga(&id).await,
        json!({"phase": "needs_attention", "history": []}),
    );

    remit.unfreeze(&payer).await;
    remit.audit().await;
    instruct(&remit, &id, "retry", json!({}))
        .await
        .problem(409, "INVALID_STATE");
}

#[derive(Clone, Copy, Debug)]
enum Race {
    ResolveFirst,
    UnfreezeFirst,
    AtOnce,
}

#[tokio::test]
async fn of_two_parked_legs_one_resolved_just_as_it_is_unfrozen_each_is_paid_once() {
    let remit = Remit::one_by_one().await;
    for race in [Race::ResolveFirst, Race::UnfreezeFirst, Race::AtOnce] {
        let ((first, shop), (second, suspense)) = tokio::join!(remit.pair(600), remit.pair(400));
        let body = payment(
            &shop,
            &[from_account(&first, 600), from_account(&second, 400)],
        );
        let id = park(&remit, "/payments", &body, &[&first, &second, &shop]).await;
        let mut body = json!({"account_id": suspense.id, "reason": "Held for review"});
        instruct(&remit, &id, "resolve", body.clone())
            .await
            .invalid("leg");
        body["leg"] = 0.into();
        let resolve = instruct(&remit, &id, "resolve", body);

        // The ledger gets both attempts before it has answered either.
        let gate = remit.hold_consumers(Service::Account).await;
        let resolved = match race {
            Race::ResolveFirst => (resolve.await, remit.unfreeze(&first).await).0,
            Race::UnfreezeFirst => (remit.unfreeze(&first).await, resolve.await).1,
            Race::AtOnce => tokio::join!(resolve.into_future(), remit.unfreeze(&first)).0,
        };
        resolved.expect(202);
        drop(gate);
        remit.unfreeze(&second).await;

        let saga = remit.saga_in(&id, "done").await;
        remit.audit().await;
        let mut steps = saga["steps"].as_array().unwrap().iter();
        let refund = steps
            .find(|step| step["name"] == "refund" && step["leg"] == 0)
            .unwrap();
        let expected = if refund["resolution"].is_null() {
            (600, 0)
        } else {
            (0, 600)
        };
        let paid = (remit.balance(&first).await, remit.balance(&suspense).await);
        assert_eq!(paid, expected, "{race:?}: {saga}");
        assert_eq!(
            (remit.balance(&second).await, remit.balance(&shop).await),
            (400, 0)
        );
    }
}

/// A refund that has paid its account back, and whose card the provider then refused to pay.
async fn park_card_refund(remit: &Remit, on_card: i64) -> (String, Account) {
    let (points, shop) = remit.pair(600).await;
    let body = payment(
        &shop,
        &[from_card(VISA, on_card), from_account(&points, 600)],
    );
    let paid = remit.complete("/payments", &body).await;
    let rule = json!({"effect": "refuse", "operation": "refund", "amount": on_card, "times": 1});
    remit.provider().switch(rule).await;

    let id = remit
        .start("/refunds", &json!({"transaction_id": paid}))
        .await;
    let saga = remit.saga_in(&id, "needs_attention").await;
    assert_eq!(
        steps(&saga)[2..],
        ["credit 1 completed", "credit 2 blocked"]
    );
    assert_eq!(remit.balance(&shop).await, 0);
    (id, points)
}

#[tokio::test]
async fn retry_asks_the_provider_again_and_several_at_once_pay_once() {
    for remit in Remit::in_both_settings().await {
        let amount = unique_amount();
        let (id, _) = park_card_refund(&remit, amount).await;

        let retry = instruct(
            &remit,
            &id,
            "retry",
            json!({"reason": "The dispute is closed"}),
        );
        let replies = at_once(vec![retry; 5]).await;

        assert!(
            replies
                .iter()
                .all(|reply| [200, 202, 409].contains(&reply.status)),
            "{replies:?}"
        );
        let saga = remit.saga_in(&id, "done").await;
        assert_eq!(saga["status"], "completed");
        let noted = json!({"action": "retry", "by": "olive", "reason": "The dispute is closed"});
        assert_has(&saga["history"][0], noted);
        assert_eq!(
            remit.provider().books(&id).await,
            [format!("refunded {amount}")]
        );
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_saga_that_was_going_forward_completes_when_it_is_resolved() {
    for remit in Remit::in_both_settings().await {
        let amount = unique_amount();
        let (id, points) = park_card_refund(&remit, amount).await;

        let body = json!({"account_id": points.id, "reason": "The card is closed; paid as points"});
        let saga = instruct(&remit, &id, "resolve", body)
            .wait(30)
            .await
            .expect(200);

        assert_eq!(saga["status"], "completed");
        assert_eq!(remit.balance(&points).await, 600 + amount);
        assert!(remit.provider().books(&id).await.is_empty());
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_refund_that_has_repaid_the_card_waits_for_a_frozen_account_and_never_turns_back() {
    for remit in Remit::in_both_settings().await {
        let ((points, shop), amount) = (remit.pair(600).await, unique_amount());
        let body = payment(
            &shop,
            &[from_account(&points, 600), from_card(VISA, amount)],
        );
        let paid = remit.complete("/payments", &body).await;
        let provider = remit.provider();
        provider
            .switch(json!({"effect": "pending", "operation": "refund", "amount": amount}))
            .await;

        let id = remit
            .start("/refunds", &json!({"transaction_id": paid}))
            .await;
        let pending = provider.wait_for_refund(&id).await;
        remit.freeze(&points).await;
        provider.end_refund(&pending, "succeeded").await;

        let saga = remit.saga_in(&id, "needs_attention").await;
        assert_has(
            &saga,
            json!({"failure": null, "compensation_status": "none"}),
        );
        assert_eq!(remit.balance(&shop).await, 0);

        remit.unfreeze(&points).await;
        assert_eq!(remit.outcome(&id).await["status"], "completed");
        assert_eq!(
            (remit.balance(&points).await, remit.balance(&shop).await),
            (600, 0)
        );
        assert_eq!(provider.books(&id).await, [format!("refunded {amount}")]);
        remit.audit().await;
    }
}
