//! Every kind of discrepancy, planted and found; what is repaired; and what is left to a person.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use remit_e2e::{
    Account, Options, Remit,
    Service::{self, Account as Ledger, Orchestrator, Transaction},
    VISA, eventually, from_account, from_card, id_of, payment, topup, transfer,
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    acknowledgements::a_discrepancy_that_was_corrected_and_comes_again_needs_a_person_again,
    card_returns::what_the_provider_gave_back_to_a_card_is_reported_until_it_is_booked, items,
    kinds_about, read_until, reconcile, tamper,
};

/// What a fault is planted in. Each gets accounts of its own, and moves 300.
#[derive(Clone, Copy)]
enum Soil {
    /// A completed transfer, whose payer the report is to name.
    Payer,
    Transfer,
    /// A payment that awaits capture.
    Hold,
    CardPayment,
}

/// The kinds to be reported, and the statements that cause them, with `$saga` and `$payer` for ids.
type Fault = (
    Soil,
    &'static [&'static str],
    &'static [(Service, &'static str)],
);

const UNHEARD: (Service, &str) = (
    Transaction,
    "UPDATE transactions SET status = 'in_progress', phase = 'accepted', saga_version = 0,
         finished_at = NULL, created_at = created_at - interval '1 hour',
         announce_at = now() + interval '1 day' WHERE id = $saga",
);
const NO_SAGA: (Service, &str) = (Orchestrator, "DELETE FROM saga_states WHERE id = $saga");

#[rustfmt::skip]
const FAULTS: &[Fault] = &[
    (Soil::Payer, &["balance_mismatch"], &[(Ledger,
        "UPDATE accounts SET balance = balance + 5 WHERE id = $payer")]),
    (Soil::Payer, &["reserved_mismatch"], &[(Ledger,
        "UPDATE accounts SET reserved = 5 WHERE id = $payer")]),
    (Soil::Payer, &["entry_mismatch"], &[(Ledger,
        "UPDATE postings SET balance_after = 1 WHERE account_id = $payer AND kind = 'credit'")]),
    // A credit that was paid twice, with the payee's statement and balance to match.
    (Soil::Transfer, &["entry_mismatch", "money_in_transit"], &[(Ledger,
        "INSERT INTO postings (id, saga_id, leg, account_id, kind, amount, currency, balance_after, created_at)
         SELECT gen_random_uuid(), saga_id, leg, account_id, kind, amount, currency, 600, now()
         FROM postings WHERE saga_id = $saga AND leg = 1;
         UPDATE accounts SET balance = 600
         WHERE id = (SELECT account_id FROM legs WHERE saga_id = $saga AND leg = 1)")]),
    (Soil::Transfer, &["entry_mismatch", "leg_mismatch", "money_in_transit"], &[(Ledger,
        "DELETE FROM legs WHERE saga_id = $saga AND leg = 1")]),
    (Soil::Transfer, &["leg_mismatch"], &[(Ledger,
        "UPDATE legs SET account_id = $payer WHERE saga_id = $saga AND leg = 1")]),
    (Soil::Hold, &["hold_orphaned"], &[(Orchestrator,
        r#"UPDATE saga_states SET steps = NULL, deadline_at = NULL, updated_at = now() + interval '1 day',
               decisions = '{"has_ended": true, "failure": {"code": "CANCELED", "message": "canceled"}}'
           WHERE id = $saga"#), UNHEARD]),
    (Soil::Transfer, &["transaction_missing"], &[(Transaction,
        "DELETE FROM transactions WHERE id = $saga")]),
    (Soil::Transfer, &["saga_missing"], &[NO_SAGA]),
    (Soil::Hold, &["saga_not_started"], &[UNHEARD, NO_SAGA, (Ledger,
        "DELETE FROM legs WHERE saga_id = $saga; UPDATE accounts SET reserved = 0 WHERE id = $payer")]),
    (Soil::Transfer, &["request_mismatch"], &[(Transaction,
        "UPDATE transactions SET currency = 'USD' WHERE id = $saga")]),
    (Soil::Transfer, &["request_mismatch"], &[(Transaction,
        "UPDATE transactions SET actor = 'operator:mallory' WHERE id = $saga")]),
    (Soil::CardPayment, &["request_mismatch"], &[(Transaction,
        "UPDATE transactions SET sources = replace(sources::text, 'visa', 'amex')::json WHERE id = $saga")]),
    (Soil::Transfer, &["outcome_mismatch"], &[(Transaction,
        "UPDATE transactions SET status = 'failed' WHERE id = $saga")]),
    (Soil::CardPayment, &["provider_object_unknown"], &[(Orchestrator,
        "DELETE FROM provider_calls WHERE saga_id = $saga")]),
    (Soil::CardPayment, &["provider_object_missing", "provider_object_unknown"], &[(Orchestrator,
        r#"UPDATE provider_calls SET outcome = '{"type": "done", "provider_id": "pi_gone"}'
           WHERE saga_id = $saga"#)]),
    (Soil::CardPayment, &["leg_mismatch", "outcome_mismatch", "provider_mismatch"], &[(Orchestrator,
        r#"UPDATE saga_states SET decisions = decisions::jsonb || '{"captured": 200}' WHERE id = $saga"#)]),
];

#[rustfmt::skip]
const STALE_PROJECTION: Fault = (Soil::Transfer, &["stale_projection"], &[UNHEARD, (Orchestrator,
    "UPDATE saga_states SET updated_at = updated_at - interval '1 hour' WHERE id = $saga")]);

/// The reply to a reserve never came, and the timer that would ask again is gone.
#[rustfmt::skip]
const LOST_MESSAGE: Fault = (Soil::Hold, &["lost_message"], &[(Orchestrator,
    r#"UPDATE saga_states SET phase = 'running', resend_at = NULL, steps = jsonb_build_array(
           (steps::jsonb -> 0) - 'ledger_accepted' || '{"status": "pending", "is_asking": true, "retry_at": 0}')
       WHERE id = $saga"#)]);

#[tokio::test]
async fn reconciliation_repairs_what_is_safe_and_reports_the_rest_until_it_is_acknowledged() {
    let options = Options::temporary().env(Orchestrator, "REMIT_RECONCILE_GRACE_SECONDS", "1");
    let options = options.env(Orchestrator, "REMIT_PRUNE_INTERVAL_SECONDS", "1");
    let remit = Remit::private(remit_e2e::without_seals(options)).await;

    lost_messages_are_sent_again(&remit).await;
    a_recent_run_skips_the_past_but_not_what_was_still_open(&remit).await;
    a_discrepancy_that_was_corrected_and_comes_again_needs_a_person_again(&remit).await;
    let refund = a_card_refund_that_fails_later_is_reported_until_acknowledged(&remit).await;
    a_saga_shows_what_is_acknowledged_until_it_is_put_right(&remit, &refund).await;
    a_contradicting_reply_is_reported(&remit).await;
    what_the_provider_gave_back_to_a_card_is_reported_until_it_is_booked(&remit).await;
    every_other_kind_is_reported_and_the_ledger_is_left_alone(&remit).await;
}

/// Answers with the id that the report is to name.
async fn plant(remit: &Remit, (soil, _, statements): &Fault) -> String {
    let (payer, payee) = remit.pair(1000).await;
    let saga = match soil {
        Soil::Payer | Soil::Transfer => {
            remit
                .complete("/transfers", &transfer(&payer, &payee, 300))
                .await
        }
        Soil::Hold => authorize(remit, &payer, &payee).await,
        Soil::CardPayment => remit.complete("/payments", &by_card(&payee)).await,
    };
    for (service, statement) in *statements {
        let statement = (statement.replace("$saga", &format!("'{saga}'")))
            .replace("$payer", &format!("'{}'", payer.id));
        tamper(remit, *service, &statement).await;
    }
    match soil {
        Soil::Payer => payer.id,
        _ => saga,
    }
}

fn by_card(payee: &Account) -> Value {
    payment(payee, &[from_card(VISA, 300)])
}

async fn authorize(remit: &Remit, payer: &Account, payee: &Account) -> String {
    let id = remit
        .authorize(&payment(payee, &[from_account(payer, 300)]))
        .await;
    let path = format!("/transactions/{id}");
    read_until(remit, &path, |shown| shown["phase"] == "awaiting_capture").await;
    id
}

async fn lost_messages_are_sent_again(remit: &Remit) {
    let stale = plant(remit, &STALE_PROJECTION).await;
    let lost = plant(remit, &LOST_MESSAGE).await;
    let letter = format!(
        r#"INSERT INTO dead_letters (id, topic, partition, "offset", saga_id, error, attempts)
           VALUES (gen_random_uuid(), 'saga.events', 0, 0, '{stale}', 'planted', 4)"#
    );
    tamper(remit, Orchestrator, &letter).await;
    let letter_status = async || remit.operator().list("/dead-letters").await[0]["status"].take();

    let run = reconcile(remit, "full").await;

    assert_eq!(kinds_about(&run, &stale), STALE_PROJECTION.1, "{run}");
    assert_eq!(kinds_about(&run, &lost), LOST_MESSAGE.1, "{run}");
    assert_eq!(
        (&run["discrepancy_count"], &run["unrepaired_count"]),
        (&json!(2), &json!(0))
    );
    assert!(
        items(&run["discrepancies"])
            .iter()
            .all(|found| found["repaired"] == true)
    );
    assert_eq!(letter_status().await, "open");

    assert_eq!(remit.outcome(&stale).await["status"], "completed");
    remit.saga_in(&lost, "awaiting_capture").await;
    assert_eq!(reconcile(remit, "full").await["discrepancies"], json!([]));
    assert_eq!(letter_status().await, "superseded");
}

/// Until all that has happened so far is in the past of the next recent run.
async fn let_the_past_go(remit: &Remit, still_open: u64) -> Value {
    eventually("a recent run to check only what is open", async || {
        let run = reconcile(remit, "recent").await;
        match run["checked"]["transactions"] == still_open {
            true => Ok(run),
            false => Err(run),
        }
    })
    .await
}

async fn a_recent_run_skips_the_past_but_not_what_was_still_open(remit: &Remit) {
    let_the_past_go(remit, 1).await;
    let hold = id_of(&remit.operator().list("/sagas?status=in_progress").await[0]);
    let capture = remit
        .service()
        .post(format!("/payments/{hold}/capture"), &json!({}));
    capture.await.expect(202);
    remit.outcome(&hold).await;
    let set = |status| format!("UPDATE transactions SET status = '{status}' WHERE id = '{hold}'");
    tamper(remit, Transaction, &set("failed")).await;

    for _ in 0..2 {
        let run = reconcile(remit, "recent").await;
        assert_eq!(kinds_about(&run, &hold), ["outcome_mismatch"], "{run}");
    }

    tamper(remit, Transaction, &set("completed")).await;
    assert_eq!(let_the_past_go(remit, 0).await["discrepancies"], json!([]));
}

async fn acknowledge(remit: &Remit, run: &Value, ids: Vec<Value>) -> remit_e2e::Reply {
    let path = format!("/reconciliations/{}/acknowledge", id_of(run));
    let body = json!({"discrepancy_ids": ids, "reason": "put right"});
    remit.operator().post(path, &body).await
}

/// Answers with the refund's id.
async fn a_card_refund_that_fails_later_is_reported_until_acknowledged(remit: &Remit) -> String {
    let (shop, customer) = (remit.account("EUR", 0).await, remit.account("EUR", 0).await);
    let paid = remit.complete("/payments", &by_card(&shop)).await;
    let refund = remit
        .complete("/refunds", &json!({"transaction_id": paid}))
        .await;
    assert_eq!(let_the_past_go(remit, 0).await["discrepancies"], json!([]));
    let at_provider = id_of(&remit.provider().objects(&refund).await[0]);
    remit.provider().end_refund(&at_provider, "failed").await;

    let run = reconcile(remit, "recent").await;
    assert_eq!(kinds_about(&run, &refund), ["card_refund_failed"], "{run}");
    let found = &run["discrepancies"][0];
    assert_eq!(found["repaired"], false);
    assert!(
        found["detail"].to_string().contains(&at_provider),
        "{found}"
    );
    read_until(remit, "/status", |status| {
        status["reconciliation"]["unrepaired"] == 1
    })
    .await;

    // As the runbook says.
    remit.complete("/topups", &topup(&customer, 300)).await;
    let unknown = acknowledge(
        remit,
        &run,
        vec![found["id"].clone(), json!(Uuid::now_v7())],
    )
    .await;
    unknown.invalid("discrepancy_ids");
    let acknowledged = acknowledge(remit, &run, vec![found["id"].clone()]).await;
    assert_eq!(acknowledged.expect(200)["unrepaired_count"], 0);

    let later = reconcile(remit, "full").await;
    assert_eq!(later["unrepaired_count"], 0, "{later}");
    assert_eq!(later["discrepancies"][0]["acknowledged"]["by"], "olive");
    assert_eq!(
        later["discrepancies"][0]["acknowledged"]["reason"],
        "put right"
    );
    remit.audit().await;
    refund
}

async fn a_saga_shows_what_is_acknowledged_until_it_is_put_right(remit: &Remit, refund: &str) {
    let shown = async |id: &str| {
        let path = format!("/sagas/{id}/discrepancies");
        let found = remit.operator().list(path).await;
        Vec::from_iter(found.iter().map(|found| found["kind"].clone()))
    };
    let saga = plant(remit, &(Soil::Transfer, &[], &[])).await;
    let set = |status| format!("UPDATE transactions SET status = '{status}' WHERE id = '{saga}'");
    tamper(remit, Transaction, &set("failed")).await;
    let run = reconcile(remit, "full").await;
    let ids = items(&run["discrepancies"])
        .iter()
        .map(|it| it["id"].clone());
    acknowledge(remit, &run, ids.collect()).await.expect(200);

    let_the_past_go(remit, 0).await;
    assert_eq!(shown(&saga).await, ["outcome_mismatch"]);

    let later_runs =
        Vec::from_iter((0..100).map(|_| format!("('{}', 'failed', 'recent')", Uuid::now_v7())));
    let later_runs = format!(
        "INSERT INTO reconciliations (id, status, scope) VALUES {}",
        later_runs.join(", ")
    );
    tamper(remit, Orchestrator, &later_runs).await;
    let mut database = remit.database(Orchestrator).await;
    eventually("the old lists to be pruned", async || {
        let left = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM discrepancies");
        let left = left.fetch_one(&mut database).await.unwrap();
        (left == 2).then_some(()).ok_or(left)
    })
    .await;
    assert_eq!(shown(&saga).await, ["outcome_mismatch"]);
    assert_eq!(shown(refund).await, ["card_refund_failed"]);

    tamper(remit, Transaction, &set("completed")).await;
    reconcile(remit, "full").await;
    assert_eq!(shown(&saga).await, [Value::Null; 0]);
}

async fn a_contradicting_reply_is_reported(remit: &Remit) {
    let saga = plant(remit, &(Soil::Transfer, &[], &[])).await;
    let events = remit.kafka().read("account.events").await;
    let mut reply = (events.into_iter().map(|record| record.json))
        .find(|event| event["correlationid"] == saga && event["type"] == "CreditCompleted")
        .expect("the reply to the credit");
    reply["id"] = json!(Uuid::now_v7());
    reply["data"]["replies"][2]["outcome"]["completed"] = json!(Uuid::now_v7());
    let reply = reply.to_string();
    remit
        .kafka()
        .produce("account.events", &saga, Some(reply.as_bytes()))
        .await;

    read_until(remit, "/status", |status| {
        status["services"][2]["problems"]
            .to_string()
            .contains("contradict")
    })
    .await;
    let run = reconcile(remit, "recent").await;
    assert_eq!(kinds_about(&run, &saga), ["contradicting_reply"], "{run}");

    let ids = items(&run["discrepancies"])
        .iter()
        .map(|found| found["id"].clone());
    acknowledge(remit, &run, ids.collect()).await.expect(200);
}

async fn ledger_digest(remit: &Remit) -> String {
    sqlx::query_scalar(
        "SELECT md5(string_agg(line, '' ORDER BY line)) FROM (
             SELECT accounts::text FROM accounts UNION ALL SELECT legs::text FROM legs
             UNION ALL SELECT postings::text FROM postings
             UNION ALL SELECT book_totals::text FROM book_totals) AS ledger (line)",
    )
    .fetch_one(&mut remit.database(Ledger).await)
    .await
    .expect("a digest")
}

async fn every_other_kind_is_reported_and_the_ledger_is_left_alone(remit: &Remit) {
    let planted = join_all(FAULTS.iter().map(|fault| plant(remit, fault))).await;
    let before = ledger_digest(remit).await;

    let run = reconcile(remit, "full").await;

    let mut found = items(&run["discrepancies"]).to_vec();
    found.retain(|found| found.get("acknowledged").is_none());
    assert_eq!(run["unrepaired_count"], found.len(), "{run}");
    for (id, (_, kinds, statements)) in planted.iter().zip(FAULTS) {
        assert_eq!(kinds_about(&run, id), *kinds, "after {statements:?}: {run}");
        found.retain(|found| found["transaction_id"] != *id && found["account_id"] != *id);
    }
    let [books] = &found[..] else {
        panic!("more was reported than was planted: {found:?}");
    };
    assert_eq!(books["kind"], "books_unbalanced");
    assert!(
        books["detail"]
            .to_string()
            .contains("305 minor units of EUR"),
        "{books}"
    );
    assert_eq!(ledger_digest(remit).await, before);

    let by_id = |list: &[Value]| BTreeMap::from_iter(list.iter().map(|it| (id_of(it), it.clone())));
    let path = format!("/reconciliations/{}/discrepancies?limit=7", id_of(&run));
    let paged = remit.operator().list(path).await;
    assert_eq!(by_id(&paged), by_id(items(&run["discrepancies"])));
    assert_eq!(run["discrepancy_count"], paged.len());

    // Only a full run could see these by their age, and yet they don't drop out of the next.
    let next = reconcile(remit, "recent").await;
    assert_eq!(next["unrepaired_count"], run["unrepaired_count"], "{next}");
}
