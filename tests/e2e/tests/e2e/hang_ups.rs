//! Clients that hang up in mid-request must not leave a pooled connection inside a transaction,
//! where later writes would be acknowledged and never committed.

use std::{net::SocketAddr, time::Duration};

use futures_util::{StreamExt, stream};
use remit_e2e::{
    Remit, Service, at_once, eventually, from_account, id_of, payment, transfer, unique,
};
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::second_stack::SECOND_STACK;

/// Client `number` decides how much of the body is sent, and how long after that the line drops.
async fn hang_up(address: SocketAddr, token: &str, path: &str, body: &Value, number: u64) {
    let (body, key) = (body.to_string(), unique("key"));
    let sent = if number.is_multiple_of(5) {
        body.len() / 2
    } else {
        body.len()
    };
    let request = format!(
        "POST /api/v1{path} HTTP/1.1\r\nHost: {address}\r\nAuthorization: Bearer {token}\r\n\
         Idempotency-Key: {key}\r\nContent-Type: application/json\r\nContent-Length: {}\r\n\r\n{}",
        body.len(),
        &body[..sent]
    );
    let mut line = TcpStream::connect(address).await.unwrap();
    line.write_all(request.as_bytes()).await.unwrap();
    tokio::time::sleep(Duration::from_millis(number % 23)).await;
}

#[tokio::test]
async fn writes_acknowledged_after_500_hang_ups_survive_a_restart() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(10_000).await;
    let (bystander, shop) = remit.pair(100).await;
    let hold = remit
        .authorize(&payment(&shop, &[from_account(&bystander, 100)]))
        .await;
    let (operator, stack, owner) = (remit.operator(), remit.stack(), unique("owner"));
    let freeze = format!("/accounts/{}/freeze", bystander.id);
    let capture = format!("/payments/{hold}/capture");

    // The last two are refused, but only inside a transaction.
    let targets = [
        (Service::Gateway, "/transfers", transfer(&payer, &payee, 1)),
        (
            Service::Transaction,
            "/transfers",
            transfer(&payer, &payee, 1),
        ),
        (Service::Account, &freeze, json!({"expected_version": 99})),
        (Service::Orchestrator, &capture, json!({"amount": 101})),
    ];
    let clients = (0..500)
        .zip(targets.iter().cycle())
        .map(|(number, (service, path, body))| {
            hang_up(
                stack.service(*service).address(),
                operator.token(),
                path,
                body,
                number,
            )
        });
    stream::iter(clients).buffer_unordered(8).count().await;

    let send = operator.post("/transfers", &transfer(&payer, &payee, 1));
    let transfers = at_once((0..10).map(|_| send.clone().fresh_key())).await;
    let open = operator.post("/accounts", &json!({"owner": owner, "currency": "EUR"}));
    at_once(vec![open; 10]).await;
    operator
        .post(format!("/payments/{hold}/cancel"), &json!({}))
        .await
        .expect(202);
    operator.post(&freeze, &json!({})).await.expect(200);
    for service in Service::WITH_SCHEMA {
        wait_until_no_transaction_is_open(&remit, service).await;
    }

    for replica in Service::WITH_SCHEMA
        .iter()
        .flat_map(|service| stack.replicas(*service))
    {
        replica.kill().await.unwrap();
    }
    stack.wait_ready().await.unwrap();
    remit.audit().await;

    for reply in transfers {
        assert_eq!(
            remit.outcome(&id_of(&reply.expect(202))).await["status"],
            "completed"
        );
    }
    assert_eq!(
        operator
            .list(format!("/accounts?owner={owner}"))
            .await
            .len(),
        10
    );
    assert_eq!(remit.outcome(&hold).await["failure"]["code"], "CANCELED");
    assert_eq!(remit.read(&bystander).await["status"], "frozen");
    let stored = remit.transactions_of(&payee).await.len() as i64;
    assert!(stored > 10, "no client hung up late enough to be stored");
    assert_eq!(remit.balance(&payee).await, stored);
}

async fn wait_until_no_transaction_is_open(remit: &Remit, service: Service) {
    const OPEN: &str = "SELECT query FROM pg_stat_activity
                        WHERE usename = current_user AND state LIKE 'idle in transaction%'";
    let mut database = remit.database(service).await;
    eventually("every transaction to end", async || {
        let open: Vec<String> = sqlx::query_scalar(OPEN)
            .fetch_all(&mut database)
            .await
            .unwrap();
        open.is_empty().then_some(()).ok_or(open)
    })
    .await;
    let log = remit.postgres_log(service);
    for symptom in [
        "idle-in-transaction timeout",
        "already a transaction in progress",
    ] {
        assert!(!log.contains(symptom), "Postgres logged: {symptom}");
    }
}
