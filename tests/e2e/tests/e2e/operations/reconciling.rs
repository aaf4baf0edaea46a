//! Reconciliation beside real traffic, on two replicas, and across a crash.

use std::cell::Cell;

use futures_util::future::join_all;
use remit_e2e::{
    Account, DECLINED_CARD, Options, Remit, Service, VISA, from_account, from_card, id_of, payment,
    topup, transfer, unique, with,
};
use serde_json::json;

use super::{ended_run, execute, items, read_until, reconcile, request_run, tamper};

/// Together they give each account more entries, and the system more sagas, than a page holds.
const ROUNDS: usize = 7;
const TRANSFERS_PER_ROUND: usize = 300;
const IDLE_ACCOUNTS: usize = 600;

#[tokio::test]
async fn runs_raise_no_false_alarm_under_load_and_check_everything_once_across_a_crash() {
    let options = Options::temporary().replicas(Service::Orchestrator, 2).env(
        Service::Orchestrator,
        "REMIT_RECONCILE_INTERVAL_SECONDS",
        "1",
    );
    let remit = Remit::private(remit_e2e::without_seals(options)).await;
    let (payer, payee) = remit.pair(1_000_000).await;
    let idle_accounts = format!(
        "INSERT INTO accounts (id, overdraft_limit, created_at, last_posted_at, currency, owner, metadata)
         SELECT gen_random_uuid(), 0, now(), now(), 'EUR', 'idle', '{{}}'
         FROM generate_series(1, {IDLE_ACCOUNTS})"
    );
    tamper(&remit, Service::Account, &idle_accounts).await;

    let is_loaded = Cell::new(true);
    let load = async {
        for _ in 0..ROUNDS {
            tokio::join!(
                transfers(&remit, &payer, &payee),
                other_sagas(&remit, &payer)
            );
        }
        is_loaded.set(false);
    };
    let runs = async {
        while is_loaded.get() {
            reconcile(&remit, "full").await;
        }
    };
    tokio::join!(load, runs);
    remit.audit().await;

    read_until(&remit, "/reconciliations", |runs| {
        let mut scheduled = items(&runs["data"])
            .iter()
            .filter(|run| run["requested_by"].is_null());
        scheduled.any(|run| run["scope"] == "recent" && run["status"] == "completed")
    })
    .await;
    a_run_goes_on_where_a_crash_left_it(&remit).await;

    for run in remit.operator().list("/reconciliations").await {
        assert_eq!(run["discrepancies"], json!([]), "{run}");
    }
    a_failed_full_run_does_not_widen_the_next(&remit).await;
    a_flaw_on_a_later_page_is_found(&remit, &payee).await;
}

async fn transfers(remit: &Remit, payer: &Account, payee: &Account) {
    let keyed = |_| {
        with(
            transfer(payer, payee, 1),
            json!({"idempotency_key": unique("load")}),
        )
    };
    let bulk = json!({"transfers": Vec::from_iter((0..TRANSFERS_PER_ROUND).map(keyed))});
    let accepted = remit
        .service()
        .post("/transfers/bulk", &bulk)
        .await
        .expect(202);
    remit
        .outcome(&id_of(
            &accepted["data"][TRANSFERS_PER_ROUND - 1]["transaction"],
        ))
        .await;
}

/// One of each way that a saga can go, with and without the provider.
async fn other_sagas(remit: &Remit, payer: &Account) {
    let shop = remit.account("EUR", 0).await;
    let with_card = |card| payment(&shop, &[from_account(payer, 600), from_card(card, 400)]);
    let decide = async |action: &str, body| {
        let id = remit.authorize(&with_card(VISA)).await;
        let decision = remit
            .service()
            .post(format!("/payments/{id}/{action}"), &body);
        decision.await.expect(202);
        remit.outcome(&id).await;
    };
    let refunded = async {
        let paid = remit.complete("/payments", &with_card(VISA)).await;
        remit
            .complete("/refunds", &json!({"transaction_id": paid, "amount": 500}))
            .await;
    };
    let destination = json!({"type": "connected_account", "connected_account": "acct_1"});
    let paid_out = with(topup(payer, 100), json!({"destination": destination}));
    let (declined, too_much) = (with_card(DECLINED_CARD), transfer(&shop, payer, 1_000_000));
    tokio::join!(
        refunded,
        decide("capture", json!({"amount": 700})),
        decide("capture", json!({"amount": 100})),
        decide("cancel", json!({})),
        remit.complete("/withdrawals", &paid_out),
        remit.fail("/payments", &declined, "PROVIDER_DECLINED"),
        remit.fail("/transfers", &too_much, "INSUFFICIENT_FUNDS"),
    );
}

async fn a_run_goes_on_where_a_crash_left_it(remit: &Remit) {
    // Stops the schedule, and lets the run that it may have started end.
    let far_off = "UPDATE reconciliation_schedule SET started_at = now() + interval '1 day'";
    tamper(remit, Service::Orchestrator, far_off).await;
    let undisturbed = reconcile(remit, "full").await;

    let mut lock = remit.database(Service::Transaction).await;
    let count = sqlx::query_scalar("SELECT count(*) FROM transactions");
    let transactions: i64 = count.fetch_one(&mut lock).await.expect("a count");
    execute(&mut lock, "BEGIN; LOCK transactions").await;
    let id = request_run(remit, "full").await;
    let accounts = remit.operator().list("/accounts?limit=1000").await.len();
    let path = format!("/reconciliations/{id}");
    let halfway = read_until(remit, &path, |run| run["checked"]["accounts"] == accounts).await;
    assert_eq!(halfway["checked"]["transactions"], 0);

    let replicas = remit.stack().replicas(Service::Orchestrator).iter();
    for killed in join_all(replicas.map(|replica| replica.kill())).await {
        killed.expect("a kill");
    }
    execute(&mut lock, "ROLLBACK").await;

    let run = ended_run(remit, &id).await;
    assert_eq!(run["status"], "completed", "{run}");
    assert_eq!(run["checked"]["transactions"], transactions);
    assert_eq!(run["checked"], undisturbed["checked"]);
    assert!(run["checked"]["provider_objects"].as_u64() >= Some(7 * ROUNDS as u64));
}

async fn a_failed_full_run_does_not_widen_the_next(remit: &Remit) {
    let full = id_of(&reconcile(remit, "full").await);
    let fail = format!("UPDATE reconciliations SET status = 'failed' WHERE id = '{full}'");
    tamper(remit, Service::Orchestrator, &fail).await;

    let recent = id_of(&reconcile(remit, "recent").await);
    let mut database = remit.database(Service::Orchestrator).await;
    let starts_today = sqlx::query_scalar(
        "SELECT (progress ->> 'since')::timestamptz > now() - interval '1 day'
         FROM reconciliations WHERE id = $1::uuid",
    );
    let starts_today = starts_today.bind(recent).fetch_one(&mut database);
    let starts_today: bool = starts_today.await.expect("the run");
    assert!(starts_today, "it read all of history");
}

async fn a_flaw_on_a_later_page_is_found(remit: &Remit, payee: &Account) {
    let jump = format!(
        "UPDATE postings SET balance_after = balance_after + 1
         WHERE account_id = '{}' AND balance_after = 2050",
        payee.id
    );
    tamper(remit, Service::Account, &jump).await;

    let run = reconcile(remit, "full").await;
    assert_eq!(
        super::kinds_about(&run, &payee.id),
        ["entry_mismatch"],
        "{run}"
    );
    assert_eq!(
        run["discrepancy_count"], 2,
        "the jump up and the jump back: {run}"
    );
}
