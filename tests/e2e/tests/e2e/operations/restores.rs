//! The three schemas put back to different moments, so that each lacks what another has.

use remit_bank::sandbox;
use remit_e2e::{
    Options, Remit,
    Service::{self, Account, Orchestrator, Transaction},
    VISA, assert_has, from_account, from_card, payment, transfer,
};
use serde_json::{Value, json};

use super::{kinds_about, read_until, reconcile, tamper};
use crate::bank::{Bank, PAYEE, day};

fn tables(service: Service) -> &'static [&'static str] {
    match service {
        Account => &["accounts", "legs", "postings", "book_totals"],
        Orchestrator => &["saga_states", "provider_calls", "resting_shards"],
        _ => &["transactions", "resting_shards"],
    }
}

async fn for_each_table(remit: &Remit, service: Service, statement: &str) {
    let statements = tables(service)
        .iter()
        .map(|table| statement.replace("$table", table));
    tamper(remit, service, &String::from_iter(statements)).await;
}

async fn back_up(remit: &Remit, service: Service) {
    for_each_table(remit, service, "CREATE TABLE saved_$table AS TABLE $table;").await;
}

async fn restore(remit: &Remit, service: Service) {
    let statement = "DELETE FROM $table; INSERT INTO $table TABLE saved_$table;
                     DROP TABLE saved_$table;";
    for_each_table(remit, service, statement).await;
}

#[tokio::test]
async fn each_side_is_reported_to_lack_what_another_has() {
    let remit = Remit::private(remit_e2e::without_seals(Options::temporary())).await;
    let (payer, payee) = remit.pair(100).await;
    let rent = transfer(&payer, &payee, 1);
    let pay = async || remit.complete("/transfers", &rent).await;

    // The order of the backups, then what is reported of a transfer that the first of them lacks,
    // and of one that only the last has.
    #[rustfmt::skip]
    let cases = [
        ([Account, Orchestrator, Transaction], vec!["leg_mismatch"], vec!["saga_missing"]),
        ([Transaction, Orchestrator, Account], vec!["transaction_missing"], vec!["saga_missing"]),
        ([Orchestrator, Account, Transaction], vec!["saga_missing"], vec!["saga_missing"]),
        ([Transaction, Account, Orchestrator], vec!["transaction_missing"], vec!["leg_mismatch", "transaction_missing"]),
    ];
    for (order, lacked_by_one, lacked_by_two) in cases {
        let mut transfers = vec![pay().await];
        for service in order {
            back_up(&remit, service).await;
            transfers.push(pay().await);
        }
        for service in order {
            restore(&remit, service).await;
        }

        let run = reconcile(&remit, "full").await;
        let reported = Vec::from_iter(transfers.iter().map(|id| kinds_about(&run, id)));
        let expected = [vec![], lacked_by_one, lacked_by_two, vec![]];
        assert_eq!(reported, expected, "{order:?}: {run}");
    }

    // A hold that was captured after the backup, and a card that only the provider remembers.
    let hold = remit
        .authorize(&payment(&payee, &[from_account(&payer, 5)]))
        .await;
    let path = format!("/transactions/{hold}");
    read_until(&remit, &path, |shown| shown["phase"] == "awaiting_capture").await;
    back_up(&remit, Orchestrator).await;
    let capture = remit
        .service()
        .post(format!("/payments/{hold}/capture"), &json!({}));
    capture.await.expect(202);
    remit.outcome(&hold).await;
    back_up(&remit, Account).await;
    back_up(&remit, Transaction).await;
    let charged = remit
        .complete("/payments", &payment(&payee, &[from_card(VISA, 400)]))
        .await;
    for service in Service::WITH_SCHEMA {
        restore(&remit, service).await;
    }

    let run = reconcile(&remit, "full").await;
    assert_eq!(
        kinds_about(&run, &hold),
        ["leg_mismatch", "outcome_mismatch"],
        "{run}"
    );
    assert_eq!(
        kinds_about(&run, &charged),
        ["provider_object_unknown"],
        "{run}"
    );

    a_second_capture_for_another_amount_needs_attention_until_it_is_corrected(&remit).await;
    a_cards_second_capture_for_another_amount_needs_attention(&remit).await;
    a_saga_that_has_lost_the_banks_outcome_gets_it_again(&remit).await;
}

async fn a_saga_that_has_lost_the_banks_outcome_gets_it_again(remit: &Remit) {
    let (bank, seller) = (Bank::add(remit).await, remit.account("EUR", 100).await);
    let id = bank.withdraw(&seller, 100, PAYEE).await;
    let debits = sandbox::bookings(&bank.file().await.1, day(1), false);
    back_up(remit, Orchestrator).await;
    bank.upload(&bank.statement(0, debits)).await;
    remit.outcome(&id).await;
    restore(remit, Orchestrator).await;

    let run = reconcile(remit, "full").await;
    assert!(kinds_about(&run, &id).contains(&"lost_message"), "{run}");
    assert_eq!(remit.saga_in(&id, "done").await["status"], "completed");
    assert_eq!(remit.statement(&seller).await, ["credit 100", "debit -100"]);
}

async fn capture(remit: &Remit, id: &str, amount: i64) {
    let (path, body) = (format!("/payments/{id}/capture"), json!({"amount": amount}));
    remit.service().post(path, &body).await.expect(202);
}

/// Captures 700 of a hold of 1,000, restores the orchestrator to before that, and captures it all.
async fn capture_twice(remit: &Remit, payment: &Value) -> String {
    let hold = remit.authorize(payment).await;
    back_up(remit, Orchestrator).await;
    capture(remit, &hold, 700).await;
    remit.outcome(&hold).await;
    restore(remit, Orchestrator).await;
    capture(remit, &hold, 1000).await;
    hold
}

async fn a_second_capture_for_another_amount_needs_attention_until_it_is_corrected(remit: &Remit) {
    let (payer, payee) = remit.pair(1000).await;
    let hold = capture_twice(remit, &payment(&payee, &[from_account(&payer, 1000)])).await;

    let parked = remit.saga_in(&hold, "needs_attention").await;
    let conflict = json!({"code": "LEDGER_CONFLICT", "message": "…debited for 700…"});
    assert_has(&parked["steps"][1]["error"], conflict);

    capture(remit, &hold, 700).await;
    assert_eq!(remit.saga_in(&hold, "done").await["status"], "completed");
    assert_eq!(remit.outcome(&hold).await["captured_amount"], 700);
    assert_eq!(remit.statement(&payee).await, ["credit 700"]);
    let run = reconcile(remit, "full").await;
    assert_eq!(kinds_about(&run, &hold), ["contradicting_reply"], "{run}");
}

async fn a_cards_second_capture_for_another_amount_needs_attention(remit: &Remit) {
    let shop = remit.account("EUR", 0).await;
    let hold = capture_twice(remit, &payment(&shop, &[from_card(VISA, 1000)])).await;

    let parked = remit.saga_in(&hold, "needs_attention").await;

    assert_has(&parked, json!({"last_error": "…differs from this call…"}));
    assert_eq!(remit.outcome(&hold).await["captured_amount"], 700);
    assert_eq!(remit.statement(&shop).await, ["credit 700"]);
}
