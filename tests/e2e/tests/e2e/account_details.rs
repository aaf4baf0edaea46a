//! Changing an account's names, metadata and overdraft limit.

use remit_e2e::{
    Account, Caller, Remit, Request, assert_has, at_once, from_account, payment, reversal, topup,
    transfer, unique, with,
};
use serde_json::{Value, json};

fn change(caller: &Caller, account: &Account, body: Value) -> Request {
    caller.patch(format!("/accounts/{}", account.id), &body)
}

async fn history(caller: Caller, account: &Account) -> Value {
    caller
        .list(format!("/accounts/{}/history", account.id))
        .await
        .into()
}

#[tokio::test]
async fn a_change_raises_the_version_and_is_recorded_and_null_clears() {
    let remit = Remit::shared().await;
    let owner = unique("ada");
    let opening = json!({"owner": owner, "currency": "EUR", "name": "Old", "external_id": "x", "metadata": {"a": "1"}});
    let (account, service) = (remit.open(&opening).await, remit.service());

    let first = json!({"display_name": "Ada L.", "metadata": {"b": "2"}, "overdraft_limit": 500});
    let changed = change(&service, &account, first.clone()).await.expect(200);
    assert_has(
        &changed,
        json!({"name": "Old", "display_name": "Ada L.", "available": 500, "version": 2}),
    );
    assert_eq!(changed["metadata"], json!({"b": "2"}));
    assert_eq!(
        change(&service, &account, first).await.expect(200),
        changed,
        "nothing differs"
    );

    let customer = remit.customer(&owner);
    let cleared = change(&customer, &account, json!({"name": null, "metadata": null})).await;
    assert_has(
        &cleared.expect(200),
        json!({"name": null, "external_id": "x", "version": 3}),
    );
    assert_eq!(cleared.body["metadata"], json!({}));
    assert_has(
        &history(service, &account).await,
        json!([
            {"version": 3, "fields": ["name", "metadata"], "by": owner, "role": "customer", "status": "active"},
            {"version": 2, "by": "backend", "role": "service", "previous_overdraft_limit": 0, "overdraft_limit": 500},
        ]),
    );
    let seen = history(customer, &account).await;
    assert_has(&seen, json!([{"by": owner}, {"by": "staff"}]));
    assert_eq!(seen[1].get("role"), None);
}

#[tokio::test]
async fn a_customer_changes_only_the_name_and_metadata_of_its_own_account() {
    let remit = Remit::shared().await;
    let account = remit.account("EUR", 0).await;
    let customer = remit.customer(&account.owner);

    for body in [
        json!({"display_name": "The Bank"}),
        json!({"external_id": null}),
        json!({"overdraft_limit": 0}),
    ] {
        change(&customer, &account, body)
            .await
            .problem(403, "FORBIDDEN");
    }
    let opening = json!({"owner": account.owner, "currency": "EUR", "display_name": "The Bank"});
    customer
        .post("/accounts", &opening)
        .await
        .problem(403, "FORBIDDEN");
    let stranger = change(&remit.customer("eve"), &account, json!({"name": "Mine"}));
    stranger.await.problem(404, "NOT_FOUND");
    change(&customer, &account, json!({"owner": "eve"}))
        .await
        .invalid("owner");
    change(&remit.service(), &account, json!({"overdraft_limit": null}))
        .await
        .invalid("overdraft_limit");
    assert_eq!(remit.read(&account).await["version"], 1);
}

#[tokio::test]
async fn an_overdraft_limit_stays_above_what_is_in_use_and_can_cover_a_debt() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(0).await;
    let limit = |limit: i64| change(&remit.service(), &payer, json!({"overdraft_limit": limit}));
    let topped_up = remit.complete("/topups", &topup(&payer, 100)).await;
    limit(500).await.expect(200);
    remit
        .complete("/transfers", &transfer(&payer, &payee, 300))
        .await;
    let hold = remit
        .authorize(&payment(&payee, &[from_account(&payer, 50)]))
        .await;

    let refusal = limit(249).await.problem(409, "INVALID_STATE");
    assert!(
        refusal["detail"]
            .as_str()
            .unwrap()
            .starts_with("250 minor units")
    );
    assert_eq!(limit(250).await.expect(200)["available"], 0);

    let forced = with(reversal(&topped_up, "mistake"), json!({"force": true}));
    remit.complete("/reversals", &forced).await;
    limit(300).await.problem(409, "INVALID_STATE");
    assert_eq!(limit(360).await.expect(200)["available"], 10);
    remit
        .complete("/transfers", &transfer(&payer, &payee, 10))
        .await;
    remit
        .service()
        .post(format!("/payments/{hold}/cancel"), &json!({}))
        .await
        .expect(202);
    remit.audit().await;
}

#[tokio::test]
async fn a_closed_account_can_only_be_cleared_and_an_external_id_stays_unique() {
    let remit = Remit::shared().await;
    let (owner, service) = (unique("ada"), remit.service());
    let opening = |id| json!({"owner": owner, "currency": "EUR", "name": "Ada", "external_id": id});
    let (closed, open) = (
        remit.open(&opening("a")).await,
        remit.open(&opening("b")).await,
    );
    remit.close(&closed).await;

    change(&service, &closed, json!({"name": "Bob"}))
        .await
        .problem(409, "INVALID_STATE");
    let take_over = change(&service, &open, json!({"external_id": "a"})).fresh_key();
    take_over.clone().await.problem(409, "ALREADY_EXISTS");
    change(
        &service,
        &closed,
        json!({"name": null, "external_id": null}),
    )
    .await
    .expect(200);
    assert_eq!(take_over.await.expect(200)["external_id"], "a");
}

#[tokio::test]
async fn of_changes_that_expect_one_version_one_wins_and_a_key_tells_null_from_absent() {
    let remit = Remit::shared().await;
    let (account, service) = (remit.account("EUR", 0).await, remit.service());
    let rivals = (0..8).map(|n| {
        change(
            &service,
            &account,
            json!({"name": n.to_string(), "expected_version": 1}),
        )
    });
    let mut statuses = Vec::from_iter(at_once(rivals).await.iter().map(|reply| reply.status));
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 409, 409, 409, 409, 409, 409, 409]);

    let key = unique("key");
    let keyed = |body| change(&service, &account, body).key(&key);
    keyed(json!({"name": null, "expected_version": 2}))
        .await
        .expect(200);
    assert!(
        keyed(json!({"expected_version": 2, "name": null}))
            .await
            .is_replay()
    );
    keyed(json!({"expected_version": 2}))
        .await
        .problem(422, "IDEMPOTENCY_KEY_REUSED");
}
