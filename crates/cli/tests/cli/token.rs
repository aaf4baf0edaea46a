//! What `remit token` refuses. The tests of `up` and Compose use the tokens that it prints.

use crate::running::{complaint_of, remit};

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
    assert!(complaint.contains("customer, service, operator"));
}
