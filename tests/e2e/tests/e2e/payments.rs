//! Payments from several sources, topups and withdrawals, in the ledger and in the provider's books.

use remit_e2e::{
    DECLINED_CARD, Remit, VISA, assert_has, from_account, from_card, id_of, payment, refund, topup,
    unique_amount, with,
};
use serde_json::{Value, json};

use crate::second_stack::SECOND_STACK;

pub fn by_card(payment_method: &str) -> Value {
    json!({"source": {"type": "card", "payment_method": payment_method}})
}

pub fn to_connected_account(id: &str) -> Value {
    json!({"destination": {"type": "connected_account", "connected_account": id}})
}

#[tokio::test]
async fn a_card_number_in_place_of_a_payment_method_is_refused_and_not_repeated() {
    let remit = Remit::shared().await;
    let shop = remit.account("EUR", 0).await;

    for number in ["4242424242424242", "4242 4242 4242 4242"] {
        let body = payment(&shop, &[from_card(number, 400)]);
        let reply = remit.service().post("/payments", &body).fresh_key().await;

        assert!(reply.invalid("sources[0]").contains("never by its number"));
        assert!(!reply.text.contains("4242"));
    }
}

#[tokio::test]
async fn points_and_a_card_pay_the_shop_in_one_sum() {
    let remit = Remit::shared().await;
    let (points, shop) = (
        remit.account("JPY", 600).await,
        remit.account("JPY", 0).await,
    );
    let sources = [from_account(&points, 600), from_card(VISA, 400)];

    let paid = remit.run("/payments", &payment(&shop, &sources)).await;

    assert_has(
        &paid,
        json!({
            "type": "payment", "status": "completed", "amount": 1000, "captured_amount": 1000,
            "refunded_amount": 0, "sources": sources, "destinations": [from_account(&shop, 1000)],
        }),
    );
    assert_eq!(remit.statement(&points).await, ["credit 600", "debit -600"]);
    assert_eq!(remit.statement(&shop).await, ["credit 1000"]);
    assert_eq!(
        remit.provider().books(&id_of(&paid)).await,
        ["captured 400"]
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_declined_card_leaves_no_trace_on_the_other_sources() {
    for remit in Remit::in_both_settings().await {
        let (points, shop) = remit.pair(600).await;

        for card in [
            DECLINED_CARD,
            "pm_card_authenticationRequired",
            "../pm_unknown&amount=1",
        ] {
            let sources = [
                from_account(&points, 600),
                from_card(VISA, 300),
                from_card(card, 100),
            ];
            let id = remit
                .fail("/payments", &payment(&shop, &sources), "PROVIDER_DECLINED")
                .await;

            assert_eq!(remit.funds(&points).await, (600, 0));
            let intents = remit.provider().objects(&id).await;
            assert!(!intents.is_empty());
            assert!(
                intents.iter().all(|intent| intent["status"] == "canceled"),
                "{intents:?}"
            );
        }
        assert_eq!(remit.statement(&points).await, ["credit 600"]);
        assert!(remit.statement(&shop).await.is_empty());
        remit.audit().await;
    }
}

#[tokio::test]
async fn one_short_source_fails_the_payment_wherever_it_stands() {
    for remit in Remit::in_both_settings().await {
        let ((a, shop), (b, short)) = tokio::join!(remit.pair(100), remit.pair(100));

        for order in [[&short, &a, &b], [&a, &short, &b], [&a, &b, &short]] {
            let mut sources = order.map(|account| from_account(account, 100)).to_vec();
            sources.insert(0, from_card(VISA, 100));
            let failed = remit.run("/payments", &payment(&shop, &sources)).await;

            let failure = json!({"code": "INSUFFICIENT_FUNDS", "account_id": short.id});
            assert_has(
                &failed,
                json!({"status": "failed", "failure": failure, "captured_amount": 0}),
            );
            assert_eq!(
                [remit.funds(&a).await, remit.funds(&b).await],
                [(100, 0); 2]
            );
            assert!(remit.provider().objects(&id_of(&failed)).await.is_empty());
        }
        assert_eq!(remit.statement(&a).await, ["credit 100"]);
        assert!(remit.statement(&shop).await.is_empty());
        remit.audit().await;
    }
}

#[tokio::test]
async fn ten_sources_pay_and_are_refunded() {
    for remit in Remit::in_both_settings().await {
        let shop = remit.account("EUR", 0).await;
        let wallets =
            futures_util::future::join_all((0..7).map(|_| remit.account("EUR", 100))).await;
        let mut sources: Vec<_> = wallets
            .iter()
            .map(|wallet| from_account(wallet, 100))
            .collect();
        sources.extend([100, 200, 300].map(|amount| from_card(VISA, amount)));

        let paid = remit.complete("/payments", &payment(&shop, &sources)).await;
        assert_eq!(remit.statement(&shop).await, ["credit 1300"]);
        assert_eq!(remit.provider().books(&paid).await, ["captured 600"]);

        let refunded = remit
            .complete("/refunds", &json!({"transaction_id": paid}))
            .await;
        assert_eq!(remit.provider().books(&refunded).await, ["refunded 600"]);
        for wallet in &wallets {
            assert_eq!(
                remit.statement(wallet).await,
                ["credit 100", "debit -100", "credit 100"]
            );
        }
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_frozen_shop_fails_the_payment_before_the_card_is_touched() {
    let remit = Remit::shared().await;
    let shop = remit.account("EUR", 0).await;
    remit.freeze(&shop).await;

    let body = payment(&shop, &[from_card(VISA, 400)]);
    let id = remit.fail("/payments", &body, "ACCOUNT_FROZEN").await;

    assert!(remit.provider().objects(&id).await.is_empty());
}

#[tokio::test]
async fn a_shop_frozen_after_the_capture_has_every_source_paid_back() {
    let remit = Remit::one_by_one().await;
    let (points, shop) = remit.pair(600).await;
    let body = payment(&shop, &[from_account(&points, 600), from_card(VISA, 400)]);

    let (id, gate) = remit.start_until_debited("/payments", &body).await;
    remit.freeze(&shop).await;
    drop(gate);

    assert_eq!(
        remit.outcome(&id).await["failure"]["code"],
        "ACCOUNT_FROZEN"
    );
    assert_eq!(
        remit.statement(&points).await,
        ["credit 600", "debit -600", "reversal 600"]
    );
    assert_eq!(
        remit.provider().books(&id).await,
        ["captured 400", "refunded 400"]
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_topup_comes_from_outside_or_from_a_card_that_is_not_declined() {
    let remit = Remit::shared().await;
    let (wallet, provider) = (remit.account("EUR", 0).await, remit.provider());

    let outside = remit.run("/topups", &topup(&wallet, 100)).await;
    let charged = remit
        .complete("/topups", &with(topup(&wallet, 200), by_card(VISA)))
        .await;
    let body = with(topup(&wallet, 400), by_card(DECLINED_CARD));
    let declined = remit.fail("/topups", &body, "PROVIDER_DECLINED").await;

    assert_has(
        &outside,
        json!({"type": "topup", "sources": [{"type": "external", "amount": 100}]}),
    );
    assert!(provider.objects(&id_of(&outside)).await.is_empty());
    assert_eq!(provider.books(&charged).await, ["captured 200"]);
    assert!(provider.books(&declined).await.is_empty());
    assert_eq!(remit.statement(&wallet).await, ["credit 100", "credit 200"]);
    remit.audit().await;
}

#[tokio::test]
async fn a_withdrawal_is_paid_outside_or_to_a_connected_account_if_there_is_money() {
    let remit = Remit::shared().await;
    let (wallet, provider) = (remit.account("EUR", 1000).await, remit.provider());
    let to_ada = |amount| with(topup(&wallet, amount), to_connected_account("acct_ada"));

    let outside = remit.run("/withdrawals", &topup(&wallet, 100)).await;
    let paid = remit.complete("/withdrawals", &to_ada(200)).await;
    let short = remit
        .fail("/withdrawals", &to_ada(701), "INSUFFICIENT_FUNDS")
        .await;

    assert_has(
        &outside,
        json!({"type": "withdrawal", "destinations": [{"type": "external"}]}),
    );
    let transfer = json!({"object": "transfer", "amount": 200, "destination": "acct_ada"});
    assert_has(&provider.objects(&paid).await.into(), json!([transfer]));
    assert!(provider.objects(&short).await.is_empty());
    assert_eq!(
        remit.statement(&wallet).await,
        ["credit 1000", "debit -100", "debit -200"]
    );
    remit.audit().await;
}

#[tokio::test]
async fn a_withdrawal_that_the_provider_refuses_is_put_back() {
    for remit in Remit::in_both_settings().await {
        let amount = unique_amount();
        let (wallet, provider) = (remit.account("EUR", amount).await, remit.provider());
        provider
            .switch(
                json!({"effect": "refuse", "operation": "transfer", "amount": amount, "times": 1}),
            )
            .await;

        for recipient in ["acct_ada", "acct_missing"] {
            let body = with(topup(&wallet, amount), to_connected_account(recipient));
            let id = remit.fail("/withdrawals", &body, "PROVIDER_DECLINED").await;

            assert_eq!(remit.funds(&wallet).await, (amount, 0));
            assert!(provider.books(&id).await.is_empty());
        }
        remit.audit().await;
    }
}

#[tokio::test]
async fn amounts_follow_the_providers_rules_for_special_currencies() {
    let remit = Remit::shared().await;
    let (kronur, dinars) = (remit.account("ISK", 0).await, remit.account("KWD", 0).await);
    let service = remit.service();

    let id = remit
        .complete("/topups", &with(topup(&kronur, 500), by_card(VISA)))
        .await;
    assert_eq!(remit.provider().books(&id).await, ["captured 50000"]);
    assert_eq!(remit.balance(&kronur).await, 500);

    let uneven = with(topup(&dinars, 1005), by_card(VISA));
    service
        .post("/topups", &uneven)
        .fresh_key()
        .await
        .invalid("source");
    let id = remit
        .authorize(&payment(&dinars, &[from_card(VISA, 2000)]))
        .await;
    let capture = |amount: i64| {
        service.post(
            format!("/payments/{id}/capture"),
            &json!({"amount": amount}),
        )
    };
    capture(1005).await.invalid("amount");
    capture(1010).await.expect(202);
    remit.outcome(&id).await;
    service
        .post("/refunds", &refund(&id, 5))
        .fresh_key()
        .await
        .invalid("amount");
    remit.audit().await;
}

#[tokio::test]
async fn with_no_provider_what_needs_one_is_refused_and_the_rest_works() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (wallet, shop) = remit.pair(1000).await;

    for (path, body) in [
        (
            "/payments",
            payment(&shop, &[from_account(&wallet, 600), from_card(VISA, 400)]),
        ),
        ("/topups", with(topup(&wallet, 400), by_card(VISA))),
        (
            "/withdrawals",
            with(topup(&wallet, 400), to_connected_account("acct_ada")),
        ),
    ] {
        let refused = remit.service().post(path, &body).fresh_key().await;
        assert_has(
            &refused.problem(422, "VALIDATION_FAILED"),
            json!({"detail": "…provider…"}),
        );
    }

    remit
        .complete("/payments", &payment(&shop, &[from_account(&wallet, 600)]))
        .await;
    remit.complete("/withdrawals", &topup(&wallet, 400)).await;
    assert_eq!(remit.transactions_of(&wallet).await.len(), 3);
    remit.audit().await;
}

#[tokio::test]
async fn an_account_named_twice_must_cover_both_shares() {
    let remit = Remit::shared().await;
    let (wallet, shop) = remit.pair(500).await;
    let twice = |amount| payment(&shop, &vec![from_account(&wallet, amount); 2]);

    remit
        .fail("/payments", &twice(251), "INSUFFICIENT_FUNDS")
        .await;
    let paid = remit.complete("/payments", &twice(250)).await;
    remit.complete("/refunds", &refund(&paid, 300)).await;

    assert_eq!(
        (remit.funds(&wallet).await, remit.balance(&shop).await),
        ((300, 0), 200)
    );
    remit.audit().await;
}
