//! Which tokens the services accept: those signed with the shared secret, or by an identity provider.

use remit_e2e::{Remit, Reply, Service, eventually, transfer, unique, with};
use serde_json::{Value, json};

use crate::{
    identity_provider::{IDENTITY_PROVIDER, Key, claims_of, now, unsigned},
    second_stack::SECOND_STACK,
};

async fn present(remit: &Remit, token: &str) -> Reply {
    remit.anonymous().with_token(token).get("/accounts").await
}

async fn assert_refused(remit: &Remit, token: &str, cause: &str) {
    let reply = present(remit, token).await;
    let detail = reply.problem(401, "UNAUTHENTICATED")["detail"].to_string();
    assert!(detail.contains(cause), "no {cause:?} in {detail}");
    assert!(
        reply
            .header("www-authenticate")
            .unwrap()
            .starts_with("Bearer")
    );
}

/// A service asks for the keys at most every few seconds, so a change takes that long to show.
async fn wait_for_status(remit: &Remit, path: &str, token: &str, status: u16) -> Reply {
    eventually(&format!("the status {status}"), async || {
        let reply = remit.anonymous().with_token(token).get(path).await;
        if reply.status == status {
            Ok(reply)
        } else {
            Err(reply)
        }
    })
    .await
}

fn ada_with(changes: Value) -> Value {
    with(claims_of("ada"), changes)
}

fn ada_without(claim: &str) -> Value {
    let mut claims = claims_of("ada");
    claims.as_object_mut().unwrap().remove(claim);
    claims
}

#[tokio::test]
async fn a_token_that_is_wrong_in_any_way_is_refused_with_the_cause() {
    let remit = Remit::shared().await;
    let key = Key::hs256(remit.stack().jwt_secret());
    let good = claims_of("ada");
    present(&remit, &key.sign(&good)).await.expect(200);

    for (token, cause) in [
        (key.sign(&ada_with(json!({"exp": now() - 1}))), "expired"),
        (
            key.sign(&ada_with(json!({"nbf": now() + 600}))),
            "not valid yet",
        ),
        (key.sign(&ada_with(json!({"role": "admin"}))), "role"),
        (key.sign(&ada_with(json!({"sub": ""}))), "sub"),
        (key.sign(&ada_without("role")), "role"),
        (key.sign(&ada_without("sub")), "sub"),
        (key.sign(&ada_without("exp")), "exp"),
        (
            Key::hs256(&unique("another-secret")).sign(&good),
            "not signed",
        ),
        (Key::es256().sign(&good), "not signed"),
        (unsigned(&json!({"alg": "none"}), &good) + ".", "not a JWT"),
        (
            unsigned(&json!({"alg": "HS256"}), &good) + ".",
            "not signed",
        ),
        (remit.stack().internal_secret().to_owned(), "not a JWT"),
    ] {
        assert_refused(&remit, &token, cause).await;
    }
}

#[tokio::test]
async fn a_token_that_worked_stops_working_when_it_expires() {
    let remit = Remit::shared().await;
    let key = Key::hs256(remit.stack().jwt_secret());
    let (token, expiry) = eventually("a short-lived token to work", async || {
        let expiry = now() + 2;
        let token = key.sign(&ada_with(json!({"exp": expiry})));
        let reply = present(&remit, &token).await;
        (reply.status == 200)
            .then_some((token, expiry))
            .ok_or(reply)
    })
    .await;

    eventually("its expiry", async || {
        (now() >= expiry).then_some(()).ok_or("too early")
    })
    .await;

    assert_refused(&remit, &token, "expired").await;
}

#[tokio::test]
async fn every_service_accepts_the_identity_providers_tokens() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let keys = [Key::rs256(), Key::es256()];
    IDENTITY_PROVIDER.publish(&keys.each_ref());
    let (payer, payee) = remit.pair(1000).await;

    for key in keys {
        let token = key.sign(&claims_of(&payer.owner));
        let replica = |service, index: usize| {
            let url = remit.stack().replicas(service)[index].url();
            remit.anonymous().with_token(&token).at(url)
        };
        let transaction = replica(Service::Transaction, 0);
        let request = transaction
            .post("/transfers", &transfer(&payer, &payee, 100))
            .fresh_key();
        let sent = eventually("the key to be known", async || {
            let reply = request.clone().await;
            (reply.status == 202)
                .then(|| reply.body.clone())
                .ok_or(reply)
        })
        .await;

        let saga = format!("/sagas/{}", sent["id"].as_str().unwrap());
        wait_for_status(&remit, &saga, &token, 200).await;
        let accounts = wait_for_status(&remit, "/accounts", &token, 200).await;
        assert_eq!(accounts.body["data"].as_array().unwrap().len(), 1);
        let books = replica(Service::Account, 0)
            .get("/ledger/trial-balance")
            .await;
        books.problem(403, "FORBIDDEN");
    }
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 200);
}

#[tokio::test]
async fn the_identity_providers_token_must_be_its_own_and_meant_for_us() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (key, published_secret) = (Key::rs256(), Key::hs256(&unique("published")));
    IDENTITY_PROVIDER.publish(&[&key, &published_secret]);
    let good = claims_of("ada");
    wait_for_status(&remit, "/accounts", &key.sign(&good), 200).await;
    let mut other_key = Key::rs256();
    other_key.public["kid"] = key.public["kid"].clone();

    for (token, cause) in [
        (
            key.sign(&ada_with(json!({"iss": "https://other.example/"}))),
            "issuer",
        ),
        (
            key.sign(&ada_with(json!({"aud": "another-api"}))),
            "audience",
        ),
        (key.sign(&ada_without("iss")), "iss"),
        (key.sign(&ada_without("aud")), "aud"),
        (key.sign(&ada_with(json!({"exp": now() - 1}))), "expired"),
        (other_key.sign(&good), "not signed"),
        (published_secret.sign(&good), "not signed"),
    ] {
        assert_refused(&remit, &token, cause).await;
    }
    let for_two_apis = key.sign(&ada_with(json!({"aud": ["another-api", "remit"]})));
    present(&remit, &for_two_apis).await.expect(200);
}

#[tokio::test]
async fn keys_rotate_without_a_restart_and_outlast_an_outage_of_the_identity_provider() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (old, new) = (Key::es256(), Key::es256());
    // A new subject each time, so that no answer comes from the cache of verified tokens.
    let token = |key: &Key| key.sign(&claims_of(&unique("customer")));
    IDENTITY_PROVIDER.publish(&[&old]);
    wait_for_status(&remit, "/accounts", &token(&old), 200).await;

    IDENTITY_PROVIDER.go_down();
    let unknown = wait_for_status(&remit, "/accounts", &token(&new), 503).await;
    unknown.problem(503, "UNAVAILABLE");
    present(&remit, &token(&old)).await.expect(200);

    IDENTITY_PROVIDER.publish(&[&new]);
    wait_for_status(&remit, "/accounts", &token(&new), 200).await;
    assert_refused(&remit, &token(&old), "not signed").await;
}

#[tokio::test]
async fn a_known_key_does_not_wait_for_a_fetch_that_hangs() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (known, unknown) = (Key::es256(), Key::es256());
    let token = |key: &Key| key.sign(&claims_of(&unique("customer")));
    IDENTITY_PROVIDER.publish(&[&known]);
    wait_for_status(&remit, "/accounts", &token(&known), 200).await;

    let gate = IDENTITY_PROVIDER.gate.lock().await;
    let asked = IDENTITY_PROVIDER.asked.notified();
    let cause_a_fetch = eventually("a fetch that ends", async || {
        let reply = present(&remit, &token(&unknown)).await;
        assert_ne!(reply.status, 503, "the fetch timed out first");
        (reply.status == 200).then_some(()).ok_or(reply)
    });
    let meanwhile = async {
        asked.await;
        present(&remit, &token(&known)).await.expect(200);
        IDENTITY_PROVIDER.publish(&[&known, &unknown]);
        drop(gate);
    };
    tokio::join!(cause_a_fetch, meanwhile);
}
