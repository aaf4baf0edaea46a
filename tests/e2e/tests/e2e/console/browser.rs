//! Plays the scenarios of tests/e2e/browser in Chromium, on a stack of their own.

use std::{path::Path, process::Stdio};

use remit_e2e::{Options, Remit, Service, one_by_one};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
    process::Command,
};

use super::backstage::Backstage;

#[tokio::test]
async fn the_console_works_in_chromium() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("browser");
    install_driver(&folder).await;
    let options = one_by_one(Options::temporary()).env(
        Service::Transaction,
        "REMIT_WEBHOOK_ALLOW",
        "loopback",
    );
    let issuer = TcpListener::bind("127.0.0.1:0").await.expect("a port");
    let remit = Remit::private(with_single_sign_on(options, &issuer)).await;

    let mut node = Command::new("node");
    node.arg("main.js").current_dir(&folder);
    node.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut node = remit.stack().spawn(&mut node).expect("Node runs");
    let mut answers = node.stdin.take().expect("a pipe");
    let mut lines = BufReader::new(node.stdout.take().expect("a pipe")).lines();

    let mut backstage = Backstage::new(&remit, issuer);
    while let Some(line) = lines.next_line().await.expect("Node's output") {
        match line.strip_prefix("backstage ") {
            Some(request) => {
                let request = serde_json::from_str(request).expect("JSON");
                let answer = format!("{}\n", backstage.serve(&request).await);
                answers
                    .write_all(answer.as_bytes())
                    .await
                    .expect("Node listens");
            }
            None if line.is_empty() => {}
            None => println!("{line}"),
        }
    }

    assert!(
        node.wait().await.expect("Node ends").success(),
        "a scenario failed"
    );
    remit.audit().await;
}

/// For the provider in identity_provider.js. The other scenarios use tokens of `remit token`.
fn with_single_sign_on(options: Options, issuer: &TcpListener) -> Options {
    const API: &str = "https://remit.test/api";
    let issuer = format!("http://{}", issuer.local_addr().expect("an address"));
    options
        .env_for_all("REMIT_JWKS_URL", format!("{issuer}/jwks"))
        .env_for_all("REMIT_JWT_ISSUER", &issuer)
        .env_for_all("REMIT_JWT_AUDIENCE", API)
        .env_for_all("REMIT_JWT_ROLE_CLAIM", "groups")
        .env_for_all(
            "REMIT_JWT_ROLE_MAP",
            "payments-admin=operator,support=service",
        )
        .env_for_all("REMIT_OIDC_ISSUER", &issuer)
        .env_for_all("REMIT_OIDC_CLIENT_ID", "console")
        .env_for_all("REMIT_OIDC_CLIENT_SECRET", "a secret: +&%")
        .env_for_all("REMIT_OIDC_SCOPES", "openid offline_access never-granted")
        .env_for_all(
            "REMIT_OIDC_PARAMETERS",
            format!("resource={API}&prompt=consent"),
        )
        .env_for_all("REMIT_CORS_ORIGINS", &issuer)
}

async fn install_driver(folder: &Path) {
    let npm = async |arguments: &[&str]| {
        let output = Command::new("npm")
            .args(arguments)
            .current_dir(folder)
            .output()
            .await;
        output.expect("npm runs; `make setup` installs it")
    };
    if !npm(&["ls", "--omit=dev"]).await.status.success() {
        let installed = npm(&["ci", "--omit=dev"]).await;
        assert!(installed.status.success(), "{installed:?}");
    }
}
