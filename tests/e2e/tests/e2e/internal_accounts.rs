//! The business's own accounts, which no customer can see or reach.

use remit_e2e::{Remit, assert_has, from_account, split, transfer};
use serde_json::json;

#[tokio::test]
async fn to_a_customer_an_internal_account_does_not_exist_even_if_it_is_the_owner() {
    let remit = Remit::shared().await;
    let fees = remit.internal_account("EUR", 100).await;
    let wallet = remit.account_of(&fees.owner, "EUR", 100).await;
    let (owner, other) = (remit.customer(&fees.owner), remit.account("EUR", 0).await);

    for part in [
        "",
        "/entries",
        "/balance",
        "/holds",
        "/activity",
        "/history",
    ] {
        owner
            .get(format!("/accounts/{}{part}", fees.id))
            .await
            .problem(404, "NOT_FOUND");
    }
    assert_has(
        &owner.list("/accounts").await.into(),
        json!([{"id": wallet.id, "kind": "customer"}]),
    );
    assert_eq!(owner.list("/accounts?kind=internal").await, [""; 0]);
    let opening = json!({"owner": fees.owner, "currency": "EUR", "kind": "internal"});
    owner
        .post("/accounts", &opening)
        .await
        .problem(403, "FORBIDDEN");

    for (path, body) in [
        ("/transfers", transfer(&fees, &wallet, 1)),
        ("/transfers", transfer(&wallet, &fees, 1)),
        (
            "/payments",
            split(&[from_account(&wallet, 2)], &[(&other, 1), (&fees, 1)]),
        ),
    ] {
        let failed = owner
            .post(path, &body)
            .fresh_key()
            .wait(30)
            .await
            .expect(200);
        assert_has(
            &failed["failure"],
            json!({"code": "ACCOUNT_NOT_FOUND", "account_id": fees.id}),
        );
    }

    let listed = remit
        .service()
        .list(format!("/accounts?kind=internal&owner={}", fees.owner))
        .await;
    assert_has(
        &listed.into(),
        json!([{"id": fees.id, "kind": "internal", "balance": 100}]),
    );
    remit.audit().await;
}
