//! Money that arrives, what goes to suspense, and what a person does about it.

use remit_e2e::{Service, at_once};

use super::*;

#[tokio::test]
async fn money_with_a_reference_is_a_topup_and_the_rest_waits_in_suspense_for_a_person() {
    let remit = Remit::shared().await;
    let (bank, (ada, frozen)) = (Bank::add(&remit).await, remit.pair(0).await);
    let (fees, in_yen) = (
        remit.internal_account("EUR", 10).await,
        remit.account("JPY", 0).await,
    );
    remit.freeze(&frozen).await;
    let reference = reference_of(&remit, &ada).await.to_lowercase();
    let lines = vec![
        line(
            1,
            100,
            &format!("for me {} {} thanks", &reference[..8], &reference[8..]),
        ),
        line(1, 200, "a gift"),
        line(1, -7, "Account fee"),
        line(1, 400, &reference_of(&remit, &frozen).await),
        line(1, 800, &reference_of(&remit, &in_yen).await),
    ];
    assert_eq!(bank.upload(&bank.statement(5000, lines)).await, [1, 4, 0]);
    let opening = json!([{"kind": "opening_balance", "amount": 5000}]);
    assert_has(
        &bank.settled().await,
        json!({"book_balance": 1493, "explanations": opening}),
    );
    assert_eq!(remit.balances([&ada, &bank.suspense]).await, [100, 1393]);
    assert_has(
        &remit.transactions_of(&ada).await[0],
        json!({"type": "topup", "sources": [{"bank_account_id": bank.id}]}),
    );

    let unmatched = bank.entries("unmatched").await;
    assert_has(
        &unmatched[2..].into(),
        json!([{"note": "…is frozen"}, {"note": "…is in JPY"}]),
    );
    bank.assign(&unmatched[0], json!({}))
        .await
        .invalid("account_id");
    bank.assign(&unmatched[0], json!({"account_id": frozen.id}))
        .await
        .invalid("account_id");
    let twice =
        at_once([(); 2].map(|()| bank.assign(&unmatched[0], json!({"account_id": ada.id})))).await;
    assert_eq!(twice.iter().map(|it| it.status).sum::<u16>(), 200 + 409);
    bank.assign(&unmatched[1], json!({"account_id": fees.id}))
        .await
        .expect(200);

    assert_eq!(bank.settled().await["book_balance"], 1493);
    assert_eq!(
        remit.balances([&ada, &fees, &bank.suspense]).await,
        [300, 3, 1200]
    );
    assert_has(
        &bank.entries("assigned").await[0]["assignment"],
        json!({"by": "operator:olive", "reason": "Asked the bank"}),
    );
    let shown = remit
        .operator()
        .get(format!("/bank-accounts/{}", bank.id))
        .await
        .expect(200);
    assert_eq!(shown["unmatched"], json!({"count": 2, "amount": 1200}));
    let books = remit
        .operator()
        .get("/ledger/trial-balance")
        .await
        .expect(200);
    let mut settlements = (books["data"].as_array().unwrap().iter())
        .flat_map(|it| it["settlements"].as_array().unwrap());
    assert!(settlements.any(|it| *it == json!({"name": shown["settlement"], "balance": -1493})));
    remit.audit().await;
}

#[tokio::test]
async fn an_entry_that_the_ledger_refuses_goes_back_to_a_person() {
    let remit = Remit::shared().await;
    let (bank, (ada, empty)) = (Bank::add(&remit).await, remit.pair(0).await);
    let lines = vec![
        line(1, 100, &reference_of(&remit, &ada).await),
        line(1, -30, "Fee"),
    ];
    let gate = remit.hold_consumers(Service::Account).await;
    assert_eq!(bank.upload(&bank.statement(0, lines)).await, [1, 1, 0]);
    remit.freeze(&ada).await;
    drop(gate);
    bank.settled().await;
    bank.assign(
        &bank.entries("unmatched").await[1],
        json!({"account_id": empty.id}),
    )
    .await
    .expect(200);

    assert_eq!(bank.settled().await["difference"], 0);
    assert_has(
        &bank.entries("unmatched").await.into(),
        json!([{"note": "…failed…frozen…"}, {"note": "…failed…"}]),
    );
    assert_eq!(
        remit.balances([&ada, &empty, &bank.suspense]).await,
        [0, 0, 70]
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_person_links_an_entry_to_the_transaction_that_it_pays_records_or_takes_back() {
    let remit = Remit::shared().await;
    let (bank, ada) = (Bank::add(&remit).await, remit.account("EUR", 0).await);
    let by_hand = remit.complete("/topups", &topup(&ada, 500)).await;
    let withdrawal = bank.withdraw(&ada, 100, PAYEE).await;
    bank.file().await;
    let paid_in = line(1, 40, &reference_of(&remit, &ada).await);
    let lines = vec![
        line(1, -103, "Abroad"),
        line(1, 500, "In"),
        line(1, -40, "Recall"),
        line(1, 500, "In"),
        paid_in,
    ];
    assert_eq!(bank.upload(&bank.statement(0, lines)).await, [1, 4, 0]);
    bank.settled().await;

    let (unmatched, topped_up) = (
        bank.entries("unmatched").await,
        bank.entries("matched").await,
    );
    let link =
        |entry: usize, id: Value| bank.assign(&unmatched[entry], json!({"transaction_id": id}));
    link(2, json!(withdrawal)).await.invalid("transaction_id");
    link(0, json!(withdrawal)).await.expect(200);
    link(1, json!(by_hand)).await.expect(200);
    link(3, json!(by_hand)).await.invalid("transaction_id");
    link(2, topped_up[0]["transaction_id"].clone())
        .await
        .expect(200);

    assert_has(
        &bank.settled().await,
        json!({"difference": 0, "explanations": []}),
    );
    assert_eq!(remit.outcome(&withdrawal).await["status"], "completed");
    assert_has(
        &bank.entries("unmatched").await.into(),
        json!([{"amount": 500}, {"amount": -3}]),
    );
    assert_eq!(remit.balances([&ada, &bank.suspense]).await, [400, 497]);
    remit.audit().await;
}

#[tokio::test]
async fn files_that_overlap_and_arrive_at_once_book_equal_payments_once_each() {
    let remit = Remit::shared().await;
    let (bank, ada) = (Bank::add(&remit).await, remit.account("EUR", 0).await);
    let equal = line(1, 50, &reference_of(&remit, &ada).await);
    let camt = bank.statement(0, vec![equal.clone(); 3]);
    let files = [
        camt.clone(),
        camt.clone(),
        Statement {
            syntax: Syntax::Mt940,
            ..camt
        },
        bank.statement(0, vec![equal.clone(); 2]),
        Statement {
            balances: None,
            ..bank.statement(0, vec![equal])
        },
    ];
    let replies = at_once(
        files
            .iter()
            .map(|it| bank.send("", sandbox::write_statement(it))),
    )
    .await;

    assert_eq!(
        replies
            .iter()
            .map(|it| counts(&it.expect(201))[0])
            .sum::<i64>(),
        3
    );
    assert_has(
        &bank.settled().await,
        json!({"closing_balance": 150, "explanations": []}),
    );
    assert_eq!(remit.balance(&ada).await, 150);
    remit.audit().await;
}

#[tokio::test]
async fn a_possible_duplicate_moves_nothing_until_a_person_decides() {
    let remit = Remit::shared().await;
    let (bank, ada) = (Bank::add(&remit).await, remit.account("EUR", 0).await);
    let equal = line(1, 50, &reference_of(&remit, &ada).await);
    for expected in [[1, 0, 0], [0, 1, 0], [0, 1, 0]] {
        let notification = Statement {
            balances: None,
            ..bank.statement(0, vec![equal.clone()])
        };
        assert_eq!(bank.upload(&notification).await, expected);
    }
    assert_has(
        &bank.settled().await["explanations"],
        json!([{"kind": "not_on_statement", "amount": -50}]),
    );
    assert_eq!(remit.balances([&ada, &bank.suspense]).await, [50, 0]);

    let (first, doubts) = (
        id_of(&bank.entries("matched").await[0]),
        bank.entries("unmatched").await,
    );
    assert_has(
        &doubts[0],
        json!({"is_possible_duplicate": true, "duplicate_of": first}),
    );
    for (entry, is_one) in doubts.iter().zip([true, false]) {
        bank.assign(entry, json!({"duplicate": is_one}))
            .await
            .expect(200);
    }
    assert_eq!(
        bank.upload(&bank.statement(0, vec![equal; 2])).await,
        [0, 0, 2]
    );
    assert_eq!(bank.settled().await["explanations"], json!([]));
    assert_eq!(remit.balances([&ada, &bank.suspense]).await, [100, 0]);
    remit.audit().await;
}

#[tokio::test]
async fn a_credit_that_was_sent_back_cancels_out_with_its_debit() {
    let remit = Remit::shared().await;
    let (bank, ada) = (Bank::add(&remit).await, remit.account("EUR", 0).await);
    let lines = [100, -100, -100].map(|amount| line(1, amount, "A stranger"));
    bank.upload(&bank.statement(0, lines.into())).await;
    bank.settled().await;

    let entries = bank.entries("unmatched").await;
    let topup = json!({"transaction_id": entries[0]["transaction_id"]});
    bank.assign(&entries[1], topup.clone()).await.expect(200);
    bank.assign(&entries[2], topup)
        .await
        .invalid("transaction_id");
    bank.assign(&entries[0], json!({"account_id": ada.id}))
        .await
        .problem(409, "INVALID_STATE");
    assert_eq!(bank.settled().await["difference"], 0);
    assert_eq!(remit.balance(&bank.suspense).await, -100);
    remit.audit().await;
}

#[tokio::test]
async fn the_parts_of_a_total_that_was_assigned_are_a_question() {
    let remit = Remit::shared().await;
    let (bank, ada) = (Bank::add(&remit).await, remit.account("EUR", 0).await);
    bank.upload(&bank.statement(0, vec![line(1, 300, "Collected")]))
        .await;
    let total = &bank.entries("unmatched").await[0];
    bank.assign(total, json!({"account_id": ada.id}))
        .await
        .expect(200);

    let reference = reference_of(&remit, &ada).await;
    let parts = Statement {
        balances: None,
        ..bank.statement(0, [100, 200].map(|it| line(1, it, &reference)).into())
    };
    assert_eq!(bank.upload(&parts).await, [0, 2, 0]);
    for part in bank.entries("unmatched").await {
        bank.assign(&part, json!({"duplicate": true}))
            .await
            .expect(200);
    }
    assert_eq!(bank.settled().await["explanations"], json!([]));
    assert_eq!(remit.balances([&ada, &bank.suspense]).await, [300, 0]);
}
