//! A `remit up` in the background, and the checks that several tests make of a running system.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use remit_client::{Amount, Client, NewAccount, NewTopup, NewTransfer, Retries, Status};
use remit_stack::Manifest;
use tempfile::NamedTempFile;
use tokio::process::{Child, Command};

pub const PATIENCE: Duration = Duration::from_secs(240);

/// The binary, with none of the developer's own Remit settings.
pub fn remit() -> Command {
    isolated(Path::new(env!("CARGO_BIN_EXE_remit")))
}

pub fn isolated(program: &Path) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let finds_a_program = name == "REMIT_JAVA" || name == "REMIT_POSTGRES_BIN";
        if name.to_string_lossy().starts_with("REMIT_") && !finds_a_program {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null()).kill_on_drop(true);
    command
}

pub async fn stdout_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {complaint}");
    String::from_utf8(output.stdout).unwrap()
}

/// What a command that must fail says.
pub async fn complaint_of(command: &mut Command) -> String {
    let output = tokio::time::timeout(PATIENCE, command.output()).await;
    let output = output.expect("the command kept running").unwrap();
    assert!(!output.status.success(), "{command:?} succeeded");
    String::from_utf8(output.stderr).unwrap()
}

pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds().await {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid.cast_signed()), signal).unwrap();
}

pub async fn is_running(pid: u32) -> bool {
    let mut ps = Command::new("ps");
    let state = ps.args(["-o", "stat=", "-p", &pid.to_string()]).output();
    let state = String::from_utf8(state.await.unwrap().stdout).unwrap();
    !state.trim().is_empty() && !state.trim().starts_with('Z')
}

/// Opens two accounts and moves money between them.
pub async fn a_transfer_completes(client: &Client) {
    let (eur, amount) = ("EUR".parse().unwrap(), Amount::new(700).unwrap());
    let new_account = NewAccount::new("test", eur);
    let from = client.open_account(&new_account).await.unwrap().id;
    let to = client.open_account(&new_account).await.unwrap().id;
    for request in [
        client.topup(&NewTopup::new(from, amount, eur)),
        client.transfer(&NewTransfer::new(from, to, amount, eur)),
    ] {
        let transaction = request.wait(PATIENCE).await.unwrap();
        assert_eq!(transaction.status, Status::Completed);
    }
    assert_eq!(client.account(to).await.unwrap().balance, 700);
}

pub struct Up {
    process: Child,
    data_dir: PathBuf,
    output: NamedTempFile,
}

impl Up {
    /// Runs `command` as `remit up` on a free port, and waits for its greeting.
    pub async fn start(mut command: Command, data_dir: &Path, options: &[&str]) -> Self {
        let output = NamedTempFile::new().unwrap();
        let append = || File::options().append(true).open(&output).unwrap();
        command.args(["up", "--port", "0", "--data-dir"]);
        command.arg(data_dir).args(options);
        let mut up = Self {
            process: command.stdout(append()).stderr(append()).spawn().unwrap(),
            data_dir: data_dir.to_owned(),
            output,
        };
        eventually("remit up is ready", async || {
            let exit = up.process.try_wait().unwrap();
            assert_eq!(exit, None, "{}", up.output());
            up.output().contains("\ncurl ") && up.output().ends_with("\n\n")
        })
        .await;
        up
    }

    pub fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }

    pub fn manifest(&self) -> Manifest {
        Manifest::read(&self.data_dir).unwrap().unwrap()
    }

    /// An operator who outwaits a restart.
    pub fn client(&self) -> Client {
        let manifest = self.manifest();
        let client = Client::new(&manifest.url, &manifest.tokens["operator"]);
        client.unwrap().with_retries(Retries {
            attempts: 60,
            ..Retries::default()
        })
    }

    /// Runs the curl line of the greeting in a shell, and answers with the response.
    pub async fn paste_curl(&self) -> serde_json::Value {
        let output = self.output();
        let line = output.lines().find(|line| line.starts_with("curl "));
        let mut shell = Command::new("bash");
        shell
            .args(["-c", line.unwrap()])
            .env("no_proxy", "127.0.0.1");
        serde_json::from_str(&stdout_of(&mut shell).await).unwrap()
    }

    /// Kills a child, and waits until `stack.json` names its successor.
    pub async fn kill_child(&self, name: &str) {
        let old = self.manifest().pids[name];
        signal(old, Signal::SIGKILL);
        self.wait_for_successor(name, old).await;
    }

    pub async fn wait_for_successor(&self, name: &str, old: u32) {
        eventually(&format!("{name} has a new pid"), async || {
            self.manifest().pids[name] != old
        })
        .await;
    }

    pub async fn end_with(mut self, ending: Signal) -> ExitStatus {
        signal(self.process.id().unwrap(), ending);
        let exit = tokio::time::timeout(PATIENCE, self.process.wait()).await;
        exit.expect("remit up kept running").unwrap()
    }
}
