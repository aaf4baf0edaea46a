//! Postings that the first release made around the ends of January 2020.

use std::{collections::BTreeSet, fs, path::Path};

use remit_e2e::{Remit, Service, assert_has, eventually};
use serde_json::json;
use sqlx::{PgConnection, migrate::Migrator};

use super::{
    assert_says, books, final_trial_balance, journal::assert_hledger_agrees, seal_now, this_month,
};
use crate::tools::repository;

pub const SAVER: &str = "016f5e66-e800-7000-8000-000000000001";

/// The saver gets one yen every 10 minutes, from 18:00 on the last days of December and January until
/// 01:00. At 00:15 on February 1, outside money passes through transit often enough to fill a
/// checkpoint, and several chunks of the journal.
const HISTORY: &str = "
    INSERT INTO accounts (id, balance, overdraft_limit, created_at, last_posted_at, currency, owner, name, metadata)
    VALUES ('016f5e66-e800-7000-8000-000000000001', 84, 0, '2019-12-30Z', '2020-03-01Z', 'JPY', 'saver',
            'Piggy bank', '{}');
    INSERT INTO book_totals VALUES ('JPY', 0, 0, -84);
    INSERT INTO postings (id, saga_id, leg, account_id, kind, amount, currency, balance_after, created_at)
    SELECT gen_random_uuid(), lpad(to_hex(n), 32, '0')::uuid, leg, account_id, kind, amount, 'JPY',
           (n + 1) * nullif(leg, 0),
           timestamptz '2019-12-31 18:00Z' + n / 42 * interval '744 hours' + n % 42 * interval '10 minutes'
    FROM generate_series(0, 83) n,
         (VALUES (0, NULL, 'debit', -1), (1, uuid '016f5e66-e800-7000-8000-000000000001', 'credit', 1))
             AS side (leg, account_id, kind, amount);
    INSERT INTO postings (id, saga_id, leg, kind, amount, currency, created_at)
    SELECT gen_random_uuid(), gen_random_uuid(), 0, 'debit', n % 2 * 2 - 1, 'JPY', '2020-02-01 00:15Z'
    FROM generate_series(1, 10000) n";

pub async fn start_on_a_released_database(remit: &Remit) {
    let all = Migrator::new(repository().join("migrations/account"))
        .await
        .unwrap();
    let released = Migrator::with_migrations(all.iter().take(3).cloned().collect());
    let mut ledger = remit.database(Service::Account).await;
    released.run(&mut ledger).await.unwrap();
    sqlx::raw_sql(HISTORY).execute(&mut ledger).await.unwrap();

    for replica in remit.stack().replicas(Service::Account) {
        replica.start();
    }
    remit.stack().wait_ready().await.unwrap();
    let found = eventually("the search index", async || {
        let reply = remit.service().get("/accounts?q=piggy").await;
        if reply.status == 503 {
            Err(reply)
        } else {
            Ok(reply.expect(200))
        }
    });
    assert_has(&found.await["data"], json!([{"id": SAVER}]));
}

/// The runbook's cure for a wrong checkpoint, just as the service is building on that one.
pub async fn a_checkpoint_is_not_built_on_one_that_was_removed(remit: &Remit) {
    const WAITING: &str =
        "SELECT FROM pg_locks WHERE relation = 'checkpoints'::regclass AND NOT granted";
    let run = async |connection: &mut PgConnection, sql: &'static str| {
        sqlx::raw_sql(sql).execute(connection).await.unwrap();
    };
    let mut spoiler = remit.database(Service::Account).await;
    let mut curer = remit.database(Service::Account).await;
    remit
        .wait_for_rows(Service::Account, "SELECT FROM checkpoints")
        .await;

    let spoil = "BEGIN; DELETE FROM checkpoints;
                 INSERT INTO checkpoints VALUES ('2019-01-01Z', 'JPY', 'customers', 999)";
    run(&mut spoiler, spoil).await;
    tokio::join!(
        run(&mut curer, "BEGIN; LOCK checkpoints IN EXCLUSIVE MODE"),
        async {
            remit.wait_for_rows(Service::Account, WAITING).await;
            run(&mut spoiler, "COMMIT").await;
        }
    );
    remit.wait_for_rows(Service::Account, WAITING).await;
    run(&mut curer, "TRUNCATE checkpoints; COMMIT").await;

    remit
        .wait_for_rows(Service::Account, "SELECT FROM checkpoints")
        .await;
    assert_has(
        &final_trial_balance(remit, "2021-01-01").await,
        json!([{"customers": 84}]),
    );
}

pub async fn every_moment_adds_up_and_is_sealed(remit: &Remit) {
    let operator = remit.operator();
    assert_eq!(final_trial_balance(remit, "2019-01-01").await, json!([]));
    for (at, yen) in [
        ("2019-12-31T17:59:59.999999Z", 0),
        ("2019-12-31T18:00:00Z", 1),
        ("2020-02-01T00:14:59.999999Z", 80),
        ("2020-02-01T00:15:00Z", 80),
        ("2020-02-01T00:20:00Z", 81),
        ("2021-01-01", 84),
    ] {
        let settlements = json!([{"name": "external", "balance": -yen}]);
        let expected = json!([{"customers": yen, "in_transit": 0, "settlement": -yen, "settlements": settlements}]);
        assert_has(&final_trial_balance(remit, at).await, expected);
        let balances = operator
            .get(format!("/ledger/balances?at={at}"))
            .await
            .expect(200);
        assert_has(
            &balances,
            json!({"is_final": true, "data": [{"account_id": SAVER, "balance": yen}]}),
        );
    }
    let day = format!("/accounts/{SAVER}/entries?from=2020-01-01&to=2020-01-02&limit=1");
    assert_has(
        &operator.get(&day).await.body,
        json!({"opening_balance": 36, "closing_balance": 42}),
    );
    let csv = operator
        .get(day.replace("&limit=1", ""))
        .header("accept", "text/csv")
        .await;
    assert_eq!(csv.header("remit-closing-balance"), Some("42"));

    let journal = operator
        .get("/ledger/journal?from=2020-02-01T00:15:00Z&to=2020-02-01T00:16:00Z")
        .await;
    assert_eq!(BTreeSet::from_iter(journal.text.lines()).len(), 1 + 10_000);
    assert_eq!(journal.text.lines().count(), 1 + 10_000);

    let newest = seal_now(remit).await;
    let seals = operator.list("/ledger/seals?limit=1000").await;
    assert!(seals.contains(&newest));
    assert_eq!(
        seals
            .iter()
            .map(|seal| seal["postings"].as_i64().unwrap())
            .sum::<i64>(),
        10_168
    );
    assert!(
        seals
            .windows(2)
            .all(|pair| pair[0]["previous_hash"] == pair[1]["hash"])
    );

    let earlier = operator
        .post("/ledger/seals", &json!({"until": "2020-01-31T20:30:00Z"}))
        .fresh_key();
    assert_has(
        &earlier.clone().await.expect(200),
        json!({"until": "2020-01-31T21:00:00Z"}),
    );
    assert!(earlier.await.is_replay());
    let leap_second = json!({"until": "2020-01-31T20:59:60Z"});
    let sealed = operator.post("/ledger/seals", &leap_second).await;
    assert_has(
        &sealed.expect(200),
        json!({"until": "2020-01-31T21:00:00Z"}),
    );
    operator
        .post("/ledger/seals", &json!({"until": "2999-01-01"}))
        .await
        .invalid("until");
}

pub async fn a_month_is_closed_in_any_time_zone(remit: &Remit, folder: &Path) {
    // India's months end in the middle of a seal.
    for (zone, out, [opening, closing], has_margins) in [
        ("Europe/Berlin", "berlin", [30, 72], false),
        ("Asia/Kolkata", "kolkata", [3, 45], true),
    ] {
        let closed = books(
            remit,
            folder,
            &format!("close 2020-01 --time-zone {zone} --out {out}"),
        )
        .await;
        assert_says(&closed, 0, "2020-01-01 00:00:00 to 2020-02-01 00:00:00");
        let trial_balance = fs::read_to_string(folder.join(out).join("trial-balance.csv")).unwrap();
        assert!(
            trial_balance.contains(&format!("\"customers\",{opening},42,{closing},")),
            "{trial_balance}"
        );
        assert_eq!(
            folder.join(out).join("margin-after.csv").exists(),
            has_margins
        );
    }
    assert_says(
        &books(remit, folder, "close 2019-12 --time-zone Asia/Kolkata").await,
        0,
        "agrees",
    );
    assert_says(
        &books(remit, folder, "verify kolkata --previous books-2019-12").await,
        0,
        "agrees",
    );
    let gap = books(remit, folder, "verify berlin --previous books-2019-12").await;
    assert_says(&gap, 1, "does not begin where the previous period ends");
    let january = ["-f", "berlin/journal.hledger", "--period", "2020-01"];
    assert_hledger_agrees(remit, folder, &january, "2020-01-31T22:59:59.999999Z").await;

    for (line, complaint) in [
        ("close 2020-01 --out berlin", "is there already"),
        ("close 2020-13", "must be like 2027-01"),
        ("close 2020-01 --time-zone Berlin", "such as Europe/Berlin"),
        ("close 2999-01", "has not begun"),
    ] {
        assert_says(&books(remit, folder, line).await, 2, complaint);
    }
    let month = this_month();
    let early = books(remit, folder, &format!("close {month}")).await;
    if month == this_month() {
        assert_says(&early, 2, "--so-far");
    }
}
