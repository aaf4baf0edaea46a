//! What `init-topics.sh` makes of its arguments.

use std::process::{Command, Output};

use remit_contracts::Topic;
use strum::VariantArray;

fn init_topics(arguments: &[&str]) -> Output {
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../infra/kafka/init-topics.sh"
    );
    Command::new(script).args(arguments).output().unwrap()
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
