//! Currencies that have been withdrawn, and those that only seem so.

use remit_e2e::{Account, Remit, Service, from_account, payment, refund, topup, transfer, unique};
use serde_json::json;

use crate::operations::tamper;

/// Stands for an account that was opened while Bulgaria still paid in leva.
async fn account_in_leva(remit: &Remit) -> Account {
    let account = remit.account("EUR", 0).await;
    let id = &account.id;
    let update = format!("UPDATE accounts SET currency = 'BGN' WHERE id = '{id}'");
    tamper(remit, Service::Account, &update).await;
    let currency = "BGN".to_owned();
    Account {
        currency,
        ..account
    }
}

#[tokio::test]
async fn a_withdrawn_currency_refuses_new_accounts_and_its_money_still_moves() {
    let remit = Remit::shared().await;
    let opening = json!({"owner": unique("owner"), "currency": "BGN"});
    let refused = remit.service().post("/accounts", &opening).await;
    assert!(refused.invalid("currency").contains("in use"));

    let (ana, shop) = (account_in_leva(&remit).await, account_in_leva(&remit).await);
    remit.complete("/topups", &topup(&ana, 1000)).await;
    let sent = remit
        .complete("/transfers", &transfer(&ana, &shop, 300))
        .await;
    remit.complete("/refunds", &refund(&sent, 100)).await;
    let purchase = payment(&shop, &[from_account(&ana, 200)]);
    remit.complete("/payments", &purchase).await;
    remit.complete("/withdrawals", &topup(&ana, 600)).await;
    remit.close(&ana).await;

    assert_eq!(remit.balance(&shop).await, 400);
    remit.audit().await;
}

#[tokio::test]
async fn the_bolivar_is_in_use() {
    let remit = Remit::shared().await;
    let (payer, payee) = (
        remit.account("VES", 500).await,
        remit.account("ves", 0).await,
    );

    remit
        .complete("/transfers", &transfer(&payer, &payee, 125))
        .await;

    assert_eq!(remit.balance(&payee).await, 125);
    remit.audit().await;
}
