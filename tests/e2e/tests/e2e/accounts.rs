//! Opening accounts, and changing their status.

use remit_e2e::{Remit, assert_has, at_once, from_account, id_of, payment, transfer, unique, with};
use serde_json::{Value, json};

#[tokio::test]
async fn an_account_reads_back_as_it_was_opened() {
    let remit = Remit::shared().await;
    let body = json!({
        "owner": unique("owner"), "currency": "JPY", "name": " Zoë's <b>\"wallet\"</b>\n\\ 💴 ",
        "external_id": "'; --", "overdraft_limit": 500, "metadata": {"tier": "gold", "": ""},
    });

    let opened = remit.service().post("/accounts", &body).await;

    let figures = json!({
        "status": "active", "balance": 0, "reserved": 0, "available": 500, "version": 1,
        "created_at": "…Z",
    });
    assert_has(&opened.expect(201), with(body, figures));
    let location = opened.header("location").unwrap();
    assert_eq!(
        remit
            .service()
            .outside_api()
            .get(location)
            .await
            .expect(200),
        opened.body
    );
}

#[tokio::test]
async fn an_external_id_is_unique_per_owner_even_in_a_race() {
    let remit = Remit::shared().await;
    let open = |owner: &str| {
        let body = json!({"owner": owner, "currency": "EUR", "external_id": "main"});
        remit.service().post("/accounts", &body).fresh_key()
    };
    let owner = unique("owner");

    let replies = at_once((0..10).map(|_| open(&owner))).await;

    let (opened, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 201);
    assert_eq!(opened.len(), 1);
    for reply in refused {
        reply.problem(409, "ALREADY_EXISTS");
    }
    open(&unique("another")).await.expect(201);
}

#[tokio::test]
async fn the_history_says_who_changed_the_status_and_why() {
    let remit = Remit::shared().await;
    let account = remit.account("EUR", 0).await;
    let change = |by, action, body: Value| {
        remit
            .caller("operator", by)
            .post(format!("/accounts/{}/{action}", account.id), &body)
    };

    change("olive", "unfreeze", json!({}))
        .await
        .problem(409, "INVALID_STATE");
    let frozen = change("olive", "freeze", json!({"reason": "Reported stolen"})).await;
    assert_has(
        &frozen.expect(200),
        json!({"status": "frozen", "version": 2}),
    );
    change("olive", "freeze", json!({}))
        .await
        .problem(409, "INVALID_STATE");
    change("oscar", "unfreeze", json!({"reason": "Found"}))
        .await
        .expect(200);
    change("oscar", "close", json!({})).await.expect(200);
    for action in ["freeze", "unfreeze", "close"] {
        change("olive", action, json!({}))
            .await
            .problem(409, "INVALID_STATE");
    }

    let history = remit
        .service()
        .list(format!("/accounts/{}/history", account.id))
        .await;
    assert_has(
        &history.into(),
        json!([
            {"version": 4, "status": "closed", "by": "oscar", "reason": null, "created_at": "…Z"},
            {"version": 3, "status": "active", "by": "oscar", "reason": "Found"},
            {"version": 2, "status": "frozen", "by": "olive", "reason": "Reported stolen"},
        ]),
    );
}

#[tokio::test]
async fn of_changes_that_expect_one_version_one_wins_and_postings_do_not_count() {
    let remit = Remit::shared().await;
    let account = remit.account("EUR", 1000).await;
    let path = format!("/accounts/{}/freeze", account.id);
    let freeze = remit.operator().post(path, &json!({"expected_version": 1}));

    let mut replies = at_once(vec![freeze; 5]).await;

    replies.sort_by_key(|reply| reply.status);
    assert_eq!(replies[0].expect(200)["version"], 2);
    for reply in &replies[1..] {
        let conflict = reply.problem(409, "VERSION_CONFLICT");
        assert_has(
            &conflict,
            json!({"expected_version": 1, "actual_version": 2}),
        );
    }
}

#[tokio::test]
async fn an_account_with_a_balance_a_debt_or_a_hold_does_not_close() {
    let remit = Remit::shared().await;
    let body = json!({"owner": unique("owner"), "currency": "EUR", "overdraft_limit": 500});
    let (account, shop) = (remit.open(&body).await, remit.account("EUR", 0).await);
    let assert_stays_open = async |id: &str| {
        let reply = remit
            .operator()
            .post(format!("/accounts/{id}/close"), &json!({}))
            .await;
        reply.problem(409, "INVALID_STATE");
    };

    let hold = remit
        .authorize(&payment(&shop, &[from_account(&account, 100)]))
        .await;
    assert_eq!(remit.funds(&account).await, (0, 100));
    assert_stays_open(&account.id).await;

    let capture = remit
        .service()
        .post(format!("/payments/{hold}/capture"), &json!({}))
        .await;
    remit.outcome(&id_of(&capture.expect(202))).await;
    assert_eq!(remit.funds(&account).await, (-100, 0));
    assert_stays_open(&account.id).await;
    assert_stays_open(&shop.id).await;

    remit
        .complete("/transfers", &transfer(&shop, &account, 100))
        .await;
    remit.close(&account).await;
    remit.close(&shop).await;
    remit.audit().await;
}
