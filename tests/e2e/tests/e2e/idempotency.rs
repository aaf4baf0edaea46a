//! `Idempotency-Key`: one effect per key, however the repeats arrive.

use std::collections::BTreeSet;

use remit_e2e::{
    Remit, Service, at_once, from_account, id_of, payment, refund, topup, transfer, unique, with,
};
use serde_json::json;

use crate::second_stack::SECOND_STACK;

#[tokio::test]
async fn forty_identical_transfers_over_two_replicas_are_one() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(100_000).await;
    let (body, key) = (transfer(&payer, &payee, 300), unique("key"));
    let replicas = remit.stack().replicas(Service::Transaction).iter().cycle();

    let to_each = replicas.map(|replica| remit.service().at(replica.url()));
    let requests = to_each.map(|caller| caller.post("/transfers", &body).key(&key));
    let replies = at_once(requests.take(40)).await;

    let ids: BTreeSet<_> = replies
        .iter()
        .map(|reply| id_of(&reply.expect(202)))
        .collect();
    assert_eq!(ids.len(), 1);
    assert_eq!(replies.iter().filter(|reply| reply.is_replay()).count(), 39);
    remit.audit().await;
    assert_eq!(remit.statement(&payee).await, ["credit 300"]);
}

#[tokio::test]
async fn one_key_with_two_amounts_moves_one_of_them() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(100_000).await;
    let send = |amount, key: &str| {
        remit
            .service()
            .post("/transfers", &transfer(&payer, &payee, amount))
            .key(key)
    };

    let key = unique("in-turn");
    send(300, &key).await.expect(202);
    send(700, &key).await.problem(422, "IDEMPOTENCY_KEY_REUSED");

    let key = unique("at-once");
    let amounts = [300, 700].repeat(10);
    let replies = at_once(amounts.iter().map(|amount| send(*amount, &key))).await;
    let winner = replies
        .iter()
        .find_map(|reply| reply.body["amount"].as_i64())
        .unwrap();
    for (amount, reply) in amounts.into_iter().zip(replies) {
        match amount == winner {
            true => reply.expect(202),
            false => reply.problem(422, "IDEMPOTENCY_KEY_REUSED"),
        };
    }

    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 300 + winner);
}

#[tokio::test]
async fn a_failed_transfer_stays_failed_when_repeated_after_a_topup() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(100).await;
    let request = remit
        .service()
        .post("/transfers", &transfer(&payer, &payee, 300))
        .fresh_key();
    let failed = remit
        .outcome(&id_of(&request.clone().await.expect(202)))
        .await;
    assert_eq!(failed["failure"]["code"], "INSUFFICIENT_FUNDS");
    remit.complete("/topups", &topup(&payer, 1000)).await;

    let again = request.await;

    assert!(again.is_replay());
    assert_eq!(again.expect(202), failed);
    remit.audit().await;
    assert_eq!(remit.funds(&payer).await, (1100, 0));
}

#[tokio::test]
async fn a_repeat_may_differ_in_order_spacing_case_and_quoting() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let key = unique("key");
    let first = remit
        .service()
        .post("/transfers", &transfer(&payer, &payee, 300))
        .key(&key)
        .await;
    assert!(!first.is_replay());

    let reworded = format!(
        "{{ \"to_account_id\": \"{}\",\n \"currency\": \"eur\", \"amount\": \"300\",
            \"metadata\": {{}}, \"description\": null, \"from_account_id\": \"{}\" }}",
        payee.id.to_uppercase(),
        payer.id
    );
    let again = remit
        .operator()
        .post_raw("/transfers", reworded)
        .key(format!("\"{key}\""))
        .await;

    assert!(again.is_replay(), "{again:?}");
    assert_eq!(id_of(&again.expect(202)), id_of(&first.expect(202)));
}

#[tokio::test]
async fn every_route_that_starts_a_saga_needs_a_key_and_acts_once_for_it() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let original = remit
        .complete("/transfers", &transfer(&payer, &payee, 500))
        .await;
    let service = remit.service();

    for (path, body) in [
        ("/topups", topup(&payer, 1)),
        ("/withdrawals", topup(&payer, 2)),
        ("/transfers", transfer(&payer, &payee, 4)),
        ("/payments", payment(&payee, &[from_account(&payer, 8)])),
        ("/refunds", refund(&original, 16)),
        ("/refunds", json!({"transaction_id": original})),
    ] {
        service
            .post(path, &body)
            .await
            .problem(400, "IDEMPOTENCY_KEY_REQUIRED");

        let key = unique("key");
        let request = service.post(path, &body).key(&key);
        let replies = at_once(vec![request.clone(); 5]).await;
        let ended = remit.outcome(&id_of(&replies[0].expect(202))).await;
        assert_eq!(ended["status"], "completed", "{ended}");
        assert!(
            replies
                .iter()
                .all(|reply| reply.expect(202)["id"] == ended["id"])
        );
        assert_eq!(
            replies.iter().filter(|reply| reply.is_replay()).count(),
            4,
            "{path}"
        );
        assert_eq!(request.await.expect(202), ended);

        let other = with(body, json!({"description": "another request"}));
        service
            .post(path, &other)
            .key(&key)
            .await
            .problem(422, "IDEMPOTENCY_KEY_REUSED");
    }
    assert_eq!(
        (remit.balance(&payer).await, remit.balance(&payee).await),
        (987, 12)
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_key_belongs_to_one_customer_and_one_of_three_spaces() {
    let remit = Remit::shared().await;
    let (ada, bob) = (
        remit.account("EUR", 1000).await,
        remit.account("EUR", 1000).await,
    );
    let hold = remit
        .authorize(&payment(&bob, &[from_account(&ada, 100)]))
        .await;
    let (key, service) = (unique("key"), remit.service());

    for (request, status) in [
        (
            remit
                .customer(&ada.owner)
                .post("/transfers", &transfer(&ada, &bob, 1)),
            202,
        ),
        (
            remit
                .customer(&bob.owner)
                .post("/transfers", &transfer(&bob, &ada, 2)),
            202,
        ),
        (service.post("/topups", &topup(&ada, 4)), 202),
        (
            service.post("/accounts", &json!({"owner": ada.owner, "currency": "EUR"})),
            201,
        ),
        (
            service.post(format!("/payments/{hold}/capture"), &json!({})),
            202,
        ),
    ] {
        let reply = request.key(&key).await;
        reply.expect(status);
        assert!(!reply.is_replay(), "{reply:?}");
    }

    for other_route_in_its_space in [
        remit.operator().post("/withdrawals", &topup(&ada, 4)),
        remit
            .operator()
            .post(format!("/accounts/{}/freeze", ada.id), &json!({})),
        remit
            .operator()
            .post(format!("/payments/{hold}/cancel"), &json!({})),
    ] {
        other_route_in_its_space
            .key(&key)
            .await
            .problem(422, "IDEMPOTENCY_KEY_REUSED");
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_refused_request_does_not_use_its_key_up() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let (service, key) = (remit.service(), unique("key"));
    let original = remit
        .complete("/transfers", &transfer(&payer, &payee, 500))
        .await;

    service
        .post_raw("/refunds", "{\"amount\":")
        .key(&key)
        .await
        .problem(400, "MALFORMED_REQUEST");
    let send = |amount| {
        service
            .post("/refunds", &refund(&original, amount))
            .key(&key)
    };
    send(0).await.invalid("amount");
    send(501).await.problem(409, "REFUND_EXCEEDS_PAYMENT");
    let corrected = send(500).await;

    assert!(!corrected.is_replay());
    assert_eq!(
        remit.outcome(&id_of(&corrected.expect(202))).await["status"],
        "completed"
    );
}

#[tokio::test]
async fn a_key_has_1_to_255_characters() {
    let remit = Remit::shared().await;
    let request = remit
        .service()
        .post("/topups", &topup(&remit.account("EUR", 0).await, 1));
    let longest = format!("{:é<255}", unique("key"));

    request
        .clone()
        .key("")
        .await
        .problem(400, "IDEMPOTENCY_KEY_REQUIRED");
    request
        .clone()
        .key(format!("{longest}x"))
        .await
        .problem(400, "MALFORMED_REQUEST");
    assert_eq!(
        request.key(&longest).await.expect(202)["idempotency_key"],
        longest
    );
}

#[tokio::test]
async fn an_account_is_opened_or_frozen_once_for_one_key() {
    let remit = Remit::shared().await;
    let (operator, owner) = (remit.operator(), unique("owner"));

    let open = operator
        .post("/accounts", &json!({"owner": owner, "currency": "EUR"}))
        .fresh_key();
    let opened = at_once(vec![open; 10]).await;
    let accounts = operator.list(format!("/accounts?owner={owner}")).await;
    assert_eq!(accounts.len(), 1);
    assert!(opened.iter().all(|reply| reply.expect(201) == accounts[0]));
    assert_eq!(opened.iter().filter(|reply| reply.is_replay()).count(), 9);

    let path = format!("/accounts/{}", id_of(&accounts[0]));
    let freeze = operator
        .post(format!("{path}/freeze"), &json!({}))
        .fresh_key();
    for reply in at_once(vec![freeze.clone(); 10]).await {
        assert_eq!(reply.expect(200)["status"], "frozen");
    }
    operator
        .post(format!("{path}/unfreeze"), &json!({}))
        .await
        .expect(200);
    assert_eq!(freeze.await.expect(200)["status"], "active");
    assert_eq!(operator.list(format!("{path}/history")).await.len(), 2);
}
