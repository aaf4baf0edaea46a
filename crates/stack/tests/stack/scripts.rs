//! What the scripts in `infra/kafka` make of their arguments.

use std::collections::BTreeSet;
use std::process::{Command, Output};

use remit_contracts::Topic;
use strum::VariantArray;

fn init_topics(arguments: &[&str]) -> Output {
    script("init-topics.sh", "")
        .args(arguments)
        .output()
        .unwrap()
}

/// With `echo` in place of Kafka's ACL tool.
fn script(name: &str, prefix: &str) -> Command {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../infra/kafka");
    let mut script = Command::new(format!("{folder}/{name}"));
    script
        .env("REMIT_KAFKA_PREFIX", prefix)
        .env("KAFKA_ACLS", "echo");
    script
}

#[test]
fn the_prefix_goes_before_every_topic_and_group_in_both_scripts() {
    for (name, argument, marks) in [
        ("init-topics.sh", "--print", &["\n"][..]),
        (
            "grant-access.sh",
            "--bootstrap-server=broker",
            &["--topic=", "--group="],
        ),
    ] {
        let lines = |prefix| {
            let output = script(name, prefix).arg(argument).output().unwrap();
            assert!(output.status.success(), "{output:?}");
            let text = String::from_utf8(output.stdout).unwrap();
            let lines = text.lines().map(|line| format!("\n{line}"));
            lines.collect::<BTreeSet<_>>()
        };
        let add_prefix = |line: String| {
            let add = |line: String, mark: &&str| line.replace(mark, &format!("{mark}staging."));
            marks.iter().fold(line, add)
        };
        assert_eq!(
            lines("staging."),
            lines("").into_iter().map(add_prefix).collect()
        );
        assert_ne!(lines("staging."), lines(""));

        let refused = script(name, "my staging").arg(argument).output().unwrap();
        assert_eq!(refused.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&refused.stderr).contains("REMIT_KAFKA_PREFIX takes"));
    }
}

#[test]
fn each_services_principal_can_be_chosen() {
    let mut grant = script("grant-access.sh", "");
    grant.env("KAFKA_ACCOUNT_PRINCIPAL", "User:CN=account, O=Acme");
    grant.env("KAFKA_TRANSACTION_PRINCIPAL", "sa-1a2b3c");
    let output = grant.arg("--bootstrap-server=broker").output().unwrap();

    let calls = String::from_utf8(output.stdout).unwrap();
    for grant in [
        "User:CN=account, O=Acme --operation Read --topic=account.commands",
        "User:sa-1a2b3c --operation Read --topic=saga.events",
        "User:remit-orchestrator --operation Describe",
    ] {
        assert!(calls.contains(grant), "{calls}");
    }
    assert!(!calls.contains("User:remit-account"), "{calls}");
}

#[test]
fn every_topic_has_a_dead_letter_topic_with_one_partition() {
    let output = init_topics(&["--partitions", "12", "--replicas", "3", "--print"]);
    let listing = String::from_utf8(output.stdout).unwrap();
    for topic in Topic::VARIANTS {
        assert!(listing.contains(&format!("{topic} 12 3 min.insync.replicas=2 ")));
        assert!(listing.contains(&format!("{} 1 3 ", topic.dead_letters())));
    }
}

#[test]
fn a_bad_argument_is_refused_by_name() {
    for (arguments, complaint) in [
        (
            &["--partitions", "0"][..],
            "--partitions must be a positive",
        ),
        (&["--replicas", "three"], "--replicas must be a positive"),
        (&["--replicas"], "--replicas needs a value"),
        (&["--topic", "x"], "unknown option --topic"),
    ] {
        let output = init_topics(arguments);
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains(complaint));
    }
}
