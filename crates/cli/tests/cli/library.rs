//! The calls of `remit-client` that no command makes, against a real Remit.

use std::net::TcpListener;

use chrono::TimeDelta;
use remit_client::api::{Leg, Phase, Transaction, TransactionFilter};
use remit_client::{
    Amount, CaptureMode, ErrorCode, NewPayment, NewRefund, NewWebhookEndpoint, PaymentSource,
    Period,
};

use crate::running::PATIENCE;
use crate::session::Session;

#[tokio::test]
async fn a_past_balance_counts_the_entries_up_to_its_time() {
    let session = Session::begin().await;
    let (client, ada) = (&session.client, session.open("ada", 700).await);
    let entries = client.entries(ada, Period::default()).all().await.unwrap();
    let paid_at = entries[0].created_at;

    for (at, expected) in [(paid_at - TimeDelta::microseconds(1), 0), (paid_at, 700)] {
        assert_eq!(client.balance_at(ada, at).await.unwrap().balance, expected);
    }
}

#[tokio::test]
async fn a_hold_is_listed_and_its_capture_and_refund_move_what_their_previews_said() {
    let session = Session::begin().await;
    let client = &session.client;
    let (ada, shop) = (
        session.open("ada", 300).await,
        session.open("shop", 0).await,
    );
    let cents = |cents| Amount::new(cents).unwrap();
    let moved = |legs: &[Leg]| Vec::from_iter(legs.iter().map(|leg| leg.captured_amount.unwrap()));
    let sources = vec![
        PaymentSource::Account {
            account_id: ada,
            amount: cents(300),
        },
        PaymentSource::Card {
            payment_method: "pm_card_visa".to_owned(),
            amount: cents(700),
        },
    ];
    let hold = NewPayment {
        capture: Some(CaptureMode::Manual),
        ..NewPayment::new(shop, "EUR".parse().unwrap(), sources)
    };
    let id = client.pay(&hold).wait(PATIENCE).await.unwrap().id;
    let of_ada = TransactionFilter {
        account_id: Some(ada),
        phase: Some(Phase::AwaitingCapture),
        ..TransactionFilter::default()
    };
    let holds = client.list_as::<Transaction>(&["transactions"], &of_ada);
    let holds = holds.all().await.unwrap();
    assert_eq!(Vec::from_iter(holds.iter().map(|hold| hold.id)), [id]);

    let all = client.preview_capture(id, None).await.unwrap();
    assert_eq!(moved(&all.sources), [300, 700]);
    let part = client.preview_capture(id, Some(cents(600))).await.unwrap();
    assert_eq!(moved(&part.sources), [300, 300]);
    let capture = client.capture(id, Some(cents(600)));
    let captured = capture.wait(PATIENCE).await.unwrap();
    let captured: Transaction = serde_json::from_value(serde_json::json!(captured)).unwrap();
    assert_eq!(moved(&captured.sources), [300, 300]);

    let preview = client.preview_refund(id, Some(cents(400))).await.unwrap();
    assert_eq!(moved(&preview.destinations), [300, 100]);
    let refund = client.refund(&NewRefund::new(id, Some(cents(400))));
    let refund = refund.wait(PATIENCE).await.unwrap();
    assert_eq!(session.balances([ada, shop]).await, [100, 200]);
    let refunds = client.refunds_of(id).all().await.unwrap();
    assert_eq!(Vec::from_iter(refunds.iter().map(|it| it.id)), [refund.id]);
    let too_much = client.preview_refund(id, Some(cents(201))).await;
    assert_eq!(
        too_much.unwrap_err().code(),
        Some(&ErrorCode::RefundExceedsPayment)
    );
    assert_eq!(client.saga_discrepancies(id).all().await.unwrap(), []);
}

#[tokio::test]
async fn a_reconciliation_is_listed() {
    let session = Session::begin().await;
    let client = &session.client;
    let id = client.reconcile().await.unwrap().id;
    let run = client.wait_for_reconciliation(id, PATIENCE).await.unwrap();
    assert!(client.reconciliations().all().await.unwrap().contains(&run));
}

#[tokio::test]
async fn a_webhook_endpoint_shows_its_secret_once_and_is_listed_until_deleted() {
    let session = Session::begin().await;
    let client = &session.client;
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = NewWebhookEndpoint {
        url: format!("http://{}/events", receiver.local_addr().unwrap()),
        event_types: None,
    };

    let mut added = client.add_webhook_endpoint(&endpoint).await.unwrap();
    let printed = format!("{added:?}");
    assert!(!printed.contains(&added.secret.take().unwrap()));
    let id = added.id;
    assert_eq!(client.webhook_endpoints().all().await.unwrap(), [added]);
    let resent = client.resend_failing_webhooks(Some(id)).await.unwrap();
    assert_eq!((resent.resent, resent.has_more), (0, false));

    client.delete_webhook_endpoint(id).await.unwrap();
    assert_eq!(client.webhook_endpoints().all().await.unwrap(), []);
    let gone = client.resend_failing_webhooks(Some(id)).await.unwrap_err();
    assert_eq!(gone.code(), Some(&ErrorCode::NotFound));
}
