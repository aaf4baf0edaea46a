//! A transfer through all three services.

use remit_e2e::{Remit, transfer};

#[tokio::test]
async fn a_transfer_moves_money_from_one_account_to_another() {
    let remit = Remit::shared().await;
    let payer = remit.account("EUR", 1000).await;
    let payee = remit.account("EUR", 0).await;

    let body = transfer(&payer, &payee, 300);
    remit.complete("/transfers", &body).await;

    assert_eq!(remit.statement(&payer).await, ["credit 1000", "debit -300"]);
    assert_eq!(remit.statement(&payee).await, ["credit 300"]);
    remit.audit().await;
}
