//! Measures how long writes wait while a large database of a release is upgraded.

use std::{
    path::Path,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant},
};

use remit_chaos::{Client, Rig};
use remit_e2e::{Options, Service, transfer};
use remit_stack::Tuning;
use serde_json::json;
use sqlx::AssertSqlSafe;

use crate::rolling::{assert_migrated, install, replace};

const REPLACED_IN_TURN: [Service; 4] = [
    Service::Account,
    Service::Orchestrator,
    Service::Transaction,
    Service::Gateway,
];
const BETWEEN_PROBES: Duration = Duration::from_millis(50);

/// In format 1's tables. Transfer `n` moves one cent from account `n` to the next, in a ring.
const NUMBERING: &str = "
    CREATE FUNCTION nth_id(kind int, n bigint) RETURNS uuid LANGUAGE sql IMMUTABLE
    RETURN (lpad(to_hex(1750000000000 + n * 100), 12, '0') || '700' || kind || '8000' || left(md5(n::text), 12))::uuid;
    CREATE FUNCTION nth_time(n bigint) RETURNS timestamptz LANGUAGE sql IMMUTABLE
    RETURN to_timestamp(1750000000 + n / 10.0);
    CREATE VIEW transfers AS
    SELECT n, nth_id(1, n) AS id, nth_time(n) AS at, nth_id(0, n % $accounts) AS payer,
           nth_id(0, (n + 1) % $accounts) AS payee
    FROM generate_series($accounts, 3 * $accounts - 1) n;";
const ROWS: [(Service, &str); 3] = [
    (
        Service::Account,
        "INSERT INTO accounts (id, overdraft_limit, created_at, last_posted_at, currency, owner, name, external_id, metadata)
         SELECT nth_id(0, n), 1, nth_time(n), nth_time(3 * $accounts), 'EUR', 'owner-' || n / 2, 'Wallet', 'crm-' || n, '{}'
         FROM generate_series(0, $accounts - 1) n;
         INSERT INTO idempotency_keys SELECT id, '', id, id FROM accounts;
         INSERT INTO postings (id, saga_id, leg, account_id, kind, amount, currency, balance_after, created_at)
         SELECT nth_id(2 + leg, n), id, leg, account_id, kind, amount, 'EUR', leg - (account_id = nth_id(0, 0))::int, at
         FROM transfers, LATERAL (VALUES (0, payer, 'debit', -1), (1, payee, 'credit', 1)) AS side (leg, account_id, kind, amount);
         ANALYZE accounts, idempotency_keys, postings",
    ),
    (
        Service::Transaction,
        "INSERT INTO transactions (id, created_at, amount, type, currency, sources, destinations, idempotency_key, actor,
                                   metadata, saga_version, status, phase, finished_at)
         SELECT t.id, at, amount, type, currency, sources, destinations, n, actor, json_build_object('order', n::text),
                saga_version, status, phase, at
         FROM transfers t, (SELECT * FROM transactions WHERE type = 'transfer' LIMIT 1) AS model;
         ANALYZE transactions",
    ),
    (
        Service::Orchestrator,
        "INSERT INTO saga_states (id, updated_at, version, type, status, phase, request, decisions)
         SELECT t.id, at, version, type, status, phase, request, decisions
         FROM transfers t, (SELECT * FROM saga_states WHERE type = 'transfer' LIMIT 1) AS model;
         ANALYZE saga_states",
    ),
];

pub async fn upgrade_at_size(release: &Path, accounts: u32) {
    let installed = tempfile::tempdir().expect("a temporary folder");
    for service in Service::ALL {
        install(service, release, installed.path());
    }
    let options = Options::temporary()
        .tuning(Tuning::Throughput)
        .binaries_in(installed.path());
    let rig = &Rig::start_without_links(options).await;
    rig.scale_to(2).await;
    let (payer, payee) = rig.pair(1_000_000).await;
    let order = transfer(&payer, &payee, 1);
    rig.complete("/transfers", &order).await;

    println!("Writing {accounts} accounts and twice as many transfers");
    for (service, rows) in ROWS {
        let script = format!("{NUMBERING}{rows}; DROP FUNCTION nth_id, nth_time CASCADE")
            .replace("$accounts", &accounts.to_string());
        let mut database = rig.database(service).await;
        let written = sqlx::raw_sql(AssertSqlSafe(script))
            .execute(&mut database)
            .await;
        written.expect("the release's tables");
    }

    let (client, is_done) = (Client::new(rig), AtomicBool::new(false));
    let account = json!({"owner": "probe", "currency": "EUR"});
    let (opening, accepting, completing, ()) = tokio::join!(
        slowest(&is_done, async || drop(
            client.post("/accounts", &account).await
        )),
        slowest(&is_done, async || client
            .post_without_waiting("/transfers", &order)
            .await),
        slowest(&is_done, async || drop(
            client.post_to_its_end("/transfers", &order).await
        )),
        async {
            upgrade(rig, installed.path()).await;
            is_done.store(true, Relaxed);
        },
    );
    println!("The slowest request to open an account took {opening:.1?}.");
    println!(
        "The slowest transfer took {accepting:.1?} to be accepted, and {completing:.1?} to complete."
    );
}

async fn slowest(is_done: &AtomicBool, request: impl AsyncFn()) -> Duration {
    let mut slowest = Duration::ZERO;
    while !is_done.load(Relaxed) {
        let began = Instant::now();
        request().await;
        slowest = slowest.max(began.elapsed());
        tokio::time::sleep(BETWEEN_PROBES).await;
    }
    slowest
}

async fn upgrade(rig: &Rig, installed: &Path) {
    let began = Instant::now();
    for replica in REPLACED_IN_TURN
        .into_iter()
        .flat_map(|service| rig.running(service))
    {
        let stopped = Instant::now();
        replace(rig, &replica.url(), installed).await;
        replica.wait_ready().await.expect("it starts");
        println!("  ready again after {:.1?}", stopped.elapsed());
    }
    assert_migrated(rig).await;
    println!("Every index was built after {:.0?}.", began.elapsed());
    Client::for_operator(rig)
        .post("/ledger/seals", &json!({}))
        .await;
    println!("All history was sealed after {:.0?}.", began.elapsed());
}
