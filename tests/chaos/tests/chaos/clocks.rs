//! Clocks that jump under running processes.

use std::{
    fs::{self, File, Permissions},
    os::unix::fs::{FileExt, PermissionsExt},
    process::Command,
    time::Duration,
};

use chrono::{SecondsFormat, SubsecRound, Utc};
use remit_chaos::{Load, Rig};
use remit_e2e::{
    Options, Service, eventually, from_account, from_card, id_of, payment, time_of, with,
};
use remit_stack::TokenSigner;
use serde_json::json;
use tempfile::TempDir;

use crate::{
    health::{ask, wait_for_metric, wait_for_problem, wait_until_ok},
    rigs::{TRANSFERS_ONLY, on_a_rig_to_ruin},
    scene::{Pair, count, wait_until_published},
};

const HOUR: i64 = 3600;
/// A service knows the database's time only to within a query's round trip.
const ROUND_TRIP: Duration = Duration::from_secs(2);

/// The wall clock of the processes that are started with its variables.
struct Clock {
    folder: TempDir,
    offset: File,
}

impl Clock {
    fn new() -> Self {
        let folder = TempDir::new().expect("a folder");
        let offset = File::create(folder.path().join("offset")).expect("a file");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/chaos/wall_clock.c");
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-o", "clock.so", source, "-ldl"]);
        let compiled = compiler.current_dir(&folder).status();
        assert!(compiled.expect("a C compiler").success());
        // Postgres may run as another user.
        for name in [".", "offset", "clock.so"] {
            fs::set_permissions(folder.path().join(name), Permissions::from_mode(0o755))
                .expect(name);
        }
        let clock = Self { folder, offset };
        clock.set_off_by(0);
        clock
    }

    fn set_off_by(&self, seconds: i64) {
        let written = self.offset.write_all_at(&seconds.to_ne_bytes(), 0);
        written.expect("the offset is written");
    }

    fn variables(&self) -> [(&'static str, String); 2] {
        [("LD_PRELOAD", "clock.so"), ("WALL_CLOCK_OFFSET", "offset")]
            .map(|(name, file)| (name, self.folder.path().join(file).display().to_string()))
    }
}

/// Checks a transfer, its entries, a hold and a short-lived token against the test's own clock.
async fn assert_times_are_right(rig: &Rig) {
    let signer = TokenSigner::new(rig.stack().jwt_secret()).expect("a signer");
    let token = signer.sign("service", "backend", Duration::from_secs(600));
    let caller = rig.anonymous().with_token(token.expect("a token"));
    let pair = Pair::open(rig).await;

    let before = Utc::now() - ROUND_TRIP;
    let transfer = caller.post("/transfers", &pair.transfer()).fresh_key();
    let transfer = rig.outcome(&id_of(&transfer.await.expect(202))).await;
    let hold = payment(&pair.payee, &[from_account(&pair.payer, 1)]);
    let hold = rig
        .authorize(&with(hold, json!({"expires_in": 1800})))
        .await;
    let after = Utc::now() + ROUND_TRIP;

    let held = caller
        .get(format!("/transactions/{hold}"))
        .await
        .expect(200);
    for time in [
        time_of(&transfer, "created_at"),
        time_of(&transfer, "finished_at"),
        time_of(&held, "expires_at") - Duration::from_secs(1800),
    ] {
        assert!(
            (before..=after).contains(&time),
            "{time} is not between {before} and {after}"
        );
    }
    for (at, balance) in [(before, 0), (after, 300)] {
        let at = at.to_rfc3339_opts(SecondsFormat::Micros, true);
        let path = format!("/accounts/{}/balance?at={at}", pair.payee.id);
        assert_eq!(caller.get(path).await.expect(200)["balance"], balance);
    }
    let cancel = caller.post(format!("/payments/{hold}/cancel"), &json!({}));
    cancel.fresh_key().await;
    assert_eq!(rig.outcome(&hold).await["failure"]["code"], "CANCELED");
}

#[test]
fn a_clock_that_jumps_by_an_hour_is_reported_and_dates_nothing() {
    let (services, database) = (Clock::new(), Clock::new());
    let mut options = Options::temporary();
    for (name, value) in database.variables() {
        options = options.postgres_env(name, value);
    }
    for service in Service::WITH_SCHEMA {
        for (name, value) in services.variables() {
            options = options.env(service, name, value);
        }
    }

    on_a_rig_to_ruin(options, async |rig| {
        let began = Utc::now().trunc_subsecs(0);
        services.set_off_by(-HOUR);
        rig.scale_to(1).await;
        let load = Load::start(rig, TRANSFERS_ONLY, 23).await;

        // Wrong from the start; then wrong the other way; then the whole machine, as under `remit up`.
        for (of_services, of_database, problem) in [
            (-HOUR, 0, "the machine's clock is 3600 s behind"),
            (HOUR, 0, "the machine's clock is 3600 s ahead"),
            (HOUR, HOUR, "clock has jumped 3600 s forward"),
        ] {
            services.set_off_by(of_services);
            database.set_off_by(of_database);
            wait_for_problem(rig, &Service::WITH_SCHEMA, problem).await;
            assert_times_are_right(rig).await;
        }
        let reconciliation = rig.operator().post("/reconciliations", &json!({}));
        let reconciliation = id_of(&reconciliation.fresh_key().await.body);
        let by_card = payment(
            &Pair::open(rig).await.payee,
            &[from_card("pm_card_visa", 100)],
        );
        let by_card = rig.service().post("/payments", &by_card).fresh_key();
        let by_card = id_of(&by_card.await.expect(202));
        assert_eq!(rig.outcome(&by_card).await["status"], "completed");
        let readiness = ask(rig, Service::Account, "/readyz").await.expect(200);
        assert!(readiness["warnings"]["clock"].is_string(), "{readiness}");
        wait_for_metric(rig, Service::Account, "remit_clock_skew_seconds 3").await;

        services.set_off_by(0);
        database.set_off_by(0);
        wait_until_ok(rig).await;
        assert_times_are_right(rig).await;

        eventually("the reconciliation to end", async || {
            let run = rig
                .operator()
                .get(format!("/reconciliations/{reconciliation}"))
                .await;
            (run.body["status"] == "completed").then_some(()).ok_or(run)
        })
        .await;
        load.finish().await.verify(rig).await;
        for in_the_future in [
            "SELECT FROM reconciliations WHERE greatest(created_at, finished_at) > now()",
            "SELECT FROM reconciliation_schedule WHERE started_at > now()",
            "SELECT FROM provider_calls WHERE created_at > now()",
        ] {
            let rows = count(rig, Service::Orchestrator, in_the_future).await;
            assert_eq!(rows, 0, "{in_the_future}");
        }
        for (service, table) in [
            (Service::Account, "postings"),
            (Service::Transaction, "transactions"),
        ] {
            let time_in_id = "to_timestamp(('x' || translate(left(id::text, 13), '-', ''))::bit(48)::bigint / 1000.0)";
            let misdated = format!(
                "SELECT FROM {table} WHERE created_at NOT BETWEEN '{began}' AND now()
                                        OR {time_in_id} NOT BETWEEN '{began}' AND now()"
            );
            assert_eq!(count(rig, service, &misdated).await, 0, "{table}");
        }
    });
}

#[test]
fn a_producer_whose_first_messages_come_after_the_clock_was_set_back_delivers_them() {
    let clock = Clock::new();
    let options = (clock.variables().into_iter())
        .fold(Options::temporary(), |all, (name, value)| {
            all.env(Service::Transaction, name, value)
        });
    on_a_rig_to_ruin(options, async |rig| {
        rig.scale_to(1).await;
        let pair = Pair::open(rig).await;
        clock.set_off_by(-HOUR);

        // So many at once go to the producer that has had nothing to send yet.
        let item = |key: usize| {
            with(
                pair.transfer(),
                json!({"amount": 1, "idempotency_key": key.to_string()}),
            )
        };
        let bulk = json!({"transfers": Vec::from_iter((0..20).map(item))});
        rig.service()
            .post("/transfers/bulk", &bulk)
            .await
            .expect(202);

        wait_until_published(rig, Service::Transaction).await;
        rig.settle().await;
        assert_eq!(rig.balance(&pair.payee).await, 20);
    });
}
