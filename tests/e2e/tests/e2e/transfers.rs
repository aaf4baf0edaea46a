//! A transfer through all three services: what it leaves behind, and each way that it can fail.

use remit_e2e::{
    Account, Options, Remit, Service, assert_has, at_once, eventually, id_of, one_by_one, steps,
    transfer, unique, with,
};
use serde_json::json;
use uuid::Uuid;

const MOST_MINOR_UNITS: i64 = (1 << 53) - 1;

#[tokio::test]
async fn a_transfer_shows_in_its_transaction_its_saga_and_both_statements() {
    for remit in Remit::in_both_settings().await {
        let (payer, payee) = remit.pair(1000).await;
        let notes = json!({"description": "Rent 🏠", "metadata": {"month": "May"}});

        let body = with(transfer(&payer, &payee, 300), notes.clone());
        let accepted = remit.service().post("/transfers", &body).fresh_key().await;

        let id = id_of(&accepted.expect(202));
        let status_url = format!("/api/v1/sagas/{id}");
        assert_eq!(accepted.header("location"), Some(&*status_url));
        let asked = json!({
            "id": id, "type": "transfer", "amount": 300, "currency": "EUR", "failure": null,
            "sources": [{"type": "account", "account_id": payer.id, "amount": 300}],
            "destinations": [{"type": "account", "account_id": payee.id, "amount": 300}],
            "status_url": status_url, "created_at": "…Z",
        });
        let asked = with(asked, notes);
        let open = json!({"status": "in_progress", "finished_at": null});
        assert_has(&accepted.body, with(asked.clone(), open));
        let ended = json!({"status": "completed", "finished_at": "…Z", "refunded_amount": 0});
        assert_has(&remit.outcome(&id).await, with(asked, ended));

        let saga = remit.saga(&id).await;
        let all_done = [
            "reserve 0 completed",
            "debit 0 completed",
            "credit 1 completed",
        ];
        assert_eq!(steps(&saga), all_done);
        assert_has(
            &saga,
            json!({
                "status": "completed", "phase": "done", "current_step": null, "failure": null,
                "compensation_status": "none", "manual_intervention_required": false,
                "last_error": null, "next_retry_at": null,
            }),
        );

        for (account, other, amount, balance) in
            [(&payer, &payee, -300, 700), (&payee, &payer, 300, 300)]
        {
            let entries = remit
                .service()
                .list(format!("/accounts/{}/entries", account.id))
                .await;
            assert_has(
                &entries[0],
                json!({
                    "transaction_id": id, "amount": amount, "balance_after": balance,
                    "counterparty_account_id": other.id, "description": "Rent 🏠",
                }),
            );
            assert_eq!(remit.funds(account).await, (balance, 0));
        }
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_refused_reserve_names_its_rule_and_its_account_and_leaves_no_entry() {
    for remit in Remit::in_both_settings().await {
        let (payer, payee) = remit.pair(1000).await;
        let (frozen, closed) = remit.pair(1000).await;
        remit.freeze(&frozen).await;
        remit.close(&closed).await;
        let dollars = remit.account("USD", 1000).await;
        let missing = Account {
            id: Uuid::new_v4().to_string(),
            ..payer.clone()
        };

        for (from, to, amount, code, culprit) in [
            (&payer, &payee, 1001, "INSUFFICIENT_FUNDS", &payer),
            (&missing, &payee, 1, "ACCOUNT_NOT_FOUND", &missing),
            (&payer, &missing, 1, "ACCOUNT_NOT_FOUND", &missing),
            (&frozen, &payee, 1, "ACCOUNT_FROZEN", &frozen),
            (&payer, &frozen, 1, "ACCOUNT_FROZEN", &frozen),
            (&closed, &payee, 1, "ACCOUNT_CLOSED", &closed),
            (&payer, &closed, 1, "ACCOUNT_CLOSED", &closed),
            (&dollars, &payee, 1, "CURRENCY_MISMATCH", &payee),
        ] {
            let id = remit
                .fail("/transfers", &transfer(from, to, amount), code)
                .await;

            let saga = remit.saga(&id).await;
            assert_eq!(steps(&saga), ["reserve 0 failed"]);
            assert_has(
                &saga,
                json!({
                    "failure": {"code": code, "account_id": culprit.id},
                    "steps": [{"error": {"code": code}}], "compensation_status": "none",
                }),
            );
        }
        let in_neither_currency = with(transfer(&payer, &payee, 1), json!({"currency": "USD"}));
        remit
            .fail("/transfers", &in_neither_currency, "CURRENCY_MISMATCH")
            .await;

        for account in [&payer, &frozen, &dollars] {
            assert_eq!(remit.statement(account).await, ["credit 1000"]);
        }
        assert_eq!(remit.balance(&payee).await, 0);
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_payer_frozen_between_reserve_and_debit_has_the_hold_released() {
    let remit = Remit::one_by_one().await;
    let (payer, payee) = remit.pair(1000).await;
    let mut gate = remit.hold_consumers(Service::Account).await;
    let id = remit
        .start("/transfers", &transfer(&payer, &payee, 300))
        .await;
    gate.pass_until_leg(&id, 0, "held").await;
    assert_eq!(remit.funds(&payer).await, (1000, 300));

    remit.freeze(&payer).await;
    drop(gate);

    let saga = remit.saga_in(&id, "done").await;
    assert_eq!(saga["failure"]["code"], "ACCOUNT_FROZEN");
    assert_eq!(
        steps(&saga),
        [
            "reserve 0 completed",
            "debit 0 failed",
            "release 0 completed"
        ]
    );
    assert_eq!(remit.funds(&payer).await, (1000, 0));
    assert_eq!(remit.statement(&payer).await, ["credit 1000"]);
    remit.audit().await;
}

#[tokio::test]
async fn a_payee_frozen_or_closed_between_debit_and_credit_has_the_payer_refunded() {
    let remit = Remit::one_by_one().await;
    for (action, code) in [("freeze", "ACCOUNT_FROZEN"), ("close", "ACCOUNT_CLOSED")] {
        let (payer, payee) = remit.pair(1000).await;
        let body = transfer(&payer, &payee, 300);
        let (id, gate) = remit.start_until_debited("/transfers", &body).await;
        assert_eq!(remit.funds(&payer).await, (700, 0));

        let path = format!("/accounts/{}/{action}", payee.id);
        remit.operator().post(path, &json!({})).await.expect(200);
        drop(gate);

        let saga = remit.saga_in(&id, "done").await;
        assert_has(
            &saga,
            json!({
                "status": "failed", "compensation_status": "completed",
                "failure": {"code": code, "account_id": payee.id},
            }),
        );
        assert_eq!(steps(&saga)[2..], ["credit 1 failed", "refund 0 completed"]);
        assert_eq!(
            remit.statement(&payer).await,
            ["credit 1000", "debit -300", "reversal 300"]
        );
        assert!(remit.statement(&payee).await.is_empty());
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_credit_past_the_balance_limit_fails_and_the_payer_is_whole() {
    for remit in Remit::in_both_settings().await {
        // A currency of its own keeps such a sum out of the totals that other tests read.
        let payer = remit.account("MNT", 1000).await;
        let payee = remit.account("MNT", MOST_MINOR_UNITS - 10).await;

        remit
            .fail(
                "/transfers",
                &transfer(&payer, &payee, 11),
                "BALANCE_LIMIT_EXCEEDED",
            )
            .await;
        assert_eq!(remit.funds(&payer).await, (1000, 0));

        remit
            .complete("/transfers", &transfer(&payer, &payee, 10))
            .await;
        assert_eq!(remit.balance(&payee).await, MOST_MINOR_UNITS);
        remit.audit().await;
    }
}

#[tokio::test]
async fn a_reserve_that_is_not_answered_in_time_times_out_and_holds_nothing() {
    let options = one_by_one(Options::temporary().without_provider());
    let options = options.env(Service::Orchestrator, "REMIT_RESERVE_TIMEOUT_SECONDS", "1");
    let remit = Remit::private(options).await;
    let payer = remit
        .open(&json!({"owner": "ada", "currency": "EUR", "overdraft_limit": 1000}))
        .await;
    let payee = remit.account("EUR", 0).await;

    let gate = remit.hold_consumers(Service::Account).await;
    let id = remit
        .start("/transfers", &transfer(&payer, &payee, 300))
        .await;
    let saga = remit.saga_in(&id, "compensating").await;
    assert_has(
        &saga,
        json!({"status": "in_progress", "compensation_status": "in_progress"}),
    );
    drop(gate);

    assert_eq!(remit.outcome(&id).await["failure"]["code"], "TIMED_OUT");
    assert_eq!(
        steps(&remit.saga(&id).await),
        ["reserve 0 canceled", "release 0 completed"]
    );
    assert_eq!(remit.funds(&payer).await, (0, 0));
    assert!(remit.statement(&payee).await.is_empty());
    remit.audit().await;
}

#[tokio::test]
async fn an_overdraft_can_be_spent_to_its_limit_and_no_further() {
    let remit = Remit::shared().await;
    let body = json!({"owner": unique("owner"), "currency": "EUR", "overdraft_limit": 500});
    let (payer, payee) = (remit.open(&body).await, remit.account("EUR", 0).await);

    remit
        .complete("/transfers", &transfer(&payer, &payee, 500))
        .await;
    remit
        .fail(
            "/transfers",
            &transfer(&payer, &payee, 1),
            "INSUFFICIENT_FUNDS",
        )
        .await;

    assert_has(
        &remit.read(&payer).await,
        json!({"balance": -500, "available": 0}),
    );
    remit.audit().await;
}

#[tokio::test]
async fn of_three_transfers_that_the_balance_covers_once_exactly_one_completes() {
    for remit in Remit::in_both_settings().await {
        let (payer, payee) = remit.pair(900).await;
        let request = remit
            .service()
            .post("/transfers", &transfer(&payer, &payee, 600));

        let mut endings = Vec::new();
        for reply in at_once((0..3).map(|_| request.clone().fresh_key())).await {
            let ended = remit.outcome(&id_of(&reply.expect(202))).await;
            endings.push(
                ended["failure"]["code"]
                    .as_str()
                    .unwrap_or("none")
                    .to_owned(),
            );
        }

        endings.sort();
        assert_eq!(
            endings,
            ["INSUFFICIENT_FUNDS", "INSUFFICIENT_FUNDS", "none"]
        );
        assert_eq!(remit.funds(&payer).await, (300, 0));
        assert_eq!(remit.balance(&payee).await, 600);
        remit.audit().await;
    }
}

#[tokio::test]
async fn transfers_that_cross_each_other_all_complete() {
    for remit in Remit::in_both_settings().await {
        let (a, b) = (
            remit.account("EUR", 10_000).await,
            remit.account("EUR", 10_000).await,
        );
        let (service, bodies) = (remit.service(), [transfer(&a, &b, 7), transfer(&b, &a, 3)]);

        let requests = bodies.iter().cycle().take(400);
        for reply in
            at_once(requests.map(|body| service.post("/transfers", body).fresh_key())).await
        {
            reply.expect(202);
        }
        remit.audit().await;

        let completed = format!(
            "/transactions?account_id={}&type=transfer&status=completed",
            a.id
        );
        assert_eq!(service.list(completed).await.len(), 400);
        assert_eq!(
            (remit.balance(&a).await, remit.balance(&b).await),
            (9200, 10_800)
        );
        // The services would retry after one, so only Postgres can tell.
        assert!(!remit.postgres_log(Service::Account).contains("deadlock"));
    }
}

#[tokio::test]
async fn the_trial_balance_shows_money_on_its_way_and_sums_to_zero() {
    let remit = Remit::one_by_one().await;
    let (payer, payee) = (
        remit.account("BWP", 1000).await,
        remit.account("BWP", 0).await,
    );
    let books = async || {
        let rows = remit.operator().list("/ledger/trial-balance").await;
        rows.into_iter()
            .find(|row| row["currency"] == "BWP")
            .unwrap()
    };

    let body = transfer(&payer, &payee, 300);
    let (id, gate) = remit.start_until_debited("/transfers", &body).await;
    assert_has(
        &books().await,
        json!({"customers": 700, "in_transit": 300, "settlement": -1000}),
    );
    drop(gate);

    remit.saga_in(&id, "done").await;
    assert_has(
        &books().await,
        json!({"customers": 1000, "in_transit": 0, "settlement": -1000}),
    );
    remit.audit().await;
}

#[tokio::test]
async fn the_public_topic_announces_the_outcome_as_a_cloud_event() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let id = remit
        .complete("/transfers", &transfer(&payer, &payee, 300))
        .await;

    let event = eventually("the event", async || {
        let mut records = remit.kafka().read("saga.events").await.into_iter();
        records
            .find(|record| record.key.as_deref() == Some(id.as_bytes()))
            .ok_or("none")
    })
    .await;

    assert_has(
        &event.json,
        json!({
            "specversion": "1.0", "id": "…", "source": "…", "type": "…SagaCompleted",
            "data": {"saga_id": id, "status": "completed", "amount": 300, "currency": "EUR"},
        }),
    );
}
