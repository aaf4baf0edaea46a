//! Runs the `remit` command and Postgres's tools against a stack.

use std::{
    ffi::OsStr,
    path::{Path, PathBuf},
    process::Stdio,
};

use remit_e2e::{Remit, Service};
use tokio::process::Command;

pub(crate) const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// The folder of the binaries that were built along with this one.
pub fn todays_binaries() -> PathBuf {
    let mut binary = Service::Account.binary().expect("today's binaries");
    binary.pop();
    binary
}

/// Runs a command that must succeed, and returns its output.
pub async fn run(command: &mut Command) -> String {
    let output = command.output().await;
    let output = output.unwrap_or_else(|error| panic!("can't run {command:?}: {error}"));
    let [said, complaint] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    let program = command.as_std().get_program().display();
    assert!(output.status.success(), "{program}: {said}{complaint}");
    said.into_owned()
}

/// The `remit` command in `binaries`, as an operator of `stack`.
pub fn remit(binaries: &Path, stack: &Remit) -> Command {
    as_operator(binaries.join("remit"), stack)
}

pub(crate) fn as_operator(program: impl AsRef<OsStr>, stack: &Remit) -> Command {
    let mut command = Command::new(program);
    command
        .env("REMIT_DATA_DIR", stack.stack().data_dir())
        .env("REMIT_TOKEN", stack.operator().token())
        .env("no_proxy", "127.0.0.1")
        .env_remove("REMIT_URL")
        .env_remove("REMIT_TOKEN_FILE")
        .stdin(Stdio::null())
        .kill_on_drop(true);
    command
}

pub(crate) fn postgres_tool(program: &str, stack: &Remit) -> Command {
    let mut command = Command::new(program);
    command.env("PATH", stack.stack().search_path());
    command.args(["--dbname", &stack.stack().superuser_url(Service::Account)]);
    command
}
