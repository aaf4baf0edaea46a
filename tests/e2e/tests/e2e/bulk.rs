//! `POST /transfers/bulk`: each transfer stands or falls alone.

use remit_e2e::{Account, Remit, assert_has, id_of, transfer, unique, with};
use serde_json::{Value, json};

fn item(payer: &Account, payee: &Account, amount: i64) -> Value {
    with(
        transfer(payer, payee, amount),
        json!({"idempotency_key": unique("key")}),
    )
}

#[tokio::test]
async fn each_item_gets_its_own_answer_in_order_and_a_bad_one_fails_no_other() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let first = item(&payer, &payee, 1);
    let changed = |fields| with(item(&payer, &payee, 100), fields);
    let accepted = |amount| json!({"transaction": {"type": "transfer", "amount": amount}});
    let invalid =
        |field| json!({"error": {"code": "VALIDATION_FAILED", "errors": [{"field": field}]}});

    let (items, answers): (Vec<_>, Vec<_>) = [
        (first.clone(), accepted(1)),
        (changed(json!({"amount": 12.5})), invalid("amount")),
        (
            changed(json!({"description": "a\0b"})),
            invalid("description"),
        ),
        (changed(json!({"colour": "red"})), invalid("colour")),
        (
            changed(json!({"to_account_id": payer.id})),
            invalid("to_account_id"),
        ),
        (transfer(&payer, &payee, 100), invalid("idempotency_key")),
        (json!(7), json!({"error": {}})),
        (first.clone(), accepted(1)),
        (
            with(first, json!({"amount": 100})),
            json!({"error": {"code": "IDEMPOTENCY_KEY_REUSED"}}),
        ),
        (item(&payer, &payee, 9999), accepted(9999)),
        (item(&payer, &payee, 2), accepted(2)),
    ]
    .into_iter()
    .unzip();
    let reply = remit
        .service()
        .post("/transfers/bulk", &json!({"transfers": items}))
        .await;

    let data = &reply.expect(202)["data"];
    assert_has(data, answers.into());
    assert_eq!(data[0]["transaction"]["id"], data[7]["transaction"]["id"]);
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 3);
    assert_eq!(remit.transactions_of(&payee).await.len(), 3);
}

#[tokio::test]
async fn bulk_and_single_transfers_share_their_keys() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let (service, body) = (remit.service(), transfer(&payer, &payee, 300));
    let keys = [unique("single-first"), unique("bulk-first")];
    let single = |key| service.post("/transfers", &body).key(key);

    let before = single(&keys[0]).await.expect(202);
    let items = keys
        .each_ref()
        .map(|key| with(body.clone(), json!({"idempotency_key": key})));
    let bulk = service
        .post("/transfers/bulk", &json!({"transfers": items}))
        .await
        .expect(202);
    let after = single(&keys[1]).await;

    assert!(after.is_replay());
    let same = [&before, &after.body].map(|sent| json!({"transaction": {"id": id_of(sent)}}));
    assert_has(&bulk["data"], json!(same));
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 600);
}

#[tokio::test]
async fn a_thousand_transfers_go_in_one_request_and_one_more_is_refused_whole() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(10_000).await;
    let items: Vec<_> = (0..1001).map(|_| item(&payer, &payee, 1)).collect();
    let send = |items: &[Value]| {
        remit
            .service()
            .post("/transfers/bulk", &json!({"transfers": items}))
    };

    assert!(send(&items).await.invalid("transfers").contains("1000"));
    assert!(remit.transactions_of(&payee).await.is_empty());

    for _ in 0..2 {
        let answer = send(&items[..1000]).await.expect(202);
        let data = answer["data"].as_array().unwrap().iter();
        let keys = data.map(|answer| &answer["transaction"]["idempotency_key"]);
        assert!(keys.eq(items[..1000].iter().map(|item| &item["idempotency_key"])));
    }
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 1000);
}
