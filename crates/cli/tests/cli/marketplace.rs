//! The commands for splits, reversals, debts, exchanges and cards that ask for their holder.

use crate::session::Session;

#[tokio::test]
async fn a_split_is_captured_and_refunded_by_leg_and_reversed_by_force() {
    let me = Session::begin().await;
    let [ann, bob] = [me.open("ann", 10_000).await, me.open("bob", 0).await];
    me.run("accounts open house@ EUR --external-id fees@ --kind internal")
        .await
        .exits(0)
        .says("Kind internal");

    let pay = "pay bob@ 100 EUR --from ann@ --split fees@=10:fee --split fees@=1.90:VAT";
    me.run(&pay.replace("=10:", "=99:"))
        .await
        .exits(2)
        .says("leave nothing");
    let id = me.make(&format!("{pay} --hold --reference order-7")).await;
    me.run(&format!("capture {id} --leg 1=80 --leg 3=1"))
        .await
        .exits(0)
        .says("(fee) received 0.00 EUR of 10.00 EUR");
    me.run(&format!("refund {id} --leg 3=1")).await.exits(0);
    me.run("withdraw bob@ 50 EUR").await.exits(0);

    let reverse = format!("reverse {id} --reason mistake");
    me.run(&reverse).await.exits(3).says("INSUFFICIENT_FUNDS");
    me.run(&format!("{reverse} --force")).await.exits(0);

    assert_eq!(me.balances([ann, bob]).await, [10_000, -5000]);
    let shown = me.run(&format!("sagas show {id}")).await;
    shown
        .exits(0)
        .says("REVERSED FOR")
        .says("completed mistake");
    me.run("accounts show bob@")
        .await
        .exits(0)
        .says("Debt 50.00 EUR");
    let debtors = me
        .run("--json accounts list --in-debt --external-id bob@")
        .await
        .exits(0)
        .json();
    assert_eq!(debtors[0]["available"], -5000);
}

#[tokio::test]
async fn an_exchange_shows_each_leg_in_its_own_currency() {
    let me = Session::begin().await;
    me.open("ann", 1000).await;
    for account in [
        "ann@ JPY --external-id yen@",
        "house@ EUR --external-id euro-pool@ --kind internal",
        "house@ JPY --external-id yen-pool@ --kind internal --overdraft 5000",
    ] {
        me.run(&format!("accounts open {account}")).await.exits(0);
    }

    let ran = me
        .run("exchange ann@ 10 EUR yen@ 1600 JPY --via euro-pool@ yen-pool@")
        .await;

    ran.exits(0)
        .says("debit completed 10.00 EUR leg 0")
        .says("credit completed 1,600 JPY leg 3");
    let listed = me.run("sagas list --type exchange").await;
    listed.exits(0).says("exchange 10.00 EUR completed");
}

#[tokio::test]
async fn a_card_that_asks_for_its_holder_leaves_the_command_unfinished() {
    let me = Session::begin().await;
    me.open("ann", 0).await;
    me.run("topup ann@ 5 EUR --authenticate")
        .await
        .exits(2)
        .says("only for a card");

    let topup = "--json topup ann@ 5 EUR --card pm_card_authenticationRequired --authenticate";
    let waiting = me.run(topup).await.exits(6).json();

    assert!(waiting["next_action"]["client_secret"].is_string());
    me.run(&format!("cancel {}", waiting["id"].as_str().unwrap()))
        .await
        .exits(0)
        .says("CANCELED");
}
