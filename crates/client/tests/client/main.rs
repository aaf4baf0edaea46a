//! The client against a scripted HTTP server, which can misbehave in ways that Remit never does.

#![allow(clippy::unwrap_used)]

mod format_1;
mod reexports;
mod script;

use std::time::{Duration, Instant};

use remit_client::{
    AccountFilter, AccountId, Amount, BulkTransfer, Client, Error, ErrorCode, NewTransfer,
    PartyType, Phase, Retries, SagaId, SagaType, Status, Transaction, api,
};
use serde_json::{Value, json};

use self::script::{Reply, Server};

const ID: &str = "01900000-0000-7000-8000-000000000001";

fn transfer() -> NewTransfer {
    let (from, to) = (AccountId::generate(), AccountId::generate());
    NewTransfer::new(from, to, Amount::new(5).unwrap(), "EUR".parse().unwrap())
}

fn transaction(status: &str, phase: &str) -> Value {
    let leg = json!({"type": "account", "account_id": ID, "amount": 5});
    json!({
        "id": ID, "type": "transfer", "status": status, "phase": phase, "amount": 5,
        "currency": "EUR", "sources": [leg], "destinations": [leg], "description": null,
        "metadata": {}, "idempotency_key": "k", "failure": null, "status_url": "/",
        "created_at": "2030-01-01T00:00:00.123456Z", "finished_at": null,
    })
}

fn accepted() -> Reply {
    Reply::json(202, transaction("in_progress", "accepted"))
}

fn problem(status: u16, code: &str) -> Reply {
    let body = json!({"type": "t", "title": "t", "status": status, "detail": "d", "code": code});
    Reply::json(status, body)
}

#[tokio::test]
async fn a_transfer_is_repeated_under_one_key_until_it_is_answered() {
    let gateway_page = Reply::text(502, "<html>");
    let script = [Reply::Broken, problem(503, "OVERLOADED"), gateway_page];
    let server = Server::start(script.into_iter().chain([accepted(), accepted()])).await;
    for _ in 0..2 {
        server.client().transfer(&transfer()).await.unwrap();
    }
    let keys = server.seen("idempotency-key");
    assert_eq!(keys[..4], [keys[0].as_str(); 4]);
    assert_ne!(keys[4], keys[0]);
}

#[tokio::test]
async fn retries_are_bounded() {
    let server = Server::start(vec![Reply::Broken; 9]).await;
    let error = server.client().transfer(&transfer()).await.unwrap_err();
    assert!(matches!(error, Error::Unreachable { .. }), "{error:?}");
    let attempts = Retries::default().attempts as usize;
    assert_eq!(server.targets().len(), attempts);

    let impatient = server.client().with_retries(Retries::NEVER);
    impatient.transfer(&transfer()).await.unwrap_err();
    assert_eq!(server.targets().len(), attempts + 1);
}

#[tokio::test]
async fn retry_after_is_obeyed_unless_it_is_too_long() {
    let busy = |seconds| problem(503, "OVERLOADED").header("retry-after", seconds);
    let server = Server::start([busy("1"), busy("3600"), accepted()]).await;
    let began = Instant::now();
    let error = server.client().transfer(&transfer()).await.unwrap_err();
    assert!(began.elapsed() >= Duration::from_secs(1));
    let asked = error.problem().unwrap().retry_after;
    assert_eq!(asked, Some(Duration::from_secs(3600)));
}

#[tokio::test]
async fn retry_after_may_be_a_date() {
    let busy = |date| problem(503, "OVERLOADED").header("retry-after", date);
    let (past, future) = (
        "Thu, 01 Jan 1970 00:00:00 GMT",
        "Fri, 31 Dec 9999 23:59:59 GMT",
    );
    let server = Server::start([busy(past), busy(future), accepted()]).await;
    let error = server.client().transfer(&transfer()).await.unwrap_err();
    assert!(error.problem().unwrap().retry_after > Some(Duration::from_secs(3600)));
    assert_eq!(server.targets().len(), 2);
}

#[tokio::test]
async fn a_refusal_and_an_unreadable_answer_are_told_apart_and_not_repeated() {
    let script = [problem(422, "NEW_RULE"), Reply::text(200, "<html>")];
    let server = Server::start(script).await;
    let refused = server.client().transfer(&transfer()).await.unwrap_err();
    assert_eq!(refused.code(), Some(&ErrorCode::Other("NEW_RULE".into())));
    let unreadable = server.client().transfer(&transfer()).await.unwrap_err();
    assert!(matches!(unreadable, Error::Unreadable { status: 200, .. }));
    assert_eq!(server.targets().len(), 2);
}

#[tokio::test]
async fn a_long_wait_asks_again_and_is_not_taken_for_a_replay() {
    let done = Reply::json(200, transaction("completed", "done"));
    let server = Server::start([accepted(), done.header("idempotent-replayed", "true")]).await;
    let post = server.client().transfer(&transfer()).idempotency_key("k");
    let answer = post.wait(Duration::MAX).send().await.unwrap();
    assert_eq!(answer.resource.status, Status::Completed);
    assert!(!answer.replayed);
    assert_eq!(server.seen("prefer"), ["wait=30"; 2]);
    assert_eq!(server.seen("idempotency-key"), ["k"; 2]);
}

#[tokio::test]
async fn a_wait_ends_when_a_person_is_needed_or_patience_runs_out() {
    let parked = Reply::json(202, transaction("in_progress", "needs_attention"));
    let server = Server::start([parked, accepted()]).await;
    for (patience, phase) in [(600, Phase::NeedsAttention), (0, Phase::Accepted)] {
        let post = server.client().transfer(&transfer());
        let waited = post.wait(Duration::from_secs(patience)).await.unwrap();
        assert_eq!(waited.phase, phase);
    }
}

#[tokio::test]
async fn new_fields_and_values_are_kept_and_serialize_back() {
    let mut newer = transaction("in_progress", "screening");
    newer["type"] = json!("exchange");
    newer["fee"] = json!({"amount": 1});
    newer["sources"] = json!([{"type": "wallet", "wallet": "w_1", "amount": 5}]);
    let server = Server::start([Reply::json(200, newer.clone())]).await;
    let read = server.client().transaction(SagaId::generate()).await;
    let read = read.unwrap();
    assert_eq!(read.kind, SagaType::Other("exchange".into()));
    assert_eq!(read.sources[0].kind, PartyType::Other("wallet".into()));
    assert_eq!(serde_json::to_value(read).unwrap(), newer);
}

#[tokio::test]
async fn the_types_of_the_api_read_new_fields_and_values() {
    let mut newer = transaction("in_progress", "screening");
    newer["type"] = json!("loan");
    newer["fee"] = json!({"amount": 1});
    newer["sources"] = json!([{"type": "wallet", "wallet": "w_1", "amount": 5}]);
    newer["failure"] = json!({"code": "NEW_RULE", "message": "m", "account_id": null});
    let server = Server::start([Reply::json(202, newer)]).await;
    let refund = api::NewRefund::new(SagaId::generate());
    let read = server.client().start(&refund).await.unwrap();
    assert_eq!(server.targets(), ["/api/v1/refunds"]);
    assert_eq!(
        [read.kind.as_str(), read.phase.as_str()],
        ["loan", "screening"]
    );
    assert_eq!(read.sources[0].party_type(), "wallet");
    assert_eq!(read.destinations[0].account_id(), ID.parse().ok());
    assert_eq!(read.failure.unwrap().code.as_str(), "NEW_RULE");
}

#[tokio::test]
async fn a_walk_follows_cursors_and_escapes_its_filters() {
    let page = |next: Value| Reply::json(200, json!({"data": [], "next_cursor": next}));
    let server = Server::start([page(json!("a+b")), page(Value::Null)]).await;
    let filter = AccountFilter {
        owner: Some("x&status=closed".into()),
        ..AccountFilter::default()
    };
    let list = server.client().accounts(&filter).limit(2);
    list.all().await.unwrap();
    let first = "/api/v1/accounts?owner=x%26status%3Dclosed&limit=2";
    assert_eq!(server.targets(), [first, &format!("{first}&cursor=a%2Bb")]);
}

#[tokio::test]
async fn a_bulk_answer_must_cover_every_transfer() {
    let server = Server::start([Reply::json(202, json!({"data": []}))]).await;
    let transfers = [BulkTransfer {
        idempotency_key: "k".into(),
        transfer: transfer(),
    }];
    let answer = server.client().bulk_transfers(&transfers).await;
    assert!(matches!(answer, Err(Error::Unreadable { .. })));
    assert_eq!(server.seen("idempotency-key"), [""]);
}

#[tokio::test]
async fn another_token_is_sent_and_never_shown() {
    let server = Server::start([accepted()]).await;
    let client = server.client().with_token("s3cret").unwrap();
    client.transfer(&transfer()).await.unwrap();
    assert_eq!(server.seen("authorization"), ["Bearer s3cret"]);
    assert!(!format!("{client:?}").contains("s3cret"));
}

#[tokio::test]
async fn an_unusable_url_token_or_key_sends_nothing() {
    for url in [
        "",
        "localhost:8080",
        "ftp://localhost",
        "http://localhost?a",
    ] {
        let client = Client::new(url, "t");
        assert!(matches!(client, Err(Error::Invalid(_))), "{url}");
    }
    let server = Server::start([]).await;
    assert!(server.client().with_token("a\nb").is_err());
    let post = server.client().transfer(&transfer());
    let sent = post.idempotency_key("a\nb").await;
    assert!(matches!(sent, Err(Error::Invalid(_))));
    assert!(server.targets().is_empty());
}

fn withdrawal_to_a_bank(status: &str, phase: &str) -> Value {
    let mut withdrawal = transaction(status, phase);
    withdrawal["type"] = json!("withdrawal");
    withdrawal["destinations"] = json!([{
        "type": "bank_account", "bank_account_id": ID, "iban": "NL91ABNA0417164300", "name": "Bo",
        "address": {"town": "Delft", "country": "NL"}, "amount": 5,
    }]);
    withdrawal
}

#[tokio::test]
async fn a_released_type_stops_waiting_for_a_withdrawal_that_awaits_the_bank() {
    let resting = withdrawal_to_a_bank("in_progress", "awaiting_bank");
    let server = Server::start([accepted(), Reply::json(202, resting.clone())]).await;
    let request = server
        .client()
        .post_as::<Transaction>(&["withdrawals"], &());
    let withdrawal = request.wait(Duration::from_secs(60)).await.unwrap();
    assert_eq!(withdrawal.phase, Phase::Other("awaiting_bank".into()));
    assert_eq!(json!(withdrawal.destinations), resting["destinations"]);
    assert_eq!(server.targets().len(), 2);
}

#[test]
fn a_released_type_reads_a_withdrawal_that_the_bank_has_rejected() {
    let mut rejected = withdrawal_to_a_bank("failed", "done");
    rejected["failure"] = json!({"code": "BANK_REJECTED", "message": "AC01", "account_id": null});
    let read: Transaction = serde_json::from_value(rejected).unwrap();
    assert_eq!(read.failure.unwrap().code.as_str(), "BANK_REJECTED");
}

#[tokio::test]
async fn an_upload_is_repeated_under_one_key_until_it_is_answered() {
    let file = json!({
        "format": "mt940", "statements": [], "matched": 1, "unmatched": 0, "already_known": 0,
        "warnings": [], "created_at": "2030-01-01T00:00:00Z",
    });
    let server = Server::start([Reply::Broken, Reply::json(200, file)]).await;
    let query = api::BankFileQuery {
        dry_run: Some(true),
    };
    let upload = server.client().upload_bank_file(":20:1", &query);
    let key = upload.key().to_owned();
    assert_eq!(upload.await.unwrap().matched, 1);
    assert_eq!(server.targets(), ["/api/v1/bank-files?dry_run=true"; 2]);
    assert_eq!(server.seen("idempotency-key"), [key.as_str(); 2]);
    assert_eq!(server.seen("content-length"), ["5"; 2]);
}
