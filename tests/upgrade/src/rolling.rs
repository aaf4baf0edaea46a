//! Runs the scripts of `docs/upgrading.md` on a released stack that is under load.

use std::{env, fs, os::unix::fs::symlink, path::Path, process::Stdio};

use futures_util::future::join_all;
use remit_chaos::{Client, ClientCounts, Load, Rig};
use remit_e2e::{Options, Service, eventually, transfer};
use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    process::Command,
};

use crate::{
    programs::{REPOSITORY, as_operator},
    run, todays_binaries,
};

const CROWD: ClientCounts = ClientCounts {
    transferring: 16,
    others: 8,
};
const TRANSFERS_AT_EACH_STAGE: u64 = 100;
const MANUALS_ORDER: &str = "account orchestrator transaction gateway";
const REVERSED_ORDER: &str = "gateway transaction orchestrator account";
/// The two functions that the manual leaves to its reader. `replace` hands over to this program.
const OUR_PLATFORM: &str = r#"
replicas_of() { printenv "REPLICAS_OF_$1"; }
replace() { echo "replace $1"; read -r; }
"#;

#[derive(Clone, Copy, Debug)]
pub enum Order {
    AsInTheManual,
    Reversed,
}

pub async fn rolling_upgrade(release: &Path, order: Order) {
    println!("Replacing two replicas of each service under load, order: {order:?}");
    let installed = tempfile::tempdir().expect("a temporary folder");
    for service in Service::ALL {
        install(service, release, installed.path());
    }
    let options = Options::temporary().binaries_in(installed.path());
    let rig = Rig::start_without_links(options).await;
    rig.scale_to(2).await;
    let mut load = Load::start_in_format_1(&rig, CROWD, 1).await;
    load.progress(TRANSFERS_AT_EACH_STAGE).await;
    // The released sandbox lacks parts of Stripe's API that today's orchestrator uses.
    replace(&rig, &rig.stack().provider_url(), installed.path()).await;

    let script = script_with(MANUALS_ORDER);
    let script = match order {
        Order::AsInTheManual => script,
        Order::Reversed => script.replace(MANUALS_ORDER, REVERSED_ORDER),
    };
    let mut shell = shell(&rig, &script).spawn().expect("bash");
    let mut go_on = shell.stdin.take().expect("a pipe");
    let mut lines = BufReader::new(shell.stdout.take().expect("a pipe")).lines();
    let mut replaced = 0;
    while let Some(line) = lines.next_line().await.expect("the script's output") {
        let Some(url) = line.strip_prefix("replace ") else {
            println!("  {line}");
            continue;
        };
        load.progress(TRANSFERS_AT_EACH_STAGE).await;
        replace(&rig, url, installed.path()).await;
        replaced += 1;
        go_on.write_all(b"\n").await.expect("the script waits");
    }
    let ending = shell.wait().await.expect("the script's status");
    assert!(ending.success(), "the manual's script failed: {ending}");
    assert_eq!(replaced, rig.all_running().len());
    load.progress(TRANSFERS_AT_EACH_STAGE).await;

    let unanswered = load.client().unanswered();
    let record = load.finish().await;
    record.verify(&rig).await;
    assert_migrated(&rig).await;
    for service in Service::WITH_SCHEMA {
        let refusals = rig.log_lines(service, "refused a message");
        assert!(refusals.is_empty(), "{refusals:?}");
    }
    let (operator, full) = (Client::for_operator(&rig), json!({"scope": "full"}));
    operator.post("/ledger/seals", &json!({})).await;
    let run = operator.post_to_its_end("/reconciliations", &full).await;
    let is_clean = run["status"] == "completed" && run["discrepancy_count"] == 0;
    assert!(is_clean, "the reconciliation: {run}");
    println!(
        "{} movements ended, and all {} balances are as predicted. {unanswered} requests had to be \
         repeated.\n",
        record.outcomes.values().sum::<u64>(),
        record.balances.len(),
    );
    if let Order::AsInTheManual = order {
        go_back_and_upgrade_again(&rig, release, installed.path()).await;
    }
}

async fn go_back_and_upgrade_again(rig: &Rig, release: &Path, installed: &Path) {
    let stop_and_install = async |binaries: &Path| {
        join_all(rig.all_running().iter().map(|replica| replica.stop())).await;
        for service in Service::ALL {
            install(service, binaries, installed);
        }
    };
    stop_and_install(release).await;
    rig.stack().wipe_kafka().await.expect("an empty broker");
    run(&mut shell(rig, &script_with("DROP SCHEMA"))).await;
    move_money(rig).await;

    stop_and_install(&todays_binaries()).await;
    move_money(rig).await;
    assert_migrated(rig).await;
    println!("The release runs on the restored backup, and can be upgraded again.\n");
}

async fn move_money(rig: &Rig) {
    rig.scale_to(1).await;
    let (payer, payee) = rig.pair(100).await;
    rig.complete("/transfers", &transfer(&payer, &payee, 30))
        .await;
    assert_eq!(rig.balance(&payee).await, 30);
}

/// The manual's script that contains `text`.
fn script_with(text: &str) -> String {
    let page = fs::read_to_string(Path::new(REPOSITORY).join("docs/upgrading.md"));
    let page = page.expect("the manual");
    let mut blocks = page.split("```").filter_map(|it| it.strip_prefix("sh\n"));
    let script = blocks.find(|script| script.contains(text));
    script.expect("the manual has that script").to_owned()
}

fn shell(rig: &Rig, script: &str) -> Command {
    let stack = rig.stack();
    let others = stack.search_path();
    let path = std::iter::once(todays_binaries()).chain(env::split_paths(&others));
    let mut shell = as_operator("bash", rig);
    shell
        .args(["-euc", &format!("{OUR_PLATFORM}{script}")])
        .current_dir(stack.data_dir())
        .env("PATH", env::join_paths(path).expect("a PATH"))
        .env("SUPERUSER_URL", stack.superuser_url(Service::Account))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    for service in Service::ALL {
        let urls = Vec::from_iter(rig.running(service).iter().map(|it| it.url()));
        shell.env(format!("REPLICAS_OF_{}", service.name()), urls.join(" "));
    }
    shell
}

/// Stops the replica at `url` as a platform would. Its supervisor then starts today's binary.
pub(crate) async fn replace(rig: &Rig, url: &str, installed: &Path) {
    for service in Service::ALL {
        for replica in rig.running(service).iter().filter(|it| it.url() == url) {
            install(service, &todays_binaries(), installed);
            let ending = replica.terminate().await.expect("it is running");
            assert!(ending.success(), "{} ended with {ending}", replica.name());
            println!("  replaced {}", replica.name());
        }
    }
}

pub(crate) fn install(service: Service, from: &Path, installed: &Path) {
    let (name, next) = (service.binary_name(), installed.join("next"));
    symlink(from.join(&name), &next).expect("a link");
    fs::rename(next, installed.join(name)).expect("the link is replaced");
}

/// Shows that it is today's code that runs.
pub(crate) async fn assert_migrated(rig: &Rig) {
    for service in Service::WITH_SCHEMA {
        let folder = Path::new(REPOSITORY)
            .join("migrations")
            .join(service.name());
        let files = fs::read_dir(folder).expect("the migrations").count();
        let mut database = rig.database(service).await;
        eventually("the migrations in the background", async || {
            let applied = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM _sqlx_migrations");
            let applied = applied.fetch_one(&mut database).await.expect("a count");
            (applied == files as i64)
                .then_some(())
                .ok_or((service, applied))
        })
        .await;
    }
}
