//! One Postgres and one broker. Starting them is the cost, so one test walks through all checks.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::consumer::{BaseConsumer, Consumer};
use remit_stack::{Manifest, Options, Service, Stack};
use sqlx::{Connection, PgConnection};
use tokio::net::{TcpSocket, TcpStream};

use crate::{PATIENCE, ask, eventually, produce};

#[tokio::test]
async fn a_stack_survives_its_faults_and_leaves_nothing_behind() {
    let proxy = Arc::new(OnceLock::new());
    let chosen = Arc::clone(&proxy);
    let options = Options::temporary()
        .without_services()
        .route_kafka(Service::Account, move |broker| {
            *chosen.get_or_init(|| forward_to(broker))
        });
    let stack = Stack::start(options).await.unwrap();

    commits_are_durable(&stack).await;
    each_role_sees_only_its_own_schema(&stack).await;
    the_broker_advertises_the_proxy(*proxy.get().unwrap()).await;
    postgres_restarts_although_a_backend_was_busy(&stack).await;
    a_paused_postgres_answers_once_resumed(&stack).await;
    a_wiped_broker_returns_empty_with_its_topics(&stack).await;
    dropping_it_ends_every_child(stack).await;
}

async fn commits_are_durable(stack: &Stack) {
    let url = stack.database_url(Service::Account);
    for setting in ["SHOW fsync", "SHOW synchronous_commit"] {
        assert_eq!(ask(&url, setting).await.unwrap().unwrap(), "on");
    }
}

async fn each_role_sees_only_its_own_schema(stack: &Stack) {
    let account = stack.database_url(Service::Account);
    ask(
        &account,
        "CREATE TABLE account.notes AS SELECT 'kept' AS note",
    )
    .await
    .unwrap();
    for other in [Service::Transaction, Service::Orchestrator] {
        for sql in [
            "SELECT note FROM account.notes",
            "CREATE TABLE account.more ()",
            "CREATE TABLE public.more ()",
        ] {
            let refusal = ask(&stack.database_url(other), sql).await.unwrap_err();
            assert!(refusal.to_string().contains("permission denied"), "{sql}");
        }
    }
    let wrong_password = account.replace('@', "0@");
    let refusal = ask(&wrong_password, "SELECT ''").await.unwrap_err();
    assert!(refusal.to_string().contains("authentication failed"));
}

fn forward_to(server: SocketAddr) -> SocketAddr {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let listener = socket.listen(16).unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            tokio::spawn(async move {
                let mut server = TcpStream::connect(server).await?;
                tokio::io::copy_bidirectional(&mut client, &mut server).await
            });
        }
    });
    address
}

async fn the_broker_advertises_the_proxy(proxy: SocketAddr) {
    let advertised = tokio::task::spawn_blocking(move || {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", proxy.to_string());
        let client: BaseConsumer = config.create().unwrap();
        client.fetch_metadata(None, PATIENCE).unwrap().brokers()[0].port()
    });
    assert_eq!(advertised.await.unwrap(), i32::from(proxy.port()));
}

async fn postgres_restarts_although_a_backend_was_busy(stack: &Stack) {
    let url = stack.database_url(Service::Account);
    // A backend that only computes never notices that its postmaster has died.
    let spinning = url.clone();
    let spinning =
        tokio::spawn(async move { ask(&spinning, "DO $$ BEGIN LOOP END LOOP; END $$").await });
    let busy = "SELECT query FROM pg_stat_activity WHERE state = 'active' AND query LIKE 'DO%'";
    eventually("the backend spins", async || {
        ask(&url, busy).await.unwrap().is_some()
    })
    .await;

    let postgres = stack.postgres(Service::Account);
    postgres.kill().await.unwrap();
    postgres.wait_ready().await.unwrap();

    assert!(spinning.await.unwrap().is_err());
    let note = ask(&url, "SELECT note FROM notes").await.unwrap();
    assert_eq!(note.as_deref(), Some("kept"));
    let manifest = Manifest::read(stack.data_dir()).unwrap().unwrap();
    assert_eq!(Some(manifest.pids["postgres"]), postgres.pid());
}

async fn a_paused_postgres_answers_once_resumed(stack: &Stack) {
    let postgres = stack.postgres(Service::Account);
    let url = stack.database_url(Service::Account);
    let mut open = PgConnection::connect(&url).await.unwrap();
    postgres.pause().await.unwrap();
    let mut query = Box::pin(sqlx::query("SELECT 1").execute(&mut open));
    let while_paused = tokio::time::timeout(Duration::from_millis(300), &mut query).await;
    assert!(while_paused.is_err(), "a paused backend answered");
    postgres.resume().await.unwrap();
    query.await.unwrap();
}

async fn a_wiped_broker_returns_empty_with_its_topics(stack: &Stack) {
    assert_eq!(produce(&stack.kafka_brokers()).await, 0);
    assert_eq!(produce(&stack.kafka_brokers()).await, 1);
    stack.wipe_kafka().await.unwrap();
    stack.wait_ready().await.unwrap();
    assert_eq!(produce(&stack.kafka_brokers()).await, 0);
}

async fn dropping_it_ends_every_child(stack: Stack) {
    let addresses: Vec<_> = stack.children().map(|child| child.address()).collect();
    let data_dir = stack.data_dir().to_owned();
    stack.brokers()[0].pause().await.unwrap();
    drop(stack);
    for address in addresses {
        eventually("the port is closed", async || {
            TcpStream::connect(address).await.is_err()
        })
        .await;
    }
    eventually("the folder is gone", async || !data_dir.exists()).await;
}
