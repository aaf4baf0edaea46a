//! Reversals, force, and the debts that it leaves.

use remit_e2e::{
    Account, Remit, Service, VISA, assert_has, at_once, from_account, from_card, id_of, payment,
    refund, reversal, topup, transfer, with,
};
use serde_json::{Value, json};

fn forced(body: Value) -> Value {
    with(body, json!({"force": true}))
}

async fn debtors(remit: &Remit, account: &Account) -> Vec<Value> {
    let path = format!("/accounts?in_debt=true&owner={}", account.owner);
    remit.service().list(path).await
}

#[tokio::test]
async fn each_type_is_booked_backwards_without_asking_the_provider() {
    let remit = Remit::shared().await;
    let (ada, shop) = remit.pair(1000).await;
    let card = json!({"source": {"type": "card", "payment_method": VISA}});
    let payout =
        json!({"destination": {"type": "connected_account", "connected_account": "acct_1"}});
    for (path, body) in [
        ("/transfers", transfer(&ada, &shop, 100)),
        (
            "/payments",
            payment(&shop, &[from_account(&ada, 60), from_card(VISA, 40)]),
        ),
        ("/topups", topup(&ada, 100)),
        ("/topups", with(topup(&ada, 100), card)),
        ("/withdrawals", topup(&ada, 100)),
        ("/withdrawals", with(topup(&ada, 100), payout)),
    ] {
        let id = remit.complete(path, &body).await;
        let at_provider = remit.provider().books(&id).await;

        let reversed = remit.run("/reversals", &reversal(&id, "mistake")).await;

        let expected = json!({
            "type": "reversal", "status": "completed", "reason": "mistake", "amount": 100,
            "original_transaction_id": id,
        });
        assert_has(&reversed, expected);
        assert_eq!(remit.outcome(&id).await["reversed_amount"], 100, "{body}");
        assert_eq!(remit.balances([&ada, &shop]).await, [1000, 0], "{body}");
        assert_eq!(remit.provider().books(&id).await, at_provider);
        assert_eq!(remit.provider().objects(&id_of(&reversed)).await, [""; 0]);

        let of_reversal = reversal(&id_of(&reversed), "mistake");
        let refused = remit.service().post("/reversals", &of_reversal).fresh_key();
        refused.await.problem(409, "INVALID_STATE");
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_chargeback_returns_only_what_a_card_paid() {
    let remit = Remit::shared().await;
    let (ada, shop) = remit.pair(1000).await;
    let sources = [from_card(VISA, 70), from_account(&ada, 30)];
    let id = remit.complete("/payments", &payment(&shop, &sources)).await;
    let post = |body| remit.service().post("/reversals", &body).fresh_key();

    let too_much = with(reversal(&id, "chargeback"), json!({"amount": 71}));
    post(too_much).await.problem(409, "REFUND_EXCEEDS_PAYMENT");
    let preview = remit.service().get(format!(
        "/transactions/{id}/reversal-preview?reason=chargeback"
    ));
    assert_eq!(preview.await.expect(200)["amount"], 70);
    remit
        .complete("/reversals", &reversal(&id, "chargeback"))
        .await;

    assert_eq!(remit.balances([&ada, &shop]).await, [970, 30]);
    assert_has(
        &remit.saga(&id).await["sources"][0],
        json!({"reversed_amount": 70}),
    );
    let rest = remit.run("/refunds", &json!({"transaction_id": id})).await;
    assert_has(
        &rest,
        json!({"destinations": [{"account_id": ada.id, "amount": 30}]}),
    );

    let sent = remit
        .complete("/transfers", &transfer(&ada, &shop, 5))
        .await;
    post(reversal(&sent, "chargeback"))
        .await
        .problem(409, "INVALID_STATE");
    remit.audit().await;
}

#[tokio::test]
async fn refunds_and_reversals_that_race_never_pass_the_original() {
    let remit = Remit::shared().await;
    let (ada, shop) = remit.pair(1000).await;
    let id = remit
        .complete("/transfers", &transfer(&ada, &shop, 1000))
        .await;

    let bodies = [
        ("/refunds", refund(&id, 300)),
        (
            "/reversals",
            with(reversal(&id, "mistake"), json!({"amount": 300})),
        ),
    ];
    let requests = (bodies.iter().cycle().take(12)).map(|(path, body)| {
        remit
            .service()
            .post(path, &forced(body.clone()))
            .fresh_key()
    });
    let (accepted, refused): (Vec<_>, Vec<_>) =
        (at_once(requests).await.into_iter()).partition(|reply| reply.status == 202);

    assert_eq!(accepted.len(), 3);
    for reply in refused {
        reply.problem(409, "REFUND_EXCEEDS_PAYMENT");
    }
    remit.audit().await;
    assert_eq!(remit.balances([&ada, &shop]).await, [900, 100]);
}

#[tokio::test]
async fn a_debt_is_no_allowance_and_later_credits_repay_it() {
    for remit in Remit::in_both_settings().await {
        let (ada, seller) = remit.pair(1000).await;
        let sale = remit
            .complete("/transfers", &transfer(&ada, &seller, 500))
            .await;
        remit.complete("/withdrawals", &topup(&seller, 400)).await;
        let hold = remit
            .authorize(&payment(&ada, &[from_account(&seller, 100)]))
            .await;

        remit
            .fail("/refunds", &refund(&sale, 500), "INSUFFICIENT_FUNDS")
            .await;
        let taken = remit.run("/refunds", &forced(refund(&sale, 500))).await;

        assert_has(&taken, json!({"status": "completed", "force": true}));
        let in_debt = json!([{"balance": -400, "available": -500, "overdraft_limit": 0}]);
        assert_has(&debtors(&remit, &seller).await.into(), in_debt);
        let capture = remit
            .service()
            .post(format!("/payments/{hold}/capture"), &json!({}));
        assert_eq!(capture.wait(30).await.expect(200)["status"], "completed");

        for (credit, is_repaid) in [(499, false), (1, true)] {
            remit.complete("/topups", &topup(&seller, credit)).await;
            remit
                .fail(
                    "/transfers",
                    &transfer(&seller, &ada, 1),
                    "INSUFFICIENT_FUNDS",
                )
                .await;
            assert_eq!(debtors(&remit, &seller).await.is_empty(), is_repaid);
        }
        remit.audit().await;
    }
}

#[tokio::test]
async fn the_database_refuses_to_deepen_a_debt_or_to_keep_it_as_an_allowance() {
    let remit = Remit::shared().await;
    let ada = remit.account("EUR", 0).await;
    let mistake = remit.complete("/topups", &topup(&ada, 50)).await;
    remit.complete("/withdrawals", &topup(&ada, 50)).await;
    remit
        .complete("/reversals", &forced(reversal(&mistake, "mistake")))
        .await;

    let mut ledger = remit.database(Service::Account).await;
    for change in [
        "balance = balance - 1",
        "reserved = 1",
        "debt = debt + 1",
        "balance = 0",
    ] {
        let sql = format!("UPDATE accounts SET {change} WHERE id = '{}'", ada.id);
        let refusal = sqlx::raw_sql(sqlx::AssertSqlSafe(sql))
            .execute(&mut ledger)
            .await;
        assert!(
            refusal.unwrap_err().to_string().contains("never_overdrawn"),
            "{change}"
        );
    }
    remit.audit().await;
}

#[tokio::test]
async fn only_an_operators_forced_reversal_moves_a_frozen_accounts_money() {
    let remit = Remit::shared().await;
    let (victim, thief) = remit.pair(100).await;
    let id = remit
        .complete("/transfers", &transfer(&victim, &thief, 100))
        .await;
    remit.freeze(&victim).await;
    remit.freeze(&thief).await;

    let (operator, mistake) = (remit.operator(), reversal(&id, "mistake"));
    for (caller, path, body, status) in [
        (
            &remit.service(),
            "/reversals",
            forced(mistake.clone()),
            "failed",
        ),
        (&operator, "/refunds", forced(refund(&id, 100)), "failed"),
        (&operator, "/reversals", mistake.clone(), "failed"),
        (
            &operator,
            "/reversals",
            forced(mistake.clone()),
            "completed",
        ),
    ] {
        let ended = caller.post(path, &body).fresh_key().wait(30).await;
        assert_eq!(ended.expect(200)["status"], status, "{ended:?}");
    }
    assert_eq!(remit.balances([&victim, &thief]).await, [100, 0]);
    remit.audit().await;
}
