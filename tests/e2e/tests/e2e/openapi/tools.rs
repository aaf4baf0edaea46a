//! The document in the hands of other people's tools: a validator and a fuzzer.

use std::fs;

use remit_e2e::{Options, Remit, Service, VISA, from_account, from_card, payment, transfer};
use serde_json::{Value, json};

use super::{
    document,
    workshop::{SCRIPTS, Workshop, run},
};
use crate::webhooks::receiver::{Mark, Receiver};

/// The room that answers leave for newer values would also let a wrong value pass.
fn without_unknown_values(mut document: Value) -> Value {
    let unknown = document.pointer_mut("/components/schemas/UnknownValue");
    *unknown.unwrap() = json!({"not": {}});
    document
}

#[tokio::test]
async fn the_document_is_valid_and_its_examples_fit_their_schemas() {
    let served = document(&Remit::shared().await).await;
    for document in [served.clone(), without_unknown_values(served)] {
        let workshop = Workshop::with(&document).await;
        run(workshop.script("check_document.py").arg("openapi.json")).await;
    }
}

/// On a stack of its own, since it freezes, closes and deletes whatever it finds.
#[tokio::test]
async fn schemathesis_finds_no_server_error_and_no_answer_outside_the_schema() {
    let remit = Remit::private(Options::temporary()).await;
    give_it_something_to_find(&remit).await;
    // Remit would call any URL that the fuzzer made up, so it is not told of this route.
    let mut document = without_unknown_values(document(&remit).await);
    let endpoints = document["paths"]["/api/v1/webhook-endpoints"].as_object_mut();
    endpoints.unwrap().remove("post").unwrap();
    let workshop = Workshop::with(&document).await;
    let folder = workshop.folder.path();
    fs::copy(
        format!("{SCRIPTS}/schemathesis.toml"),
        folder.join("schemathesis.toml"),
    )
    .unwrap();
    for list in ["accounts", "transactions", "webhook-deliveries"] {
        let rows = remit.operator().list(format!("/{list}")).await;
        let ids: Vec<_> = rows.iter().map(|row| row["id"].to_string()).collect();
        fs::write(folder.join(format!("{list}.txt")), ids.join("\n")).unwrap();
    }

    let mut fuzzer = workshop.tool("schemathesis");
    fuzzer.args(["--config-file", "schemathesis.toml"]);
    fuzzer.args(["run", "openapi.json", "--url", &remit.stack().url()]);
    let token = format!("Authorization: Bearer {}", remit.operator().token());
    println!("{}", run(fuzzer.args(["--header", &token])).await);

    let registered = remit.log_lines(Service::Transaction, "RegisterEndpoint");
    assert_eq!(registered.len(), 1, "only the test's own: {registered:?}");
    let books = remit.operator().get("/ledger/trial-balance").await;
    for row in books.expect(200)["data"].as_array().unwrap() {
        let sides = ["customers", "in_transit", "settlement"].map(|it| row[it].as_i64().unwrap());
        assert_eq!(sides.iter().sum::<i64>(), 0, "{row}");
    }
}

/// With made-up ids alone, it would see little but 404.
async fn give_it_something_to_find(remit: &Remit) {
    let receiver = Receiver::start(&Mark::new(), &[]).await;
    receiver.register(remit, json!({})).await;
    let payer = remit.account("EUR", 10_000).await;
    let shop = remit.account("EUR", 0).await;
    let body = payment(&shop, &[from_account(&payer, 600), from_card(VISA, 400)]);
    let refund = json!({"transaction_id": remit.complete("/payments", &body).await, "amount": 500});
    remit.complete("/refunds", &refund).await;
    remit.authorize(&body).await;
    let too_much = transfer(&payer, &shop, 99_999);
    remit
        .fail("/transfers", &too_much, "INSUFFICIENT_FUNDS")
        .await;
    remit.freeze(&remit.account("JPY", 1).await).await;
}
