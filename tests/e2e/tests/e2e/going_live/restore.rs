//! Backup and restore with Postgres's own tools, and what reconciliation says afterwards.

use std::{collections::BTreeSet, path::PathBuf};

use futures_util::future::join_all;
use remit_e2e::{Options, Remit, Service, eventually, id_of, transfer};
use serde_json::{Value, json};
use tokio::process::Command;

use crate::tools::succeed;

const ACCOUNT: Service = Service::Account;
const TRANSACTION: Service = Service::Transaction;
const ORCHESTRATOR: Service = Service::Orchestrator;

/// What reconciliation reports of a completed transfer that only these schemas remember.
/// docs/going-live.md has the same table.
const FINDINGS: [(&[Service], &[&str]); 6] = [
    (&[TRANSACTION, ORCHESTRATOR], &["leg_mismatch"]),
    (&[ORCHESTRATOR], &["leg_mismatch", "transaction_missing"]),
    (&[ACCOUNT, TRANSACTION], &["saga_missing"]),
    (&[TRANSACTION], &["saga_missing"]),
    (&[ACCOUNT, ORCHESTRATOR], &["transaction_missing"]),
    (&[ACCOUNT], &["saga_missing"]),
];

#[tokio::test]
async fn a_restore_is_clean_from_one_moment_and_reported_from_three() {
    let remit = &Remit::private(Options::temporary().without_provider()).await;
    let (payer, payee) = remit.pair(1000).await;
    let send = async |amount| {
        remit
            .complete("/transfers", &transfer(&payer, &payee, amount))
            .await
    };

    remit.audit().await;
    let mut backups = vec![back_up(remit, "first").await];
    let mut transfers = Vec::new();
    for (amount, name) in [(1, "second"), (20, "third")] {
        transfers.push(send(amount).await);
        remit.audit().await;
        backups.push(back_up(remit, name).await);
    }

    // This backup has a saga whose command is only in Kafka.
    remit.stack().service(ACCOUNT).stop().await;
    let under_way = remit
        .start("/transfers", &transfer(&payer, &payee, 300))
        .await;
    remit.saga_in(&under_way, "running").await;
    wait_for_empty_outbox(remit, ORCHESTRATOR).await;
    let mid_flight = back_up(remit, "mid-flight").await;
    remit.stack().service(ACCOUNT).start();
    remit.outcome(&under_way).await;
    let after_the_backup = send(400).await;

    stop_services(remit).await;
    remit.stack().wipe_kafka().await.unwrap();
    remit.stack().wait_ready().await.unwrap();
    restore(
        remit,
        Service::WITH_SCHEMA.map(|service| (service, &mid_flight)),
    )
    .await;
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 321);
    remit
        .operator()
        .get(format!("/transactions/{after_the_backup}"))
        .await
        .expect(404);
    assert_eq!(reconcile(remit).await, Vec::<Value>::new());

    // Each schema is the oldest once. The two newer know the first transfer, the newest the second.
    let mut oldest_first = Service::WITH_SCHEMA;
    for findings in FINDINGS.chunks(2) {
        stop_services(remit).await;
        restore(
            remit,
            [0, 1, 2].map(|moment| (oldest_first[moment], &backups[moment])),
        )
        .await;
        let found = reconcile(remit).await;
        for (age, (id, (known_to, expected))) in transfers.iter().zip(findings).enumerate() {
            let newer = BTreeSet::from_iter(&oldest_first[age + 1..]);
            assert_eq!(newer, BTreeSet::from_iter(*known_to));
            let about_it = found.iter().filter(|it| it["transaction_id"] == *id);
            let kinds: BTreeSet<_> = about_it.map(|it| it["kind"].as_str().unwrap()).collect();
            assert_eq!(Vec::from_iter(kinds), *expected, "{known_to:?}: {found:#?}");
        }
        let is_expected = |it: &Value| {
            transfers.iter().any(|id| it["transaction_id"] == *id) && it["repaired"] == false
        };
        assert!(found.iter().all(is_expected), "{found:#?}");
        let paid = [0, 1, 21][oldest_first.iter().position(|it| *it == ACCOUNT).unwrap()];
        assert_eq!(remit.balance(&payee).await, paid);
        oldest_first.rotate_right(1);
    }
}

async fn wait_for_empty_outbox(remit: &Remit, service: Service) {
    let mut database = remit.database(service).await;
    eventually("the outbox to drain", async || {
        let count = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM outbox_events");
        let count = count.fetch_one(&mut database).await.unwrap();
        (count == 0).then_some(()).ok_or(count)
    })
    .await;
}

fn postgres_tool(remit: &Remit, program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("PATH", remit.stack().search_path());
    command.args(["--dbname", &remit.stack().superuser_url(ACCOUNT)]);
    command
}

async fn back_up(remit: &Remit, name: &str) -> PathBuf {
    let file = remit.stack().data_dir().join(format!("{name}.dump"));
    succeed(
        postgres_tool(remit, "pg_dump")
            .args(["--format=custom", "--file"])
            .arg(&file),
    )
    .await;
    file
}

async fn stop_services(remit: &Remit) {
    join_all(Service::WITH_SCHEMA.map(|service| remit.stack().service(service).stop())).await;
}

async fn restore(remit: &Remit, backups: [(Service, &PathBuf); 3]) {
    for (service, backup) in backups {
        let mut restore = postgres_tool(remit, "pg_restore");
        restore.args(["--clean", "--if-exists", "--single-transaction"]);
        succeed(restore.args(["--schema", service.name()]).arg(backup)).await;
    }
    for service in Service::WITH_SCHEMA {
        remit.stack().service(service).start();
    }
    remit.stack().wait_ready().await.unwrap();
}

async fn reconcile(remit: &Remit) -> Vec<Value> {
    let run = remit.operator().post("/reconciliations", &json!({})).await;
    let path = format!("/reconciliations/{}", id_of(&run.expect(202)));
    let run = eventually("the reconciliation to end", async || {
        let run = remit.operator().get(&path).await.expect(200);
        if run["status"] == "in_progress" {
            Err(run)
        } else {
            Ok(run)
        }
    })
    .await;
    assert_eq!(run["status"], "completed", "{run}");
    remit.operator().list(format!("{path}/discrepancies")).await
}
