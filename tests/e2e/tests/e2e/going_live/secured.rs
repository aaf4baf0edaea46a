//! TLS, SASL, ACLs and the rotation of secrets. They share one stack, which is slow to set up.

use std::time::Duration;

use remit_e2e::{Caller, Remit, Service, eventually, transfer, unique};
use remit_stack::TokenSigner;
use serde_json::json;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use super::site::{SECRETS, Site, kafka_user};

#[tokio::test]
async fn money_moves_over_tls_and_sasl_while_secrets_are_rotated() {
    let site = Site::prepare().await;
    a_wrong_certificate_or_password_is_named(&site).await;
    for service in Service::WITH_SCHEMA {
        site.remit.stack().service(service).start();
    }
    site.remit.stack().wait_ready().await.unwrap();

    let remit = &site.remit;
    let (payer, payee) = remit.pair(1000).await;
    remit
        .complete("/transfers", &transfer(&payer, &payee, 300))
        .await;
    remit.audit().await;
    postgres_refuses_plain_connections(remit).await;
    batches_are_compressed_as_chosen(remit);
    the_acls_cover_dead_letters_and_lag(remit).await;

    let renewed = secrets_rotate_one_service_at_a_time(&site).await;
    let sent = renewed
        .post("/transfers", &transfer(&payer, &payee, 1))
        .fresh_key()
        .wait(30);
    eventually("a transfer under the new secrets", async || {
        let reply = sent.clone().await;
        (reply.body["status"] == "completed")
            .then_some(())
            .ok_or(reply)
    })
    .await;
    eventually("the status to take no old key for another's", async || {
        let status = renewed.get("/status").await;
        let is_alone = status.status == 200 && !status.text.contains("another installation");
        is_alone.then_some(()).ok_or(status)
    })
    .await;
    for service in Service::WITH_SCHEMA {
        let clashes = remit.log_lines(service, "a consumer group is shared");
        assert!(clashes.is_empty(), "{clashes:?}");
    }
}

async fn a_wrong_certificate_or_password_is_named(site: &Site) {
    let (service, stack) = (Service::Transaction, site.remit.stack());
    let (user, url) = (kafka_user(service), stack.database_url(service));
    let password = site.files.read(&user);
    site.files.write(&user, "mistyped");
    site.set_database_url(service, &url, "wrong.crt");
    stays_unready(&site.remit, service, "certificate verify failed").await;

    site.set_database_url(service, &url, "bundle.crt");
    stays_unready(&site.remit, service, "Invalid username or password").await;
    site.files.write(&user, &password);
}

async fn stays_unready(remit: &Remit, service: Service, cause: &str) {
    let child = remit.stack().service(service);
    child.start();
    child.wait_alive().await.unwrap();
    let probe = remit.anonymous().at(child.url()).outside_api();
    eventually(cause, async || {
        let reply = probe.get("/readyz").await;
        reply.expect(503);
        reply.text.contains(cause).then_some(()).ok_or(reply)
    })
    .await;
    child.crash().await;
}

async fn postgres_refuses_plain_connections(remit: &Remit) {
    let url = remit.stack().database_url(Service::Account) + "?sslmode=disable";
    let refusal = PgConnection::connect(&url).await.unwrap_err().to_string();
    assert!(refusal.contains("no encryption"), "{refusal}");
}

/// Reads the codec from the attributes of the first batch in each of the broker's log files.
fn batches_are_compressed_as_chosen(remit: &Remit) {
    const GZIP: u8 = 1;
    const ZSTD: u8 = 4;
    for (topic, codec) in [("transaction.events", GZIP), ("account.events", ZSTD)] {
        let codecs = Vec::from_iter((0..4).filter_map(|partition| {
            let file = format!("kafka/{topic}-{partition}/{:020}.log", 0);
            Some(
                std::fs::read(remit.stack().data_dir().join(file))
                    .ok()?
                    .get(22)?
                    & 0b111,
            )
        }));
        assert!(codecs.contains(&codec), "{topic}: {codecs:?}");
    }
}

/// A letter that is replayed goes through its topic, and fails, once more.
async fn the_acls_cover_dead_letters_and_lag(remit: &Remit) {
    let topics = [
        "transaction.events",
        "account.commands",
        "account.events",
        "saga.events",
    ];
    let open_letters = async || {
        let letters = remit.operator().list("/dead-letters?status=open").await;
        if letters.len() == topics.len() {
            Ok(letters)
        } else {
            Err(letters)
        }
    };
    for topic in topics {
        remit.kafka().produce(topic, "key", Some(b"not JSON")).await;
    }
    for letter in eventually("a dead letter from each topic", open_letters).await {
        let path = format!("/dead-letters/{}/replay", remit_e2e::id_of(&letter));
        remit.operator().post(path, &json!({})).await.expect(200);
    }
    eventually("each replayed letter to come back", open_letters).await;

    eventually("/status to know each consumer's lag", async || {
        let status = remit.operator().get("/status").await.expect(200);
        let services = status["services"].as_array().unwrap().iter();
        let consumers = services.flat_map(|service| service["consumers"].as_array().unwrap());
        let known = consumers.filter(|consumer| consumer["lag"] == 0).count();
        if known >= topics.len() {
            Ok(())
        } else {
            Err(status)
        }
    })
    .await;
}

/// Answers with an operator whose token is signed with the new secret.
async fn secrets_rotate_one_service_at_a_time(site: &Site) -> Caller {
    let (remit, files) = (&site.remit, &site.files);
    let (old, new) = (SECRETS.map(|name| files.read(name)), SECRETS.map(unique));
    let token =
        TokenSigner::new(&new[0])
            .unwrap()
            .sign("operator", "olive", Duration::from_secs(3600));
    let (outdated, renewed) = (
        remit.operator(),
        remit.anonymous().with_token(token.unwrap()),
    );
    renewed
        .get("/accounts")
        .await
        .problem(401, "UNAUTHENTICATED");

    let none = [String::new(), String::new()];
    let rounds = [
        (&old, &new, vec![&outdated]),
        (&new, &old, vec![&outdated, &renewed]),
        (&new, &none, vec![&renewed]),
    ];
    for (current, previous, callers) in rounds {
        for (index, name) in SECRETS.into_iter().enumerate() {
            files.write(name, &current[index]);
            files.write(&format!("{name}_PREVIOUS"), &previous[index]);
        }
        for service in Service::WITH_SCHEMA {
            if previous == &none {
                change_database_password(site, service).await;
            }
            restart(remit, service).await;
            for caller in &callers {
                is_served_by_all(caller).await;
            }
        }
    }
    for path in ["/accounts", "/transactions", "/sagas"] {
        outdated.get(path).await.problem(401, "UNAUTHENTICATED");
    }
    renewed
}

async fn change_database_password(site: &Site, service: Service) {
    let (role, password) = (format!("remit_{}", service.name()), unique("password"));
    site.as_superuser(format!("ALTER ROLE {role} PASSWORD '{password}'"))
        .await;
    let address = site.remit.stack().postgres(service).address();
    let url = format!("postgres://{role}:{password}@{address}/remit");
    site.set_database_url(service, &url, "postgres.crt");
}

async fn restart(remit: &Remit, service: Service) {
    let stack = remit.stack();
    stack.service(service).terminate().await.unwrap();
    stack.service(service).wait_ready().await.unwrap();
    stack.service(Service::Gateway).wait_ready().await.unwrap();
}

async fn is_served_by_all(caller: &Caller) {
    caller.get("/accounts").await.expect(200);
    caller.get("/transactions").await.expect(200);
    // Only a look-up under the internal secret can say this. Without one it is a 503.
    caller
        .get(format!("/sagas/{}", Uuid::now_v7()))
        .await
        .problem(404, "NOT_FOUND");
}
