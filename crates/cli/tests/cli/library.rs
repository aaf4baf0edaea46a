//! The calls of `remit-client` that no command makes, against a real Remit.

use std::net::TcpListener;

use chrono::TimeDelta;
use remit_client::{NewWebhookEndpoint, Period};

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

    client.delete_webhook_endpoint(id).await.unwrap();
    assert_eq!(client.webhook_endpoints().all().await.unwrap(), []);
}
