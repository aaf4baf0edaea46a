//! What customers choose comes after what staff chose, and staff's notes stay with staff.

use remit_e2e::{Remit, Service, assert_has, id_of, transfer, unique};
use serde_json::{Value, json};

use crate::operations::tamper;

fn creators(rows: &[Value]) -> Vec<Option<&str>> {
    rows.iter().map(|row| row["created_by"].as_str()).collect()
}

#[tokio::test]
async fn staff_find_their_own_external_id_first_and_a_customer_sees_only_itself_as_creator() {
    let remit = Remit::shared().await;
    let (name, c21) = (unique("c20"), unique("c21"));
    let body = |owner| json!({"owner": owner, "currency": "EUR", "external_id": name});
    remit.open(&body(&name)).await;
    let opened = remit.customer(&c21).post("/accounts", &body(&c21)).await;
    let customer = format!("customer:{c21}");
    assert_eq!(opened.expect(201)["created_by"], customer);

    for limit in [1, 50] {
        let path = format!("/accounts?external_id={name}&limit={limit}");
        let found = remit.operator().list(&path).await;
        assert_eq!(creators(&found), [Some("service:backend"), Some(&customer)]);
        assert_eq!(creators(&remit.customer(&name).list(&path).await), [None]);
        assert_eq!(
            creators(&remit.customer(&c21).list(&path).await),
            [Some(&*customer)]
        );
    }
}

#[tokio::test]
async fn an_account_with_no_recorded_creator_shows_what_its_keys_prove() {
    let remit = Remit::shared().await;
    let owner = unique("owner");
    let body = json!({"owner": owner, "currency": "EUR"});
    let overdrawn = json!({"owner": owner, "currency": "EUR", "overdraft_limit": 1});
    let (customer, service) = (remit.customer(&owner), remit.service());
    let mut ids = Vec::new();
    for opening in [
        customer.post("/accounts", &body).fresh_key(),
        customer.post("/accounts", &body),
        service.post("/accounts", &body).fresh_key(),
        service.post("/accounts", &overdrawn),
    ] {
        ids.push(id_of(&opening.await.expect(201)));
    }
    // Staff's key for a freeze says nothing of who opened the account.
    for id in &ids {
        let freeze = remit
            .operator()
            .post(format!("/accounts/{id}/freeze"), &json!({}));
        freeze.fresh_key().await.expect(200);
    }
    // Nor does a change of details, whoever makes it, or an overdraft that comes or goes later.
    for (id, limit) in ids.iter().zip([5, 5, 0, 0]) {
        let path = format!("/accounts/{id}");
        for (caller, change) in [
            (&customer, json!({"name": "New"})),
            (&service, json!({"overdraft_limit": limit})),
        ] {
            caller.patch(&path, &change).fresh_key().await.expect(200);
        }
    }
    let forget = format!("UPDATE accounts SET created_by = NULL WHERE owner = '{owner}'");
    tamper(&remit, Service::Account, &forget).await;

    let mut found = service.list(format!("/accounts?owner={owner}")).await;
    found.reverse();
    let by_customer = format!("customer:{owner}");
    assert_eq!(
        creators(&found),
        [Some(&*by_customer), None, Some("staff"), Some("staff")]
    );
}

#[tokio::test]
async fn staff_find_their_own_idempotency_key_first() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let (key, body) = (unique("order"), transfer(&payer, &payee, 1));
    let mut ids = Vec::new();
    for caller in [remit.service(), remit.customer(&payer.owner)] {
        ids.push(id_of(
            &caller.post("/transfers", &body).key(&key).await.expect(202),
        ));
    }

    for limit in [1, 50] {
        let path = format!("/transactions?idempotency_key={key}&limit={limit}");
        let found = remit.service().list(&path).await;
        assert_eq!(Vec::from_iter(found.iter().map(id_of)), ids);
        let own = remit.customer(&payer.owner).list(&path).await;
        assert_eq!(Vec::from_iter(own.iter().map(id_of)), ids[1..]);
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_customer_sees_when_its_account_was_frozen_but_not_by_whom_or_why() {
    let remit = Remit::shared().await;
    let account = remit.account("EUR", 0).await;
    let why = json!({"reason": "suspected laundering"});
    let freeze = remit
        .operator()
        .post(format!("/accounts/{}/freeze", account.id), &why);
    freeze.await.expect(200);

    let history = format!("/accounts/{}/history", account.id);
    assert_has(
        &remit.customer(&account.owner).list(&history).await[0],
        json!({"status": "frozen", "created_at": "…Z", "by": "staff", "reason": null}),
    );
    assert_has(
        &remit.service().list(&history).await[0],
        json!({"by": "olive", "reason": "suspected laundering"}),
    );
}

#[tokio::test]
async fn every_list_refuses_the_cursor_of_another() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    for _ in 0..2 {
        remit
            .complete("/transfers", &transfer(&payer, &payee, 1))
            .await;
    }
    remit.freeze(&payer).await;
    remit.unfreeze(&payer).await;
    let with_rows = [
        "/accounts".to_owned(),
        "/transactions".to_owned(),
        "/sagas".to_owned(),
        format!("/accounts/{}/history", payer.id),
        format!("/accounts/{}/entries", payer.id),
        format!("/accounts/{}/entries", payee.id),
    ];
    let holds = format!("/accounts/{}/holds", payer.id);
    let others = [
        &*holds,
        "/dead-letters",
        "/reconciliations",
        "/webhook-endpoints",
        "/webhook-deliveries",
    ];

    let operator = remit.operator();
    for source in &with_rows {
        let page = operator.get(format!("{source}?limit=1")).await.expect(200);
        let cursor = page["next_cursor"].as_str().unwrap();
        for list in with_rows.iter().map(String::as_str).chain(others) {
            let reply = operator
                .get(format!("{list}?limit=1&cursor={cursor}"))
                .await;
            if list == source {
                reply.expect(200);
            } else {
                assert_eq!(reply.invalid("cursor"), "is from another list");
            }
        }
    }
}
