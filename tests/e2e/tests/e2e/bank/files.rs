//! Uploads that are refused, previews, and statements that are missing.

use remit_e2e::Service;

use super::*;

#[tokio::test]
async fn a_file_that_cannot_be_taken_is_told_why_and_books_nothing() {
    let remit = Remit::shared().await;
    let bank = Bank::add(&remit).await;
    let good = bank.statement(0, vec![line(1, 1234, "a gift")]);
    let mt940 = |statement: Statement| {
        sandbox::write_statement(&Statement {
            syntax: Syntax::Mt940,
            ..statement
        })
    };
    let stranger = Statement {
        account: "4711".to_owned(),
        ..good.clone()
    };
    let camt = String::from_utf8(sandbox::write_statement(&good)).unwrap();
    for (file, cause) in [
        (Vec::new(), "empty"),
        (camt[..camt.len() - 60].into(), "cut off"),
        (camt.replacen("12.34", "12.54", 1).into(), "0.20 EUR"),
        (b"date,amount\n2026-03-01,12.34\n".to_vec(), "bank file"),
        (
            [mt940(good.clone()), mt940(stranger.clone())].concat(),
            "\"4711\" in EUR",
        ),
    ] {
        let problem = bank.send("", file).await.problem(422, "VALIDATION_FAILED");
        assert!(
            problem["detail"].as_str().unwrap().contains(cause),
            "{problem}"
        );
    }

    let preview = bank
        .send("?dry_run=true", mt940(stranger))
        .await
        .expect(200);
    let figures = json!({
        "account": "4711", "bank_account_id": null, "currency": "EUR", "opening_balance": 0,
        "closing_balance": 1234, "entries": 1, "net_amount": 1234,
    });
    assert_has(
        &preview,
        json!({"id": null, "format": "mt940", "statements": [figures]}),
    );
    assert_eq!(
        counts(&bank.send("?dry_run=true", camt).await.expect(200)),
        [0, 1, 0]
    );
    assert_eq!(bank.entries("unmatched").await, [] as [Value; 0]);
    assert_eq!(bank.settled().await["closing_date"], Value::Null);
}

#[tokio::test]
async fn a_file_may_be_larger_than_any_other_body_but_not_over_64_mib() {
    let remit = Remit::shared().await;
    let bank = Bank::add(&remit).await;
    let mut file = sandbox::write_statement(&bank.statement(0, vec![line(1, 5, "a gift")]));
    file.resize(2 << 20, b'\n');
    let (upload, key) = (bank.send("", file.clone()), unique("upload"));
    let answer = upload.clone().key(&key).await.expect(201);
    assert_eq!(upload.key(&key).await.expect(201), answer);

    file.resize((64 << 20) + 1, b'\n');
    let transaction = remit.stack().service(Service::Transaction).url();
    for caller in [remit.operator(), remit.operator().at(transaction)] {
        let reply = caller
            .request("POST", "/bank-files")
            .body(file.clone())
            .await;
        assert_eq!(
            reply.problem(413, "PAYLOAD_TOO_LARGE")["detail"],
            "a file is at most 64 MiB"
        );
    }
    bank.settled().await;
    remit.audit().await;
}

#[tokio::test]
async fn a_missing_statement_is_named_until_it_comes() {
    let remit = Remit::shared().await;
    let bank = Bank::add(&remit).await;
    let [first, second, third] = [(1, 0, 10), (2, 10, 20), (3, 30, 40)]
        .map(|(on, opening, amount)| bank.statement(opening, vec![line(on, amount, "a gift")]));
    let missing = async || {
        remit
            .operator()
            .get(format!("/bank-accounts/{}", bank.id))
            .await
            .expect(200)["missing_statements"]
            .clone()
    };

    bank.upload(&first).await;
    let answer = bank
        .send("", sandbox::write_statement(&third))
        .await
        .expect(201);
    assert_has(
        &answer["warnings"],
        json!(["…between 2026-03-01 and 2026-03-03 is missing…0.20 EUR"]),
    );
    assert_has(
        &bank.settled().await["explanations"],
        json!([{"kind": "missing_statement", "amount": 20}]),
    );
    assert_eq!(missing().await, 1);

    bank.upload(&second).await;
    assert_has(
        &bank.settled().await,
        json!({"closing_balance": 70, "explanations": []}),
    );
    assert_eq!(missing().await, 0);
    remit.audit().await;
}
