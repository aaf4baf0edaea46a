//! What `remit token` refuses, and which token `remit console` picks. The tests of `up` and Compose
//! use the tokens that they print.

use crate::running::{complaint_of, remit};
use crate::session::Ran;

#[tokio::test]
async fn a_folder_without_a_stack_is_named() {
    let home = tempfile::tempdir().unwrap();
    let mut token = remit();
    token.args(["token", "--role", "operator", "--subject", "me"]);
    token.env("HOME", home.path()).env_remove("XDG_DATA_HOME");

    let complaint = complaint_of(&mut token).await;

    let default = home.path().join(".local/share/remit");
    assert!(complaint.contains(&format!("has never run in {}", default.display())));
}

#[tokio::test]
async fn an_unknown_role_is_refused_with_the_choices() {
    let mut token = remit();
    token.args(["token", "--role", "admin", "--subject", "me"]);
    let complaint = complaint_of(&mut token).await;
    assert!(complaint.contains("customer, viewer, service, operator"));
}

const SECRET: (&str, &str) = ("REMIT_JWT_SECRET", "a secret of thirty-two characters");

/// `remit console` with these variables, where no stack has run.
async fn console(variables: &[(&str, &str)], options: &[&str]) -> Ran {
    let home = tempfile::tempdir().unwrap();
    let mut console = remit();
    console.arg("console").args(options);
    console.envs(variables.iter().copied());
    Ran::of(console.env("XDG_DATA_HOME", home.path())).await
}

#[tokio::test]
async fn a_token_that_the_command_signs_for_itself_goes_only_to_remit_url() {
    let variables = [SECRET, ("REMIT_URL", "http://ours.test")];
    let ours = console(&variables, &[]).await;
    ours.exits(0).says("http://ours.test/sign-in?token=ey");
    let theirs = console(&variables, &["--url", "http://theirs.test"]).await;
    theirs.exits(2).says("set REMIT_TOKEN");
}

#[tokio::test]
async fn the_sign_in_link_has_the_given_token_and_the_browsers_address() {
    let variables = [
        SECRET,
        ("REMIT_URL", "http://inside.test"),
        ("REMIT_CONSOLE_URL", "https://outside.test/"),
        ("REMIT_TOKEN", "given"),
    ];
    let link = console(&variables, &[]).await.exits(0);
    link.says("https://outside.test/sign-in?token=given\n");
    let other = console(&variables, &["--json", "--url", "http://other.test/api/v1"]).await;
    assert_eq!(other.json()["url"], "http://other.test/sign-in?token=given");
}
