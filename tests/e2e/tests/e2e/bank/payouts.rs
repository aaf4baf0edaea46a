//! Withdrawals to an IBAN, from the debit to the bank's last word.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use remit_bank::sandbox::{BOUNCED_IBAN, REJECTED_IBAN, RETURNED_IBAN};
use remit_e2e::{Service, at_once, reversal, steps};

use super::*;

#[tokio::test]
async fn each_answer_of_the_bank_moves_a_withdrawals_money_once() {
    for (remit, as_batch) in Remit::in_both_settings().await.iter().zip([false, true]) {
        let (bank, seller) = (Bank::add(remit).await, remit.account("EUR", 1500).await);
        let mut ids = Vec::new();
        for (amount, iban) in [
            (100, PAYEE),
            (200, REJECTED_IBAN),
            (400, RETURNED_IBAN),
            (800, BOUNCED_IBAN),
        ] {
            ids.push(bank.withdraw(&seller, amount, iban).await);
        }
        let saga = remit.saga_in(&ids[0], "awaiting_bank").await;
        assert_eq!(steps(&saga), ["reserve 0 completed", "debit 0 completed"]);
        assert_has(
            &saga,
            json!({"allowed_actions": ["cancel"], "sources": [{"captured_amount": 100}]}),
        );
        assert_eq!(remit.funds(&seller).await, (0, 0));

        let (file_id, file) = bank.file().await;
        assert_eq!(remit.saga(&ids[0]).await["allowed_actions"], json!([]));
        assert_eq!(bank.upload_report(&file).await, [4, 0, 0]);
        let statement = bank.statement(0, sandbox::bookings(&file, day(1), as_batch));
        let [_, unmatched, _] = bank.upload(&statement).await;
        assert_eq!(unmatched, 0);
        let mt940 = Statement {
            syntax: Syntax::Mt940,
            ..statement
        };
        assert_eq!(bank.upload(&mt940).await[..2], [0, 0]);
        assert_eq!(bank.upload_report(&file).await, [0, 0, 4]);

        assert_has(
            &bank.settled().await,
            json!({"closing_balance": -100, "book_balance": -100, "explanations": []}),
        );
        let rejected =
            json!({"status": "failed", "failure": {"code": "BANK_REJECTED", "message": "…AC0…"}});
        let ends = [
            json!({"status": "completed", "reversed_amount": 0}),
            rejected.clone(),
            json!({"status": "completed", "reversed_amount": 400}),
            rejected,
        ];
        for (id, end) in ids.iter().zip(ends) {
            assert_has(&remit.outcome(id).await, end);
        }
        assert_eq!(remit.balances([&seller, &bank.suspense]).await, [1400, 0]);
        let reversals = format!("/transactions?original_transaction_id={}", ids[2]);
        let reversals = remit.service().list(reversals).await;
        assert_has(
            &reversals.into(),
            json!([{"reason": "bank_return", "created_by": "operator:olive"}]),
        );
        let file = remit
            .operator()
            .get(format!("/payment-files/{file_id}"))
            .await;
        assert_has(
            &file.expect(200),
            json!({"status": "closed", "payments": 4, "amount": 1500}),
        );
        remit.audit().await;
    }
}

#[tokio::test]
async fn racing_files_and_cancels_leave_each_withdrawal_in_one_file_or_canceled() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 2000).await);
    let ids = join_all((0..20).map(|_| bank.withdraw(&seller, 100, PAYEE))).await;
    let cancel = |id| {
        remit
            .service()
            .post(format!("/withdrawals/{id}/cancel"), &json!({}))
    };
    let requests = ids.iter().flat_map(|id| [cancel(id), bank.make_file()]);
    let replies = at_once(requests).await;

    let (mut filed, mut canceled, mut bookings) = (Vec::new(), Vec::new(), Vec::new());
    for (id, replies) in ids.iter().zip(replies.chunks(2)) {
        match replies[0].status {
            202 => canceled.push(id.replace('-', "").to_uppercase()),
            _ => drop(replies[0].problem(409, "INVALID_STATE")),
        }
        match replies[1].status {
            201 => {
                let file = bank.read_file(&id_of(&replies[1].body)).await;
                bookings.extend(sandbox::bookings(&file, day(1), false));
                filed.extend(file.payments.into_iter().map(|it| it.end_to_end_id));
            }
            _ => drop(replies[1].problem(409, "INVALID_STATE")),
        }
    }
    assert_eq!(filed.len() + canceled.len(), 20);
    assert_eq!(BTreeSet::from_iter(filed.iter().chain(&canceled)).len(), 20);
    if !bookings.is_empty() {
        bank.upload(&bank.statement(0, bookings)).await;
    }
    remit.audit().await;
    assert_eq!(remit.balance(&seller).await, 100 * canceled.len() as i64);
}

#[tokio::test]
async fn a_file_of_several_pieces_is_downloaded_whole() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 200).await);
    let withdrawal = with(
        bank.withdrawal(&seller, 1, PAYEE),
        json!({"description": "x".repeat(140)}),
    );
    let ids = join_all((0..200).map(|_| remit.start("/withdrawals", &withdrawal))).await;
    eventually("the payouts", async || {
        let account = remit
            .operator()
            .get(format!("/bank-accounts/{}", bank.id))
            .await;
        (account.body["waiting"]["count"] == 200)
            .then_some(())
            .ok_or(account)
    })
    .await;

    let (_, file) = bank.file().await;
    assert!(file.write().len() > 64 << 10);
    let expected = BTreeSet::from_iter(ids.iter().map(|id| id.replace('-', "").to_uppercase()));
    let filed = Vec::from_iter(file.payments.iter().map(|it| it.end_to_end_id.clone()));
    assert_eq!(filed, Vec::from_iter(expected));
    bank.upload(&bank.statement(0, sandbox::bookings(&file, day(1), true)))
        .await;
    bank.settled().await;
}

#[tokio::test]
async fn a_withdrawal_can_be_canceled_before_its_saga_has_begun_and_while_it_waits() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 300).await);
    let cancel = |id: &str| {
        remit.service().post(
            format!("/withdrawals/{id}/cancel"),
            &json!({"description": "Moved"}),
        )
    };

    let gate = remit.hold_consumers(Service::Orchestrator).await;
    let early = remit
        .start("/withdrawals", &bank.withdrawal(&seller, 100, PAYEE))
        .await;
    cancel(&early).await.expect(202);
    drop(gate);
    let waiting = bank.withdraw(&seller, 200, PAYEE).await;
    let key = unique("cancel");
    assert_ne!(
        cancel(&waiting).key(&key).wait(30).await.body["phase"],
        "awaiting_bank"
    );

    for id in [&early, &waiting] {
        assert_has(
            &remit.outcome(id).await["failure"],
            json!({"code": "CANCELED", "message": "…service:backend: Moved"}),
        );
    }
    assert!(cancel(&waiting).key(&key).await.is_replay());
    cancel(&waiting).await.problem(409, "INVALID_STATE");
    bank.make_file().await.problem(409, "INVALID_STATE");
    assert_eq!(remit.balance(&seller).await, 300);
    remit.audit().await;
}

#[tokio::test]
async fn a_voided_file_refunds_its_withdrawals_and_can_no_longer_be_downloaded() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 100).await);
    let id = bank.withdraw(&seller, 100, PAYEE).await;
    let (key, operator) = (unique("file"), remit.operator());
    let made = bank.make_file().key(&key).await.expect(201);
    assert_eq!(bank.make_file().key(&key).await.expect(201), made);
    let (path, file) = (
        format!("/payment-files/{}", id_of(&made)),
        bank.read_file(&id_of(&made)).await,
    );
    assert_eq!(file.payments[0].name, "Zoe + (Soehne)");

    let voided = operator
        .post(format!("{path}/void"), &json!({"reason": "Never sent"}))
        .await;
    assert_has(
        &voided.expect(200),
        json!({"status": "voided", "voided": {"by": "operator:olive", "reason": "Never sent"}}),
    );
    assert_eq!(remit.outcome(&id).await["failure"]["code"], "CANCELED");
    operator
        .get(format!("{path}/content"))
        .await
        .problem(409, "INVALID_STATE");
    bank.make_file().await.problem(409, "INVALID_STATE");

    assert_eq!(
        bank.upload(&bank.statement(0, sandbox::bookings(&file, day(1), false)))
            .await,
        [0, 1, 0]
    );
    assert_eq!(bank.settled().await["difference"], 0);
    assert_eq!(remit.balances([&seller, &bank.suspense]).await, [100, -100]);
    remit.audit().await;
}

#[tokio::test]
async fn a_return_that_was_reversed_by_hand_is_not_reversed_again() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 100).await);
    let id = bank.withdraw(&seller, 100, RETURNED_IBAN).await;
    let mut bookings = sandbox::bookings(&bank.file().await.1, day(1), false);
    let returned = Booking {
        date: day(2),
        ..bookings.pop().unwrap()
    };
    bank.upload(&bank.statement(0, bookings)).await;
    remit.outcome(&id).await;

    let by_hand = remit
        .complete("/reversals", &reversal(&id, "bank_return"))
        .await;
    let explained =
        json!([{"kind": "not_on_statement", "amount": -100, "transaction_id": by_hand}]);
    assert_has(&bank.settled().await["explanations"], explained);
    assert_eq!(
        bank.upload(&bank.statement(-100, vec![returned])).await,
        [1, 0, 0]
    );
    assert_has(
        &bank.settled().await,
        json!({"difference": 0, "explanations": []}),
    );
    assert_eq!(remit.balances([&seller, &bank.suspense]).await, [100, 0]);
    remit.audit().await;
}

#[tokio::test]
async fn a_payee_that_no_bank_would_take_is_refused_by_its_field() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 100).await);
    for (wrong, field, cause) in [
        (
            json!({"iban": "FR1420041010050500013M02607"}),
            "destination.iban",
            "check digits",
        ),
        (json!({"bic": "X"}), "destination.bic", "BIC"),
        (json!({"name": " "}), "destination.name", "letter"),
        (
            json!({"address": {"town": "Paris", "country": "France"}}),
            "destination.address.country",
            "two letters",
        ),
        (
            json!({"bank_account_id": seller.id}),
            "destination.bank_account_id",
            "bank account in EUR",
        ),
    ] {
        let mut body = bank.withdrawal(&seller, 100, PAYEE);
        body["destination"] = with(body["destination"].take(), wrong);
        let message = remit
            .service()
            .post("/withdrawals", &body)
            .fresh_key()
            .await
            .invalid(field);
        assert!(message.contains(cause), "{message}");
    }
    remit
        .fail(
            "/withdrawals",
            &bank.withdrawal(&seller, 101, PAYEE),
            "INSUFFICIENT_FUNDS",
        )
        .await;
    bank.make_file().await.problem(409, "INVALID_STATE");
}

#[tokio::test]
async fn the_only_bank_account_in_a_currency_pays_and_a_second_one_breaks_no_retry() {
    let remit = Remit::shared().await;
    let add = |number| {
        remit.operator().post(
            "/bank-accounts",
            &json!({"name": "Shop", "currency": "ISK", "number": number}),
        )
    };
    let seller = remit.account("ISK", 100).await;
    let body = with(
        topup(&seller, 100),
        json!({"destination": {"type": "bank_account", "iban": PAYEE, "name": "Ada"}}),
    );
    let (withdraw, key) = (remit.service().post("/withdrawals", &body), unique("key"));

    withdraw
        .clone()
        .key(&key)
        .await
        .invalid("destination.bank_account_id");
    let first = id_of(&add("0159-26").await.expect(201));
    let accepted = withdraw.clone().key(&key).await.expect(202);
    assert_eq!(accepted["destinations"][0]["bank_account_id"], first);
    add("15926").await.problem(409, "ALREADY_EXISTS");
    add("0159-27").await.expect(201);
    assert!(withdraw.clone().key(&key).await.is_replay());
    withdraw
        .fresh_key()
        .await
        .invalid("destination.bank_account_id");
    let cancel = format!("/withdrawals/{}/cancel", id_of(&accepted));
    remit.service().post(cancel, &json!({})).await.expect(202);
    remit.audit().await;
}

#[tokio::test]
async fn a_payment_outside_sepa_gets_a_file_of_its_own() {
    const OUTSIDE: &str = "TR330006100519786457841326";
    let remit = Remit::shared().await;
    let bank = Bank::add_with(&remit, json!({"iban": "LU280019400644750000"})).await;
    let seller = remit.account("EUR", 300).await;
    for iban in [PAYEE, OUTSIDE, PAYEE] {
        bank.withdraw(&seller, 100, iban).await;
    }
    let mut bookings = Vec::new();
    for expected in [&[PAYEE, PAYEE][..], &[OUTSIDE]] {
        let (_, file) = bank.file().await;
        assert_eq!(
            Vec::from_iter(file.payments.iter().map(|it| &it.iban)),
            expected
        );
        bookings.extend(sandbox::bookings(&file, day(1), true));
    }
    assert_eq!(bank.upload(&bank.statement(0, bookings)).await, [3, 0, 0]);
    remit.audit().await;
}

#[tokio::test]
async fn only_a_debit_that_may_have_paid_a_file_holds_up_its_void() {
    let remit = Remit::shared().await;
    let (bank, seller) = (Bank::add(&remit).await, remit.account("EUR", 300).await);
    let void = |id: &str| {
        let path = format!("/payment-files/{id}/void");
        remit
            .operator()
            .post(path, &json!({"reason": "Never sent"}))
    };
    let mut files = Vec::new();
    for _ in 0..3 {
        bank.withdraw(&seller, 100, PAYEE).await;
        files.push(bank.file().await);
    }
    void(&files[0].0).await.expect(200);
    let paid_after_all = sandbox::bookings(&files[0].1, day(1), false);
    assert_eq!(
        bank.upload(&bank.statement(0, paid_after_all)).await,
        [0, 1, 0]
    );
    void(&files[1].0).await.expect(200);

    bank.upload(&bank.statement(-100, vec![line(2, -100, "Batch")]))
        .await;
    void(&files[2].0).await.problem(409, "INVALID_STATE");
    let nameless = &bank.entries("unmatched").await[1];
    bank.assign(nameless, json!({"payment_file_id": files[2].0}))
        .await
        .expect(200);
    bank.settled().await;
}
