//! Lends stacks to tests, two at a time. A stack outlives its test, unless the test fails.

use std::sync::{LazyLock, Mutex};

use remit_chaos::{ClientCounts, LedgerSteps, Rig};
use remit_e2e::Options;
use tokio::{runtime::Runtime, sync::Semaphore};

/// Above what any crowd here has open at once.
pub const BACKLOG_LIMIT: usize = 150;
pub const TRANSFERS_ONLY: ClientCounts = ClientCounts {
    transferring: 8,
    others: 0,
};

/// A rig's proxies run here, since a runtime of the test's own would end with the test.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().expect("a runtime"));
static TURNS: Semaphore = Semaphore::const_new(2);
static IDLE: Mutex<Vec<Rig>> = Mutex::new(Vec::new());

/// With that many replicas of each service. The test must leave all of them running.
pub fn on_a_rig(replicas: usize, test: impl AsyncFnOnce(&Rig)) {
    lend(replicas, None, test);
}

/// Runs the test once for each setting of `REMIT_LEDGER_STEPS`.
pub fn in_both_settings(replicas: usize, test: impl AsyncFn(&Rig, LedgerSteps)) {
    for setting in [LedgerSteps::Runs, LedgerSteps::OneByOne] {
        let unset_for_runs = Some(setting).filter(|it| *it != LedgerSteps::Runs);
        lend(replicas, unset_for_runs, async |rig| {
            test(rig, setting).await
        });
    }
}

fn lend(replicas: usize, setting: Option<LedgerSteps>, test: impl AsyncFnOnce(&Rig)) {
    take_turn(async |idle| {
        let rig = match idle {
            Some(rig) => rig,
            None => Rig::start(usual_options()).await,
        };
        rig.switch_ledger_steps(setting).await;
        rig.scale_to(replicas).await;
        Some(run(rig, test).await)
    });
}

/// On a rig whose services have never run.
pub fn on_a_new_rig(test: impl AsyncFnOnce(&Rig)) {
    take_turn(async |idle| {
        drop(idle);
        Some(run(Rig::start(usual_options()).await, test).await)
    });
}

/// On a rig of another shape, without links, which no other test gets.
pub fn on_a_rig_with(options: Options, test: impl AsyncFnOnce(&Rig)) {
    take_turn(async |idle| {
        drop(idle);
        let rig = Rig::start_without_links(options).await;
        rig.scale_to(1).await;
        run(rig, test).await;
        None
    });
}

/// On a rig with links, which no other test gets. The test starts the services, and settles the rig
/// itself while whatever it has set up around it is still there.
pub fn on_a_rig_to_ruin(options: Options, test: impl AsyncFnOnce(&Rig)) {
    take_turn(async |idle| {
        drop(idle);
        test(&Rig::start(options).await).await;
        None
    });
}

fn usual_options() -> Options {
    Options::temporary()
        .env_for_all("REMIT_BACKLOG_LIMIT", BACKLOG_LIMIT.to_string())
        .env_for_all("REMIT_PRUNE_INTERVAL_SECONDS", "1")
}

async fn run(rig: Rig, test: impl AsyncFnOnce(&Rig)) -> Rig {
    test(&rig).await;
    rig.settle().await;
    rig
}

fn take_turn(turn: impl AsyncFnOnce(Option<Rig>) -> Option<Rig>) {
    let idle = || IDLE.lock().expect("no test runs under this lock");
    RUNTIME.block_on(async {
        let _turn = TURNS.acquire().await;
        let lent = idle().pop();
        let returned = turn(lent).await;
        idle().extend(returned);
    });
}
