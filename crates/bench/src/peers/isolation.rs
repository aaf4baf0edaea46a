//! Keeps the engines off the network: Restate looks for updates even with its telemetry off.
//!
//! The benchmark runs itself again in a new network namespace, whose only interface is loopback.
//! Postgres, the engine and the load generator all live in there.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use tokio::process::Command;

use crate::options::System;
use crate::report::Report;

/// How the outer run tells the inner one what to measure, and where to leave the results.
const SYSTEM_VARIABLE: &str = "REMIT_BENCH_ISOLATED_SYSTEM";
const OUT_VARIABLE: &str = "REMIT_BENCH_ISOLATED_OUT";

const REFUSAL: &str = "Restate and DBOS run only in a network namespace with nothing but loopback. \
    That takes Linux, util-linux, iproute2, and root or unprivileged user namespaces";

/// In the inner run: its system, and the folder for its results.
pub fn assignment() -> Option<(System, PathBuf)> {
    let system = System::from_str(&std::env::var(SYSTEM_VARIABLE).ok()?, false).ok()?;
    Some((system, std::env::var_os(OUT_VARIABLE)?.into()))
}

pub async fn ensure_possible() -> Result<()> {
    let trial = in_new_namespace().arg("true").output().await;
    let trial = trial.context(REFUSAL)?;
    let complaint = String::from_utf8_lossy(&trial.stderr);
    ensure!(trial.status.success(), "{REFUSAL}: {}", complaint.trim());
    Ok(())
}

/// Runs this program again with the same arguments, isolated, for `system` alone, or for its
/// turns with Remit.
pub async fn measure(system: System) -> Result<Report> {
    let out = tempfile::tempdir()?;
    let status = in_new_namespace()
        .arg(std::env::current_exe()?)
        .args(std::env::args_os().skip(1))
        .env(SYSTEM_VARIABLE, system.name())
        .env(OUT_VARIABLE, out.path())
        .status()
        .await
        .context(REFUSAL)?;
    ensure!(status.success(), "the run of {} failed", system.name());
    Report::load(out.path())
}

/// Asks the kernel, rather than trust whoever started this process.
pub(super) async fn ensure_isolated() -> Result<()> {
    let mut ip = Command::new("ip");
    let links = ip.args(["-oneline", "link", "show", "up"]).output().await;
    let links = links.context(REFUSAL)?.stdout;
    ensure!(is_loopback_alone(&String::from_utf8_lossy(&links)), REFUSAL);
    Ok(())
}

fn is_loopback_alone(links: &str) -> bool {
    let names = links.lines().map(|line| line.split_whitespace().nth(1));
    names.eq([Some("lo:")])
}

/// A wrapper for the command that is added as its arguments, which then dies with this process.
pub(super) fn dies_with_parent() -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL"]).kill_on_drop(true);
    command
}

fn in_new_namespace() -> Command {
    let mut command = dies_with_parent();
    command.args(["unshare", "--net"]);
    if !nix::unistd::geteuid().is_root() {
        command.args(["--map-current-user", "--keep-caps"]);
    }
    command.args(["sh", "-c", r#"ip link set lo up && exec "$@""#, "sh"]);
    command
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_interface_beside_loopback_is_refused() {
        let loopback = "1: lo: <LOOPBACK,UP,LOWER_UP> mtu 65536\n";
        let ethernet = "2: eth0: <BROADCAST,UP,LOWER_UP> mtu 1500\n";
        assert!(is_loopback_alone(loopback));
        assert!(!is_loopback_alone(&format!("{loopback}{ethernet}")));
        assert!(!is_loopback_alone(ethernet));
        assert!(!is_loopback_alone(""), "a failed listing proves nothing");
    }
}
