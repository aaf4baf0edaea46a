//! Exchanges: four legs in two currencies.

use remit_e2e::{Account, Remit, assert_has, reversal, with};
use serde_json::{Value, json};

/// Ada's dollars and euros, and the pools in those currencies.
async fn accounts(remit: &Remit) -> [Account; 4] {
    let opened = tokio::join!(
        remit.account("USD", 1080),
        remit.account("EUR", 0),
        remit.internal_account("USD", 0),
        remit.internal_account("EUR", 1000),
    );
    opened.into()
}

fn exchange([dollars, euros, dollar_pool, euro_pool]: &[Account; 4], bought: i64) -> Value {
    let side = |account: &Account, amount: i64, via: &Account| json!({"account_id": account.id, "amount": amount, "currency": account.currency, "via_account_id": via.id});
    json!({"from": side(dollars, 1080, dollar_pool), "to": side(euros, bought, euro_pool)})
}

#[tokio::test]
async fn all_four_legs_move_and_are_reversed_only_whole() {
    for remit in Remit::in_both_settings().await {
        let accounts = accounts(&remit).await;

        let id = remit
            .complete("/exchanges", &exchange(&accounts, 1000))
            .await;

        let legs = json!([{"currency": "USD", "captured_amount": 1080}, {"currency": "EUR", "captured_amount": 1000}]);
        let expected = json!({"type": "exchange", "amount": 1080, "currency": "USD", "sources": legs, "destinations": legs});
        assert_has(&remit.outcome(&id).await, expected);
        assert_eq!(
            remit.balances(accounts.each_ref()).await,
            [0, 1000, 1080, 0]
        );
        let activity = remit
            .service()
            .list(format!("/accounts/{}/activity", accounts[1].id))
            .await;
        assert_has(
            &activity[0],
            json!({"direction": "in", "amount": 1000, "currency": "EUR"}),
        );

        let post = |path, body| remit.service().post(path, &body).fresh_key();
        let part = with(reversal(&id, "mistake"), json!({"amount": 500}));
        post("/reversals", part).await.invalid("amount");
        post("/refunds", json!({"transaction_id": id}))
            .await
            .problem(409, "INVALID_STATE");
        remit
            .complete("/reversals", &reversal(&id, "mistake"))
            .await;
        post("/reversals", reversal(&id, "mistake"))
            .await
            .problem(409, "REFUND_EXCEEDS_PAYMENT");
        assert_eq!(
            remit.balances(accounts.each_ref()).await,
            [1080, 0, 0, 1000]
        );
        remit.audit().await;
    }
}

#[tokio::test]
async fn if_the_euro_side_fails_no_dollar_moves() {
    for remit in Remit::in_both_settings().await {
        let accounts = accounts(&remit).await;

        remit
            .fail(
                "/exchanges",
                &exchange(&accounts, 1001),
                "INSUFFICIENT_FUNDS",
            )
            .await;
        remit.freeze(&accounts[1]).await;
        remit
            .fail("/exchanges", &exchange(&accounts, 1000), "ACCOUNT_FROZEN")
            .await;

        assert_eq!(
            remit.balances(accounts.each_ref()).await,
            [1080, 0, 0, 1000]
        );
        assert_eq!(remit.statement(&accounts[0]).await, ["credit 1080"]);
        remit.audit().await;
    }
}

#[tokio::test]
async fn an_exchange_needs_two_currencies_and_internal_accounts_to_go_through() {
    let remit = Remit::shared().await;
    let (accounts, stranger) = (accounts(&remit).await, remit.account("EUR", 1000).await);
    for (side, name, value) in [
        ("to", "currency", json!("USD")),
        ("to", "via_account_id", json!(stranger.id)),
        ("from", "via_account_id", json!(accounts[0].id)),
        ("from", "amount", json!(0)),
    ] {
        let mut body = exchange(&accounts, 1000);
        body[side][name] = value;
        let refused = remit.service().post("/exchanges", &body).fresh_key();
        refused.await.invalid(&format!("{side}.{name}"));
    }
    assert_eq!(remit.transactions_of(&accounts[1]).await, [""; 0]);
}
