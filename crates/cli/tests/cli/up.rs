//! `remit up`. A start is the costly part, so each test takes its stack through many checks.

use std::fs::{self, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::Path;

use nix::sys::signal::Signal;
use nix::unistd::{User, geteuid};
use remit_client::{AccountFilter, Client, Status, TransactionFilter};
use remit_stack::{Manifest, Service};
use tempfile::TempDir;
use tokio::process::Command;

use crate::compose_file::repository;
use crate::running::{
    PATIENCE, Up, a_transfer_completes, complaint_of, eventually, is_running, isolated, remit,
    stdout_of,
};

fn folder_with_mode(mode: u32) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(&folder, Permissions::from_mode(mode)).unwrap();
    folder
}

fn mode_of(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[tokio::test]
async fn a_stack_keeps_its_data_and_keeps_working_whatever_is_killed() {
    // Only its owner may enter it, and its name is too long for a Unix socket.
    let private = folder_with_mode(0o700);
    let awkward = format!("it's a données, $HOME {}", "long ".repeat(25));
    let data_dir = private.path().join(awkward).join("data");

    let first = Up::start(remit(), &data_dir, &["--demo"]).await;
    assert_eq!(mode_of(private.path()), 0o700);
    the_demo_told_its_story(&first.output());
    stack_json_describes_the_stack(&first, &data_dir).await;
    the_curl_line_moves_money(&first).await;
    the_sign_in_link_opens_the_console(&first).await;
    a_customers_token_sees_only_its_own(&first, &data_dir).await;
    a_second_up_in_the_same_folder_is_refused(&data_dir).await;
    killed_children_come_back(&first).await;
    kafka_comes_back_from_a_wipe(&first, &data_dir).await;

    let (client, orphans) = (first.client(), first.manifest().pids);
    let before = client.transactions(&TransactionFilter::default());
    let before = before.all().await.unwrap().len();
    first.end_with(Signal::SIGKILL).await;
    let second = Up::start(remit(), &data_dir, &["--demo"]).await;
    for (name, pid) in orphans {
        assert!(!is_running(pid).await, "{name} outlived remit up");
    }
    assert!(!second.output().contains("=> completed"));
    let after = second.client().transactions(&TransactionFilter::default());
    assert_eq!(after.all().await.unwrap().len(), before);
    the_curl_line_moves_money(&second).await;

    it_stops_cleanly(second, &data_dir, Signal::SIGTERM).await;
}

fn the_demo_told_its_story(output: &str) {
    let mut rest = output;
    for line in [
        "=> completed",
        "Alice: 75.00 EUR   Bob: 25.00 EUR",
        "INSUFFICIENT_FUNDS",
        "=> failed",
        "Alice: 75.00 EUR   Bob: 25.00 EUR",
        "refund    10.00 EUR   Bob               completed",
        "=> failed",
        "Bob: 25.00 EUR",
        "leaves 15.00 EUR\n   reversal",
        "=> completed",
        "Alice's points: 600 JPY   Shop: 1,000 JPY",
        "PROVIDER_DECLINED",
        "=> failed",
        "Alice's points: 600 JPY   Shop: 1,000 JPY",
        "leaves 1,200 JPY",
        "leaves 600 JPY\n\nRemit is ready",
    ] {
        let found = rest.split_once(line);
        (_, rest) = found.unwrap_or_else(|| panic!("no {line:?} in its place in:\n{output}"));
    }
}

async fn stack_json_describes_the_stack(up: &Up, data_dir: &Path) {
    let manifest = up.manifest();
    assert_eq!(mode_of(&data_dir.join("stack.json")), 0o600);
    assert_eq!(manifest.broker, "kafka", "{}", up.output());
    assert_eq!(manifest.database_urls.len(), 3);
    assert!(manifest.provider.is_some());
    let services = Service::ALL.map(Service::name);
    for name in services.into_iter().chain(["postgres", "kafka"]) {
        assert!(is_running(manifest.pids[name]).await, "{name}");
        assert!(data_dir.join(format!("logs/{name}.log")).exists());
    }
}

async fn the_curl_line_moves_money(up: &Up) {
    let transfer = up.paste_curl().await;
    let id = serde_json::from_value(transfer["id"].clone());
    let id = id.unwrap_or_else(|_| panic!("curl got {transfer}"));
    let saga = up.client().wait_for_saga(id, PATIENCE).await.unwrap();
    assert_eq!(saga.status, Status::Completed);
}

async fn the_sign_in_link_opens_the_console(up: &Up) {
    let output = up.output();
    let link = output
        .split_whitespace()
        .find(|word| word.contains("/sign-in?"));
    let mut browser = Command::new("curl");
    browser.args([
        "--silent",
        "--fail",
        "--noproxy",
        "*",
        "--location",
        "--cookie",
        "",
    ]);
    browser.args(["--output", "/dev/null", "--write-out", "%{url_effective}"]);
    let arrived_at = stdout_of(browser.arg(link.unwrap())).await;
    assert_eq!(arrived_at, format!("{}/", up.manifest().url));
}

async fn a_customers_token_sees_only_its_own(up: &Up, data_dir: &Path) {
    let mut token = remit();
    token.args(["token", "--role", "customer", "--subject", "bob"]);
    let token = stdout_of(token.arg("--data-dir").arg(data_dir)).await;
    let bob = Client::new(&up.manifest().url, &token).unwrap();
    let accounts = bob.accounts(&AccountFilter::default()).all().await.unwrap();
    let owners: Vec<_> = accounts.iter().map(|account| &account.owner).collect();
    assert_eq!(owners, ["bob"]);
}

async fn a_second_up_in_the_same_folder_is_refused(data_dir: &Path) {
    let mut second = remit();
    let complaint = complaint_of(second.args(["up", "--data-dir"]).arg(data_dir)).await;
    assert!(complaint.contains("is in use by another"), "{complaint}");
    assert!(Manifest::read(data_dir).unwrap().is_some());
}

async fn killed_children_come_back(up: &Up) {
    let services = Service::ALL.map(Service::name);
    for name in services.into_iter().chain(["postgres"]) {
        up.kill_child(name).await;
    }
    a_transfer_completes(&up.client()).await;
}

async fn kafka_comes_back_from_a_wipe(up: &Up, data_dir: &Path) {
    let old = up.manifest().pids["kafka"];
    fs::rename(data_dir.join("kafka"), data_dir.join("lost")).unwrap();
    up.wait_for_successor("kafka", old).await;
    a_transfer_completes(&up.client()).await;
}

async fn it_stops_cleanly(up: Up, data_dir: &Path, signal: Signal) {
    let pids = up.manifest().pids;
    assert!(up.end_with(signal).await.success());
    assert!(!data_dir.join("stack.json").exists());
    for (name, pid) in pids {
        assert!(!is_running(pid).await, "{name} outlived remit up");
    }
    assert!(!data_dir.join("postgres/postmaster.pid").exists());
}

/// The archive of `make dist`, run by someone who is not root, on a machine without Java.
async fn installed_without_java(home: &Path) -> Command {
    let binaries = Path::new(env!("CARGO_BIN_EXE_remit")).parent().unwrap();
    let mut dist = Command::new(repository().join("scripts/dist.sh"));
    let archive = stdout_of(dist.arg(binaries).arg(home)).await;
    let mut unpack = Command::new("tar");
    unpack.args(["--strip-components=1", "-xzf", archive.trim()]);
    stdout_of(unpack.current_dir(home)).await;
    assert!(home.join("LICENSE").exists());

    let mut command = isolated(&home.join("remit"));
    command.current_dir("/").env("HOME", home);
    command.env("REMIT_JAVA", home.join("no-java"));
    if geteuid().is_root() {
        let nobody = User::from_name("nobody").unwrap().unwrap();
        let (uid, gid) = (nobody.uid.as_raw(), nobody.gid.as_raw());
        chown(home, Some(uid), Some(gid)).unwrap();
        command.uid(uid).gid(gid);
    }
    command
}

#[tokio::test]
async fn an_ordinary_user_without_java_gets_the_mock_broker_and_an_empty_ledger() {
    let home = folder_with_mode(0o755);
    let data_dir = home.path().join("data");
    let mut command = installed_without_java(home.path()).await;
    command.env_remove("CI");

    let up = Up::start(command, &data_dir, &[]).await;

    assert!(up.output().contains("Java 17 or later was not found"));
    assert_eq!(up.manifest().broker, "mock");
    let client = up.client();
    let accounts = client.accounts(&AccountFilter::default());
    assert_eq!(accounts.all().await.unwrap(), []);
    assert_eq!(up.paste_curl().await["status"], "active");
    a_transfer_completes(&client).await;
    it_stops_cleanly(up, &data_dir, Signal::SIGINT).await;
}

#[tokio::test]
async fn ci_accepts_only_real_kafka() {
    let data_dir = folder_with_mode(0o700);
    let mut up = remit();
    up.args(["up", "--port", "0", "--data-dir"]);
    up.arg(data_dir.path()).env("CI", "true");

    let complaint = complaint_of(up.env("REMIT_JAVA", "/no/java")).await;

    assert!(complaint.contains("Apache Kafka can't run"), "{complaint}");
    eventually("the watchdogs have finished", async || {
        let lock = fs::File::open(data_dir.path().join("run/cleanup.lock"));
        lock.unwrap().try_lock().is_ok()
    })
    .await;
}

#[tokio::test]
async fn a_taken_port_is_named_before_anything_starts() {
    let data_dir = folder_with_mode(0o700);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let mut up = remit();
    up.args(["up", "--port", &port, "--data-dir"]);

    let complaint = complaint_of(up.arg(data_dir.path())).await;

    assert!(complaint.starts_with(&format!("remit: port {port} is already in use")));
    assert!(!data_dir.path().join("postgres").exists());
}

#[tokio::test]
async fn someone_elses_kafka_folder_is_left_alone() {
    let project = folder_with_mode(0o700);
    let notes = project.path().join("kafka/notes.txt");
    fs::create_dir(project.path().join("kafka")).unwrap();
    fs::write(&notes, "mine").unwrap();
    let mut up = remit();
    up.args(["up", "--data-dir", "."]).current_dir(&project);

    let complaint = complaint_of(&mut up).await;

    assert!(complaint.contains("may not be Remit's"), "{complaint}");
    assert_eq!(fs::read_to_string(notes).unwrap(), "mine");
}
