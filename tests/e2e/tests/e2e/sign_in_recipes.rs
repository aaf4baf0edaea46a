//! Each recipe in docs/sign-in.md, on tokens shaped like its provider's. Only the keys are ours.

use std::process::Stdio;

use axum::{Json, Router, routing::get};
use remit_e2e::{Remit, Service, eventually, unique, with};
use remit_stack::ScratchDatabase;
use serde_json::{Value, json};
use tokio::{net::TcpListener, process::Command};

use crate::{
    identity_provider::{Key, now},
    tools::repository,
};

/// The claims of every token, those of an operator's, and those that make it another API's.
fn shapes() -> [(&'static str, Value, Value, Value); 5] {
    let many_groups = (0..400).map(|number| format!("a-team-with-a-long-name-{number}"));
    let many_groups = Vec::from_iter(many_groups.chain(["payments-admin".to_owned()]));
    [
        (
            "Entra ID",
            json!({"iss": "https://login.microsoftonline.com/TENANT/v2.0", "aud": "CLIENT", "ver": "2.0"}),
            json!({"roles": ["Payments.Backend", "Payments.Admin"]}),
            json!({"aud": "00000003-0000-0000-c000-000000000000"}),
        ),
        (
            "Cognito",
            json!({"iss": "https://cognito-idp.REGION.amazonaws.com/POOL", "client_id": "CLIENT", "token_use": "access"}),
            json!({"cognito:groups": ["payments-admin"]}),
            json!({"client_id": "ANOTHER", "aud": "CLIENT"}),
        ),
        (
            "Auth0",
            json!({"iss": "https://TENANT.auth0.com/", "aud": ["https://remit.example.com", "https://TENANT.auth0.com/userinfo"]}),
            json!({"https://example.com/roles": ["payments-admin"]}),
            json!({"aud": "https://TENANT.auth0.com/userinfo"}),
        ),
        (
            "Keycloak",
            json!({"iss": "https://id.example.com/realms/REALM", "aud": ["remit", "account"], "realm_access": {"roles": ["offline_access"]}}),
            json!({"realm_access": {"roles": ["offline_access", "payments-admin"]}}),
            json!({"aud": "account"}),
        ),
        (
            "Okta",
            json!({"iss": "https://ORG.okta.com/oauth2/SERVER", "aud": "api://remit", "groups": ["Everyone"]}),
            json!({"groups": many_groups}),
            json!({"aud": "api://default"}),
        ),
    ]
}

/// The settings in the first block under the provider's heading.
fn recipe(provider: &str) -> Vec<(String, String)> {
    let page = std::fs::read_to_string(repository().join("docs/sign-in.md")).unwrap();
    let section = page.split_once(&format!("### {provider}\n")).unwrap().1;
    let lines = section.split("```").nth(1).unwrap().lines();
    let settings = lines.filter_map(|line| line.split_once('='));
    settings
        .map(|(name, value)| (name.into(), value.trim_matches('\'').into()))
        .collect()
}

async fn publish(key: &Key) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let keys = Json(json!({"keys": [key.public]}));
    let routes = Router::new().route("/", get(async move || keys));
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

#[tokio::test]
async fn each_recipe_gives_its_providers_tokens_their_roles() {
    let (remit, database) = tokio::join!(Remit::shared(), ScratchDatabase::start());
    let (stack, database, key) = (remit.stack(), database.unwrap(), Key::rs256());
    let (jwks_url, no_kafka) = (publish(&key).await, stack.spare_address().unwrap());

    for (provider, usual, of_an_operator, of_another_api) in shapes() {
        let address = stack.spare_address().unwrap();
        let mut command = Command::new(Service::Account.binary().unwrap());
        (command.env_clear().envs(recipe(provider)))
            .env("REMIT_JWKS_URL", &jwks_url)
            .env("REMIT_JWT_DEFAULT_ROLE", "customer")
            .env("REMIT_JWT_SECRET", stack.jwt_secret())
            .env("REMIT_INTERNAL_SECRET", unique("a-secret-of-its-own"))
            .env("REMIT_LISTEN", address.to_string())
            .env("REMIT_DATABASE_URL", database.url(Service::Account))
            .env("REMIT_KAFKA_BROKERS", no_kafka.to_string());
        let _service = stack
            .spawn(command.stdout(Stdio::null()).kill_on_drop(true))
            .unwrap();
        let read = |token: &str| {
            let caller = remit.anonymous().with_token(token);
            caller.at(format!("http://{address}")).get("/accounts")
        };
        let own = eventually("the service", async || {
            match read(remit.operator().token()).try_send().await {
                Ok(reply) if reply.status != 503 => Ok(reply),
                other => Err(other),
            }
        });
        assert_eq!(own.await.header("remit-role"), Some("operator"));

        // A top-level `role` must count for nothing.
        let usual = with(
            usual,
            json!({"sub": "ada", "exp": now() + 300, "role": "operator"}),
        );
        let operator = with(usual.clone(), of_an_operator);
        for (claims, role) in [(&usual, "customer"), (&operator, "operator")] {
            let reply = read(&key.sign(claims)).await;
            assert_eq!(
                (reply.status, reply.header("remit-role")),
                (200, Some(role)),
                "{provider}: {reply:?}"
            );
        }
        let refused = read(&key.sign(&with(operator, of_another_api))).await;
        assert!(
            refused.status == 401 && refused.text.contains("audience"),
            "{provider}: {refused:?}"
        );
    }
}
