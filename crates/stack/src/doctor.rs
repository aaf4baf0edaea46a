//! What a machine lacks for a stack, found with the look-ups that a start makes.

use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};
use serde::Serialize;

use crate::kafka::{find_java, jar_cache};
use crate::ports::ensure_free;
use crate::{Manifest, Service, host, postgres};

const STAND_IN: &str = "Until then, an in-process broker stands in for Kafka";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Ok,
    /// A stack starts all the same.
    Warning,
    Missing,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub subject: &'static str,
    pub verdict: Verdict,
    /// What was found, or else how to get it.
    pub detail: String,
}

type Check = Result<String, String>;

/// Checks all that a stack in `data_dir` and on `port` needs, and changes nothing.
pub async fn examine(data_dir: &Path, port: u16) -> Vec<Finding> {
    let checks = [
        ("Services", Verdict::Missing, services()),
        ("PostgreSQL", Verdict::Missing, postgres(data_dir).await),
        ("Java", Verdict::Warning, java().await),
        ("Kafka", Verdict::Warning, kafka()),
        ("bash", Verdict::Missing, program("bash", "bash")),
        ("ps", Verdict::Warning, program("ps", "procps")),
        ("Data folder", Verdict::Missing, folder(data_dir)),
        ("Port", Verdict::Missing, gateway_port(data_dir, port)),
    ];
    let finding = |(subject, if_lacking, check): (_, _, Check)| Finding {
        subject,
        verdict: check.as_ref().map_or(if_lacking, |_| Verdict::Ok),
        detail: check.unwrap_or_else(|remedy| remedy),
    };
    checks.map(finding).into()
}

fn services() -> Check {
    let binaries: crate::Result<Vec<_>> = Service::ALL.map(Service::binary).into_iter().collect();
    let binaries = binaries.map_err(|error| error.to_string())?;
    let folder = binaries[0].parent().unwrap_or(&binaries[0]);
    Ok(format!("all {} in {}", binaries.len(), folder.display()))
}

async fn postgres(data_dir: &Path) -> Check {
    let install = postgres::Install::find(&data_dir.join("postgres")).await;
    let install = install.map_err(|error| error.to_string())?;
    Ok(install.program("postgres").display().to_string())
}

async fn java() -> Check {
    let (java, banner) = find_java().await.map_err(|error| {
        format!(
            "{error}; install it (`apt-get install default-jre-headless` or \
             `brew install openjdk`), or name it in REMIT_JAVA. {STAND_IN}"
        )
    })?;
    let version = banner.lines().next().unwrap_or_default();
    Ok(format!("{} ({version})", java.display()))
}

fn kafka() -> Check {
    let libs = jar_cache().map_err(|error| error.to_string())?.join("libs");
    if libs.exists() {
        return Ok(libs.display().to_string());
    }
    match on_path("mvn") {
        Some(maven) => Ok(format!(
            "the first start fetches it with {}",
            maven.display()
        )),
        None => Err(format!(
            "Maven, which fetches it, was not found; install it (`apt-get install maven` or \
             `brew install maven`). {STAND_IN}"
        )),
    }
}

fn program(name: &str, package: &str) -> Check {
    let found = on_path(name).map(|path| path.display().to_string());
    found.ok_or(format!(
        "not on the PATH; install it (`apt-get install {package}`)"
    ))
}

fn on_path(name: &str) -> Option<PathBuf> {
    let mut candidates = host::search_path().into_iter().map(|dir| dir.join(name));
    candidates.find(|path| path.is_file())
}

fn folder(data_dir: &Path) -> Check {
    let data_dir = std::path::absolute(data_dir).map_err(|error| error.to_string())?;
    let nearest = data_dir.ancestors().find(|folder| folder.exists());
    let nearest = nearest.unwrap_or(&data_dir);
    if nearest.is_dir() && access(nearest, AccessFlags::W_OK).is_ok() {
        return Ok(data_dir.display().to_string());
    }
    Err(format!(
        "{} is not a folder that you can write to; choose another with --data-dir",
        nearest.display()
    ))
}

fn gateway_port(data_dir: &Path, port: u16) -> Check {
    if let Ok(Some(running)) = Manifest::read(data_dir) {
        return Ok(format!("this folder's stack runs at {}", running.url));
    }
    if port == 0 {
        return Ok("any free one".to_owned());
    }
    ensure_free(port).map_err(|error| error.to_string())?;
    Ok(format!("{port} is free"))
}
