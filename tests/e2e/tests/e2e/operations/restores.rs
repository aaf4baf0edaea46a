//! The three schemas put back to different moments, so that each lacks what another has.

use remit_e2e::{
    Options, Remit,
    Service::{self, Account, Orchestrator, Transaction},
    VISA, from_account, from_card, payment, transfer,
};
use serde_json::json;

use super::{kinds_about, read_until, reconcile, tamper};

fn tables(service: Service) -> &'static [&'static str] {
    match service {
        Account => &["accounts", "legs", "postings", "book_totals"],
        Orchestrator => &["saga_states", "provider_calls"],
        _ => &["transactions"],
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
    let remit = Remit::private(Options::temporary()).await;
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
}
