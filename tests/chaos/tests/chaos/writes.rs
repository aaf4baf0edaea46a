//! A database that answers and takes no writes.

use std::time::Instant;

use remit_chaos::{Client, Load, Rig, Server};
use remit_e2e::{Options, Service, eventually, id_of};
use sqlx::{AssertSqlSafe, Connection, PgConnection, postgres::PgConnectOptions};

use crate::{
    health::{ask, wait_for_metric, wait_for_problem, wait_until_ok},
    rigs::{TRANSFERS_ONLY, on_a_rig, on_a_rig_to_ruin},
    scene::{Pair, count, wait_for_no_rows},
    small_disk::SmallDisk,
};

const ALL: &[Service] = &Service::WITH_SCHEMA;

/// Runs each statement by itself, from outside Remit's database.
async fn administer(rig: &Rig, statements: &[&str]) {
    let url = rig.stack().superuser_url(Service::Account);
    let url = format!("{}postgres", url.trim_end_matches("remit"));
    let mut connection = PgConnection::connect(&url).await.expect("a connection");
    for &sql in statements {
        let done = sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection);
        done.await.expect(sql);
    }
}

/// Every service is unready and says why, while reads go on.
async fn assert_reported(rig: &Rig, pair: &Pair, cause: &str, reason: &str) {
    let sentence = format!("the database takes no writes, because {reason}");
    wait_for_problem(rig, ALL, &sentence).await;
    for &service in ALL {
        let readiness = ask(rig, service, "/readyz").await.expect(503);
        assert_eq!(readiness["problems"]["writes"], sentence);
        let failing = format!("remit_database_writes_failing{{cause=\"{cause}\"}} 1");
        wait_for_metric(rig, service, &failing).await;
    }
    assert_eq!(rig.balance(&pair.payer).await, 1000);
}

#[test]
fn a_read_only_primary_is_reported_and_work_moves_to_its_promoted_standby() {
    on_a_rig_to_ruin(Options::temporary(), async |rig| {
        rig.scale_to(1).await;
        let standby = rig.stack().add_standby(Service::Account).await.unwrap();
        let reload = "SELECT pg_reload_conf()";
        let synchronous = "ALTER SYSTEM SET synchronous_standby_names = '*'";
        administer(rig, &[synchronous, reload]).await;
        let pair = Pair::open(rig).await;
        let mut load = Load::start(rig, TRANSFERS_ONLY, 21).await;
        load.progress(20).await;

        let read_only = "ALTER SYSTEM SET default_transaction_read_only = on";
        administer(rig, &[read_only, reload]).await;
        assert_reported(rig, &pair, "read_only", "it is set to read-only").await;
        let refused = rig.service().post("/transfers", &pair.transfer());
        refused.fresh_key().await.problem(503, "UNAVAILABLE");

        // Open connections stay on the former primary. A service that restarts has none.
        for &service in ALL {
            let writing = "SELECT FROM pg_locks WHERE locktype = 'transactionid'";
            wait_for_no_rows(rig, service, writing).await;
            let link = rig.link(service, Server::Postgres);
            link.redirect(standby.child().address());
        }
        wait_for_problem(rig, ALL, "it is a standby").await;
        let restarted = rig.stack().service(Service::Orchestrator);
        restarted.kill().await.unwrap();
        assert_reported(rig, &pair, "standby", "it is a standby").await;

        rig.stack().promote(standby).await.unwrap();
        let (promoted, client) = (Instant::now(), Client::new(rig));
        let paid = client.post_to_its_end("/transfers", &pair.transfer()).await;
        println!("from promotion to a transfer: {:.1?}", promoted.elapsed());

        pair.assert_paid_once(rig, &id_of(&paid)).await;
        load.progress(20).await;
        load.finish().await.verify(rig).await;
        wait_until_ok(rig).await;
    });
}

#[test]
fn a_full_disk_is_reported_and_work_goes_on_once_there_is_room() {
    on_a_rig_to_ruin(Options::temporary(), async |rig| {
        let Some(mut disk) = SmallDisk::mount(rig).await else {
            return;
        };
        // The log stays where it is: with no room for that, Postgres would simply be down.
        let create = format!("CREATE TABLESPACE small LOCATION '{}'", disk.path());
        administer(rig, &[&create, "ALTER DATABASE remit SET TABLESPACE small"]).await;
        rig.scale_to(1).await;
        let pair = Pair::open(rig).await;
        let mut load = Load::start(rig, TRANSFERS_ONLY, 22).await;
        load.progress(20).await;

        disk.fill().await;
        eventually("real work to run out of room", async || {
            let refusals = ALL.iter().map(|it| rig.log_lines(*it, "No space left"));
            refusals.flatten().next().ok_or("no such line")
        })
        .await;
        assert_reported(rig, &pair, "disk_full", "its disk is full").await;

        disk.free().await;
        load.progress(20).await;
        load.finish().await.verify(rig).await;
        wait_until_ok(rig).await;
    });
}

#[test]
fn real_writes_that_fail_are_reported_although_the_probes_succeed() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let mut ledger = rig.database(Service::Account).await;
        let revoke = sqlx::raw_sql("REVOKE INSERT ON postings FROM current_user");
        revoke.execute(&mut ledger).await.unwrap();

        let id = pair.start_transfer(rig).await;

        let cause = "permission denied for table postings";
        wait_for_problem(rig, &[Service::Account], cause).await;
        let failing = "remit_database_writes_failing{cause=\"refused\"} 1";
        wait_for_metric(rig, Service::Account, failing).await;
        let grant = sqlx::raw_sql("GRANT INSERT ON postings TO current_user");
        grant.execute(&mut ledger).await.unwrap();
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn a_database_that_is_read_only_for_new_connections_alone_is_reported() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let read_only = "ALTER DATABASE remit SET default_transaction_read_only = on";
        let end_all_but_the_probes = "
            SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE application_name LIKE 'remit-%'
              AND query !~ 'write_probe|generate_series|pg_is_in_recovery'";
        administer(rig, &[read_only, end_all_but_the_probes]).await;

        wait_for_problem(rig, ALL, "it is set to read-only").await;

        let writable = "ALTER DATABASE remit RESET default_transaction_read_only";
        administer(rig, &[writable]).await;
        let id = id_of(&Client::new(rig).post("/transfers", &pair.transfer()).await);
        rig.wait_ready().await;
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn commits_that_wait_for_a_lost_synchronous_standby_are_reported() {
    on_a_rig(1, async |rig| {
        let reload = "SELECT pg_reload_conf()";
        let synchronous = "ALTER SYSTEM SET synchronous_standby_names = 'gone'";
        administer(rig, &[synchronous, reload]).await;

        wait_for_problem(rig, ALL, "its commits hang").await;

        let alone = "ALTER SYSTEM RESET synchronous_standby_names";
        administer(rig, &[alone, reload]).await;
        wait_until_ok(rig).await;
    });
}

#[test]
fn the_transaction_that_waits_for_the_next_batch_holds_nothing_and_may_be_killed() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let waiting = "FROM pg_stat_activity WHERE usename = current_user
                       AND state = 'idle in transaction' AND query = 'COMMIT; BEGIN'";
        let kill = format!(
            "SELECT pg_terminate_backend(pid) {waiting} AND backend_xid IS NULL AND backend_xmin IS NULL"
        );
        eventually("a waiting transaction", async || {
            rig.account("EUR", 1).await;
            let killed = count(rig, Service::Account, &kill).await;
            (killed > 0).then_some(()).ok_or(killed)
        })
        .await;

        let id = pair.start_transfer(rig).await;

        pair.assert_paid_once(rig, &id).await;
        for service in Service::WITH_SCHEMA {
            wait_for_no_rows(rig, service, &format!("SELECT {waiting}")).await;
        }
    });
}

#[test]
fn a_feed_cursor_that_a_standby_has_not_reached_does_not_expire() {
    on_a_rig_to_ruin(Options::temporary(), async |rig| {
        rig.scale_to(1).await;
        let standby = rig.stack().add_standby(Service::Account).await.unwrap();
        let primary: PgConnectOptions =
            rig.stack().superuser_url(Service::Account).parse().unwrap();
        let address = standby.child().address();
        let mut lagging = PgConnection::connect_with(&primary.port(address.port()))
            .await
            .unwrap();
        sqlx::raw_sql("SELECT pg_wal_replay_pause()")
            .execute(&mut lagging)
            .await
            .unwrap();
        rig.account("EUR", 0).await;
        let feed = rig.service().get("/account-events").await.expect(200);
        let next = format!(
            "/account-events?after={}",
            feed["next_cursor"].as_str().unwrap()
        );

        rig.link(Service::Account, Server::Postgres)
            .redirect(address);
        let account = rig.stack().service(Service::Account);
        account.kill().await.unwrap();
        wait_for_problem(rig, &[Service::Account], "it is a standby").await;
        let reader = rig.service().at(account.url());
        let refusal = reader.get(&next).await.problem(503, "UNAVAILABLE");
        assert!(
            refusal["detail"]
                .to_string()
                .contains("has not reached this cursor"),
            "{refusal}"
        );

        sqlx::raw_sql("SELECT pg_wal_replay_resume()")
            .execute(&mut lagging)
            .await
            .unwrap();
        eventually("the standby to catch up", async || {
            let reply = reader.get(&next).await;
            (reply.status == 200).then_some(()).ok_or(reply)
        })
        .await;
    });
}
