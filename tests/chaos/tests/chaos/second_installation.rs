//! Staging runs on a copy of production's database, with its own secret, on production's Kafka.

use std::process::Stdio;

use rdkafka::{
    ClientConfig,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
};
use remit_chaos::Rig;
use remit_e2e::{Caller, Options, Service, eventually, topup};
use serde_json::Value;
use tokio::process::{Child, Command};

use crate::{
    rigs::on_a_rig_with,
    scene::{Pair, fingerprint},
};

const STAGING_SECRET: &str = "the internal secret of staging, and only of staging";

#[test]
fn a_copy_of_production_on_the_same_kafka_moves_none_of_its_money_and_a_prefix_parts_them() {
    on_a_rig_with(Options::temporary().without_provider(), async |rig| {
        let pair = Pair::open(rig).await;
        rig.audit().await;
        copy_the_database(rig).await;
        let before = fingerprint(rig).await;

        let staging = Staging::start(rig, "").await;
        let shared = "another installation is in the consumer group remit-account.account.commands";
        let status = status_when(rig, |status| status.contains(shared)).await;
        assert_eq!(status["health"], "degraded");
        assert!(status.to_string().contains("REMIT_KAFKA_PREFIX"));

        for _ in 0..20 {
            let request = staging
                .transaction
                .post("/topups", &topup(&pair.payer, 1_000_000));
            request.fresh_key().await.expect(202);
        }
        let heard = "another installation writes to transaction.events";
        status_when(rig, |status| status.contains(heard)).await;
        rig.broker().wait_until_consumed().await;
        assert_eq!(fingerprint(rig).await, before);

        staging.stop().await;
        create_topics(rig, "staging.").await;
        let staging = Staging::start(rig, "staging.").await;
        let id = pair.start_transfer(rig).await;
        pair.assert_paid_once(rig, &id).await;
        eventually("staging's own topups to arrive", async || {
            let path = format!("/accounts/{}", pair.payer.id);
            let account = staging.account.get(path).await.expect(200);
            (account["balance"] == 20_001_000)
                .then_some(())
                .ok_or(account)
        })
        .await;
        status_when(rig, |status| !status.contains("is in the consumer group")).await;
        assert_eq!(rig.balance(&pair.payer).await, 700);
        staging.stop().await;
    });
}

async fn status_when(rig: &Rig, is_awaited: impl Fn(&str) -> bool) -> Value {
    eventually("production's status", async || {
        let status = rig.operator().get("/status").await;
        match is_awaited(&status.text) {
            true => Ok(status.expect(200)),
            false => Err(status),
        }
    })
    .await
}

async fn copy_the_database(rig: &Rig) {
    let script = r#"psql -Xq "$0" -c 'CREATE DATABASE staging'
        pg_dump "$0" | psql -Xq -v ON_ERROR_STOP=1 "${0%/*}/staging""#;
    let copied = Command::new("bash")
        .args(["-euo", "pipefail", "-c", script])
        .arg(rig.stack().superuser_url(Service::Account))
        .env("PATH", rig.stack().search_path())
        .output();
    let copied = copied.await.expect("bash");
    assert!(copied.status.success(), "{copied:?}");
}

/// Those that `init-topics.sh` lists.
async fn create_topics(rig: &Rig, prefix: &str) {
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../infra/kafka/init-topics.sh"
    );
    let mut listing = Command::new(script);
    listing.arg("--print").env("REMIT_KAFKA_PREFIX", prefix);
    let listing = listing.output().await.expect("the script").stdout;
    let listing = String::from_utf8_lossy(&listing);
    let names = listing.lines().filter_map(|line| line.split(' ').next());
    let topics =
        Vec::from_iter(names.map(|name| NewTopic::new(name, 1, TopicReplication::Fixed(1))));
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", rig.stack().kafka_brokers());
    let admin: AdminClient<_> = config.create().expect("an admin client");
    let created = admin.create_topics(&topics, &AdminOptions::new()).await;
    assert!(created.expect("an answer").iter().all(Result::is_ok));
}

struct Staging {
    processes: Vec<Child>,
    account: Caller,
    transaction: Caller,
}

impl Staging {
    async fn start(rig: &Rig, prefix: &str) -> Self {
        let stack = rig.stack();
        let addresses = Service::WITH_SCHEMA.map(|_| stack.spare_address().expect("an address"));
        let urls = addresses.map(|address| format!("http://{address}"));
        let names = [
            "REMIT_ACCOUNT_URL",
            "REMIT_TRANSACTION_URL",
            "REMIT_ORCHESTRATOR_URL",
        ];
        let mut processes = Vec::new();
        for (service, address) in Service::WITH_SCHEMA.into_iter().zip(addresses) {
            let production = stack.database_url(service);
            let database = format!("{}/staging", production.trim_end_matches("/remit"));
            let mut command = Command::new(service.binary().expect("a binary"));
            command
                .env_clear()
                .envs(names.iter().zip(&urls))
                .env("REMIT_LISTEN", address.to_string())
                .env("REMIT_DATABASE_URL", database)
                .env("REMIT_KAFKA_BROKERS", stack.kafka_brokers())
                .env("REMIT_KAFKA_PREFIX", prefix)
                .env("REMIT_JWT_SECRET", stack.jwt_secret())
                .env("REMIT_INTERNAL_SECRET", STAGING_SECRET)
                .stdout(Stdio::null());
            processes.push(stack.spawn(&mut command).expect("it starts"));
        }
        for url in &urls {
            let probe = rig.anonymous().at(url).outside_api().get("/readyz");
            eventually("staging to be ready", async || {
                match probe.clone().try_send().await {
                    Ok(reply) if reply.status == 200 => Ok(()),
                    other => Err(other),
                }
            })
            .await;
        }
        Self {
            processes,
            account: rig.service().at(&urls[0]),
            transaction: rig.service().at(&urls[1]),
        }
    }

    async fn stop(self) {
        for mut process in self.processes {
            process.kill().await.expect("it is running");
        }
    }
}
