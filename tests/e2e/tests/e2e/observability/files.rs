//! The files in `infra/observability`, checked without a stack.

use std::{collections::BTreeSet, fs};

use tokio::process::Command;
use yaml_rust2::Yaml;

use super::prometheus::{infra, targets, yaml};
use crate::tools::{repository, succeed};

fn items<'a>(parents: &'a Yaml, key: &'static str) -> impl Iterator<Item = &'a Yaml> {
    let lists = parents.as_vec().unwrap().iter();
    lists
        .filter_map(move |parent| parent[key].as_vec())
        .flatten()
}

#[tokio::test]
async fn promtool_accepts_the_configuration_and_the_rules_pass_their_tests() {
    for arguments in [
        ["check", "config", "prometheus.yml"],
        ["test", "rules", "alerts.test.yml"],
    ] {
        succeed(
            Command::new("promtool")
                .current_dir(infra(""))
                .args(arguments),
        )
        .await;
    }
}

#[test]
fn every_alert_is_tested_both_firing_and_quiet() {
    let (alerts, tests) = (yaml(infra("alerts.yml")), yaml(infra("alerts.test.yml")));
    let cases: BTreeSet<_> = items(&tests["tests"], "alert_rule_test")
        .map(|case| (case["alertname"].as_str(), case["exp_alerts"].is_array()))
        .collect();
    let needed: BTreeSet<_> = items(&alerts["groups"], "rules")
        .flat_map(|rule| [true, false].map(|fires| (rule["alert"].as_str(), fires)))
        .collect();
    assert_eq!(cases, needed);
}

#[test]
fn every_alert_links_to_a_section_of_the_runbook() {
    let runbook = fs::read_to_string(repository().join("docs/runbook.md")).unwrap();
    let headings = runbook.lines().filter(|line| line.starts_with("##"));
    let links: BTreeSet<_> = headings
        .map(|line| {
            line.trim_start_matches('#')
                .trim()
                .to_lowercase()
                .replace(' ', "-")
        })
        .map(|anchor| format!("docs/runbook.md#{anchor}"))
        .collect();
    for rule in items(&yaml(infra("alerts.yml"))["groups"], "rules") {
        let link = rule["annotations"]["runbook"].as_str().unwrap_or_default();
        assert!(
            links.contains(link),
            "{:?} links to {link:?}",
            rule["alert"]
        );
    }
}

#[test]
fn the_compose_profile_scrapes_the_right_ports_and_publishes_only_on_loopback() {
    let containers = &yaml(repository().join("docker-compose.yml"))["services"];
    for (host, port) in targets() {
        let variables = &containers[host.as_str()]["environment"];
        let own_port = variables["REMIT_METRICS_LISTEN"].as_str();
        let main_port = variables["REMIT_LISTEN"]
            .as_str()
            .filter(|_| host != "gateway");
        assert_eq!(own_port.or(main_port), Some(&*format!("0.0.0.0:{port}")));
    }
    for name in ["prometheus", "grafana"] {
        assert_eq!(
            containers[name]["profiles"][0].as_str(),
            Some("observability")
        );
        let ports = containers[name]["ports"].as_vec().unwrap();
        assert!(
            ports
                .iter()
                .all(|port| port.as_str().unwrap().starts_with("127.0.0.1:"))
        );
    }
}
