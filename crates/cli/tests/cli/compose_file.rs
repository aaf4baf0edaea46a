//! `docker-compose.yml`, as a real Compose implementation validates and resolves it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tokio::process::Command;
use yaml_rust2::{Yaml, YamlLoader};

use crate::running::{isolated, stdout_of};

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub struct Container {
    pub runs_remits_image: bool,
    pub command: Vec<String>,
    pub environment: BTreeMap<String, String>,
    pub mounts: Vec<Mount>,
    pub health_check: Vec<String>,
    pub depends_on: Vec<String>,
    /// `HOST_ADDRESS:HOST_PORT:PORT`.
    pub published: Vec<String>,
}

pub struct Mount {
    /// A volume's name.
    pub source: String,
    pub target: String,
}

pub async fn load() -> BTreeMap<String, Container> {
    let plugin = Command::new("docker").args(["compose", "version"]).output();
    let mut compose = if plugin.await.is_ok_and(|plugin| plugin.status.success()) {
        let mut docker = isolated(Path::new("docker"));
        docker.arg("compose");
        docker
    } else {
        isolated(Path::new("docker-compose"))
    };
    let resolved = stdout_of(compose.arg("config").current_dir(repository())).await;
    let file = &YamlLoader::load_from_str(&resolved).unwrap()[0];
    let services = entries(&file["services"]);
    // `docker compose up` leaves out what is in a profile, but Compose 1 lists it.
    let services = services.filter(|(_, service)| service["profiles"].is_badvalue());
    services.map(|(name, s)| (name, container(s))).collect()
}

fn container(service: &Yaml) -> Container {
    let mount = |volume: &Yaml| Mount {
        source: text(&volume["source"]),
        target: text(&volume["target"]),
    };
    // Compose 1 prints a port as one string, and later versions as a mapping.
    let port = |port: &Yaml| match port.as_str() {
        Some(short) => short.trim_end_matches("/tcp").to_owned(),
        None => ["host_ip", "published", "target"]
            .map(|part| text(&port[part]))
            .join(":"),
    };
    let environment = entries(&service["environment"]);
    let health_check = items(&service["healthcheck"]["test"]);
    let dockerfile = service["build"]["dockerfile"].as_str().unwrap_or_default();
    Container {
        runs_remits_image: dockerfile.ends_with("docker/Dockerfile"),
        command: items(&service["command"]).map(text).collect(),
        environment: environment.map(|(name, v)| (name, text(v))).collect(),
        mounts: items(&service["volumes"]).map(mount).collect(),
        health_check: health_check.skip(1).map(text).collect(),
        depends_on: entries(&service["depends_on"]).map(|(n, _)| n).collect(),
        published: items(&service["ports"]).map(port).collect(),
    }
}

fn text(scalar: &Yaml) -> String {
    match scalar {
        Yaml::String(text) => text.replace("$$", "$"),
        Yaml::Integer(number) => number.to_string(),
        other => panic!("expected text or a number, found {other:?}"),
    }
}

fn items(list: &Yaml) -> impl Iterator<Item = &Yaml> {
    list.as_vec().into_iter().flatten()
}

fn entries(mapping: &Yaml) -> impl Iterator<Item = (String, &Yaml)> {
    let entries = mapping.as_hash().into_iter().flatten();
    entries.map(|(key, value)| (text(key), value))
}

#[tokio::test]
async fn only_the_gateway_is_published_and_only_on_loopback() {
    let containers = load().await;
    let published: Vec<_> = containers.values().flat_map(|c| &c.published).collect();
    assert_eq!(published, ["127.0.0.1:8080:8080"]);
    assert_eq!(containers["gateway"].published.len(), 1);
}

/// A mount would bring the clone's umask and line endings into a container.
#[test]
fn nothing_is_mounted_from_the_clone() {
    let file = std::fs::read_to_string(repository().join("docker-compose.yml")).unwrap();
    let file = &YamlLoader::load_from_str(&file).unwrap()[0];
    for (name, service) in entries(&file["services"]) {
        for mount in items(&service["volumes"]) {
            assert_eq!(mount["type"].as_str(), Some("volume"), "{name}");
        }
    }
}

#[tokio::test]
async fn the_image_has_every_program_and_folder_that_the_file_uses() {
    let dockerfile = repository().join("infra/docker/Dockerfile");
    let dockerfile = std::fs::read_to_string(dockerfile).unwrap();
    let words: Vec<_> = dockerfile.split_whitespace().collect();
    for container in load().await.values().filter(|c| c.runs_remits_image) {
        let program = format!("/{}", container.command[0]);
        assert!(words.iter().any(|w| w.ends_with(&program)), "{program}");
        // All but its own secrets it writes to, so the image must give them to its user.
        for mount in container.mounts.iter().filter(|m| m.target != "/run/remit") {
            assert!(words.contains(&&*mount.target), "{}", mount.target);
        }
    }
}
