//! The machine that the stack runs on: its environment, its folders and its processes.

use std::env;
use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Stdio;

use nix::unistd::Pid;
use tokio::process::Command;

use crate::{Error, Result};

/// A command that inherits no setting meant for some other Remit or Postgres.
pub(crate) fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os() {
        let bytes = name.as_encoded_bytes();
        if bytes.starts_with(b"REMIT_") || bytes.starts_with(b"PG") {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// A variable's value as a path, unless it is unset or empty.
pub(crate) fn path_from_env(variable: &str) -> Option<PathBuf> {
    env::var_os(variable)
        .filter(|value| !value.is_empty())
        .map(PathBuf::from)
}

pub(crate) fn search_path() -> Vec<PathBuf> {
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect()
}

/// Remit's folder under an XDG base directory.
pub(crate) fn user_dir(variable: &str, under_home: &str) -> Result<PathBuf> {
    path_from_env(variable)
        .filter(|base| base.is_absolute())
        .or_else(|| Some(env::home_dir()?.join(under_home)))
        .map(|base| base.join("remit"))
        .ok_or_else(|| Error::Missing(format!("this user has no home; set HOME or {variable}")))
}

/// The first number in a program's version banner.
pub(crate) fn major_version(banner: &str) -> Option<u32> {
    banner
        .split(|c: char| !c.is_ascii_digit())
        .find(|digits| !digits.is_empty())?
        .parse()
        .ok()
}

/// Every process with its command line, or `None` where there is no `ps`.
pub(crate) async fn processes() -> Option<Vec<(Pid, String)>> {
    let mut ps = command("ps");
    let listing = ps
        .args(["-Aww", "-o", "pid=", "-o", "args="])
        .output()
        .await;
    let listing = listing.ok().filter(|listing| listing.status.success())?;
    let parse = |line: &str| {
        let (pid, arguments) = line.trim_start().split_once(' ')?;
        Some((Pid::from_raw(pid.parse().ok()?), arguments.to_owned()))
    };
    let text = String::from_utf8_lossy(&listing.stdout);
    Some(text.lines().filter_map(parse).collect())
}
