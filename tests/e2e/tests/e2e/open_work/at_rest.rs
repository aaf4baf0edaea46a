//! Holds and parked sagas: counted without being read, left alone, and resumed all together.

use remit_e2e::{
    Account, Remit,
    Service::{Account as Ledger, Orchestrator, Transaction},
    assert_has, eventually, from_account, payment, transfer,
};
use serde_json::json;

use super::{STACK, bulk, count, wait_for_count};

/// More than two of the pages in which an unfreeze resumes them.
const PARKED: i64 = 2100;

/// Takes the transfers through their steps together, and freezes both sides once all are debited.
async fn park_transfers(remit: &Remit, payer: &Account, payee: &Account) {
    let legs = |state| {
        format!(
            "SELECT FROM legs WHERE account_id = '{}' AND state = '{state}'",
            payer.id
        )
    };
    let sagas_with_steps = |steps| {
        format!(
            "SELECT FROM saga_states WHERE phase = 'running' AND json_array_length(steps) = {steps}"
        )
    };

    let mut gate = remit.hold_consumers(Ledger).await;
    for _ in 0..3 {
        let transfers = bulk(payer, payee, PARKED / 3);
        let sent = remit.service().post("/transfers/bulk", &transfers);
        sent.await.expect(202);
    }
    for (steps, state) in [(1, "held"), (2, "debited")] {
        wait_for_count(remit, Orchestrator, &sagas_with_steps(steps), PARKED).await;
        let replies = remit.hold_consumers(Orchestrator).await;
        drop(gate);
        wait_for_count(remit, Ledger, &legs(state), PARKED).await;
        gate = remit.hold_consumers(Ledger).await;
        drop(replies);
    }
    remit.freeze(payee).await;
    remit.freeze(payer).await;
}

async fn wait_for_counts(remit: &Remit, awaiting_capture: i64, needs_attention: i64) {
    let open = awaiting_capture + needs_attention;
    let expected = json!({
        "in_progress": open, "awaiting_capture": awaiting_capture,
        "awaiting_bank": 0, "awaiting_customer": 0, "needs_attention": needs_attention, "oldest_open": null,
    });
    eventually("the status to count them", async || {
        let status = remit.operator().get("/status").await.expect(200);
        let mut services = status["services"].as_array().unwrap().iter();
        let is_shown = services.any(|service| service["projection"]["open"] == open);
        (is_shown && status["sagas"] == expected)
            .then_some(())
            .ok_or(status)
    })
    .await;
}

#[tokio::test]
async fn an_unfreeze_resumes_every_saga_that_waits_for_it() {
    let remit = Remit::borrow(&STACK).await;
    let (payer, payee) = remit.pair(PARKED).await;
    park_transfers(&remit, &payer, &payee).await;
    // With their timers a day away, only the unfreeze can resume them.
    let put_off = "UPDATE saga_states SET deadline_at = now() + interval '1 day'
                   WHERE id IN (SELECT id FROM saga_states
                                WHERE phase = 'needs_attention' AND resend_at IS NULL
                                FOR NO KEY UPDATE SKIP LOCKED) RETURNING id";
    wait_for_count(&remit, Orchestrator, put_off, PARKED).await;
    wait_for_counts(&remit, 0, PARKED).await;

    remit.unfreeze(&payer).await;

    wait_for_counts(&remit, 0, 0).await;
    remit.audit().await;
    assert_eq!(remit.balance(&payer).await, PARKED);
}

/// Puts a transaction back to `phase`, as if all later news of it had been lost long ago.
async fn forget_news(remit: &Remit, id: &str, phase: &str) {
    let forget = format!(
        "UPDATE transactions SET status = 'in_progress', phase = '{phase}', finished_at = NULL,
                                 captured = NULL, saga_version = 0,
                                 announce_at = now() - interval '1 day'
         WHERE id = '{id}' RETURNING id"
    );
    assert_eq!(count(remit, Transaction, &forget).await, 1);
}

#[tokio::test]
async fn a_hold_is_announced_again_only_when_news_of_one_has_been_lost() {
    let remit = Remit::borrow(&STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let sent = remit
        .complete("/transfers", &transfer(&payer, &payee, 1))
        .await;
    let hold = remit
        .authorize(&payment(&payee, &[from_account(&payer, 300)]))
        .await;
    wait_for_counts(&remit, 1, 0).await;

    let still_overdue = format!(
        "SELECT FROM transactions WHERE id = '{hold}' AND announce_at < now() - interval '1 hour'"
    );
    eventually(
        "a round of announcements to pass the hold over",
        async || {
            forget_news(&remit, &hold, "awaiting_capture").await;
            forget_news(&remit, &sent, "accepted").await;
            remit.outcome(&sent).await;
            let passed_over = count(&remit, Transaction, &still_overdue).await;
            (passed_over == 1).then_some(()).ok_or("it was announced")
        },
    )
    .await;

    forget_news(&remit, &hold, "needs_attention").await;
    let is_held =
        format!("SELECT FROM transactions WHERE id = '{hold}' AND phase = 'awaiting_capture'");
    wait_for_count(&remit, Transaction, &is_held, 1).await;

    let capture = remit
        .service()
        .post(format!("/payments/{hold}/capture"), &json!({}));
    capture.await.expect(202);
    remit.outcome(&hold).await;
    forget_news(&remit, &hold, "awaiting_capture").await;

    let expected = json!({"status": "completed", "captured_amount": 300});
    assert_has(&remit.outcome(&hold).await, expected);
    wait_for_counts(&remit, 0, 0).await;
    remit.audit().await;
}
