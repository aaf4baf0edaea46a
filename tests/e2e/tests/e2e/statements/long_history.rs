//! An account with a long past. Only SQL can write one, so these have a stack of their own.

use std::{fs, time::Instant};

use futures_util::{StreamExt, future::join_all, stream::FuturesUnordered};
use remit_e2e::{Account, Caller, Options, Remit, Service, eventually, without_seals};

use super::{column, download};

const ENTRIES: i64 = 100_000;

#[tokio::test]
async fn a_long_history_is_read_by_period_from_an_index_and_never_silently_cut_short() {
    let options = without_seals(Options::temporary().without_provider());
    // Only the gateway is impatient, so the account service lets go because the gateway does.
    let options = options.env(Service::Gateway, "REMIT_HTTP_STALL_SECONDS", "5");
    let remit = Remit::private(options).await;
    let account = account_with_history(&remit, ENTRIES).await;

    balances_and_short_periods_read_only_their_own_rows(&remit, &account).await;
    a_period_includes_from_and_excludes_to(&remit, &account).await;
    unread_downloads_are_limited_and_then_cut_off(&remit, &account).await;
    a_statement_that_breaks_off_is_an_error(&remit, &account).await;
}

#[tokio::test]
#[ignore = "a measurement, for Linux; run it with --nocapture"]
async fn a_million_entries_stream_in_flat_memory() {
    let remit = Remit::private(Options::temporary().without_provider()).await;
    let mut peaks = Vec::new();
    for entries in [10_000, 1_000_000] {
        let account = account_with_history(&remit, entries).await;
        let began = Instant::now();
        let (lines, bytes) = (count(open(&remit, &account).await).await).expect("a statement");
        assert_eq!(lines as i64, entries + 1);

        let peak = [Service::Account, Service::Gateway].map(|it| peak_kib(&remit, it));
        let took = began.elapsed();
        println!(
            "{entries} entries, {bytes} bytes, {took:.1?}; peak KiB (account, gateway): {peak:?}"
        );
        peaks.push(peak);
    }
    for (small, large) in peaks[0].iter().zip(peaks[1]) {
        assert!(large < small + (32 << 10), "{peaks:?}");
    }
}

/// It got one yen a minute from the start of 2020, so each balance is its entry's number.
async fn account_with_history(remit: &Remit, entries: i64) -> Account {
    let account = remit.account("JPY", 0).await;
    let history = sqlx::query(
        "INSERT INTO postings (id, saga_id, amount, created_at, balance_after, account_id, leg,
                               currency, kind, description)
         SELECT $1::uuid, $1::uuid, 1, '2020-01-01T00:00:00Z'::timestamptz + (n - 1) * interval '1 minute',
                n, $1::uuid, 1, 'JPY', 'credit', repeat('x', 100)
         FROM generate_series(1, $2) n",
    );
    let mut database = remit.database(Service::Account).await;
    let allow_the_past = sqlx::query("ALTER TABLE postings DISABLE TRIGGER not_backdated");
    allow_the_past
        .execute(&mut database)
        .await
        .expect("the owner's right");
    let history = history.bind(&account.id).bind(entries);
    history.execute(&mut database).await.expect("a history");
    account
}

async fn balances_and_short_periods_read_only_their_own_rows(remit: &Remit, account: &Account) {
    for (at, balance) in [
        ("2019-12-31", 0),
        ("2020-01-01T23:59:59.999999Z", 1440),
        ("2020-01-02", 1441),
        ("2020-01-02T09:00:00+09:00", 1441),
        ("9999-12-31", ENTRIES),
    ] {
        let path = format!("/accounts/{}/balance?at={at}", account.id);
        let read = remit.service().get(path).await.expect(200);
        assert_eq!(read["balance"], balance, "{at}");
    }
    let statement = download(remit, account, "?from=2020-02-01&to=2020-02-01T00:10:00Z").await;
    assert_eq!(column(&statement, "id").len(), 10);
    let path = format!("/accounts/{}/entries?to=2020-02-01&limit=10", account.id);
    remit.service().get(path).await.expect(200);

    // A connection reports its statistics when it closes, at the latest.
    let service = remit.stack().service(Service::Account);
    service.stop().await;
    let mut database = remit.database(Service::Account).await;
    let rows_read: i64 = eventually("the service's connections to close", async || {
        let rows_read = sqlx::query_scalar(
            "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables
             WHERE relname = 'postings' AND idx_scan >= 8
               AND NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = 'remit-account')",
        );
        rows_read.fetch_one(&mut database).await
    })
    .await;
    assert!(rows_read < 100, "{rows_read} rows were read");
    service.start();
    eventually("the account service", async || {
        let reply = remit.service().get("/accounts").await;
        (reply.status == 200).then_some(()).ok_or(reply)
    })
    .await;
}

async fn a_period_includes_from_and_excludes_to(remit: &Remit, account: &Account) {
    for (period, balances) in [
        ("from=2020-01-02&to=2020-01-05", 1441..5761),
        // Exactly one chunk of the stream.
        ("to=2020-01-02T09:20:00Z", 1..2001),
        ("from=2020-03-10T19:00:00%2B09:00", 99_961..ENTRIES + 1),
        ("from=2020-01-03&to=2020-01-02", 0..0),
    ] {
        let expected: Vec<_> = balances.map(|balance| balance.to_string()).collect();
        let statement = download(remit, account, &format!("?{period}")).await;
        assert!(column(&statement, "balance_after") == expected, "{period}");

        let path = format!("/accounts/{}/entries?limit=700&{period}", account.id);
        let entries = remit.service().list(path).await;
        let listed = entries.iter().map(|it| it["balance_after"].to_string());
        assert!(listed.rev().eq(expected), "{period}");
    }
}

async fn unread_downloads_are_limited_and_then_cut_off(remit: &Remit, account: &Account) {
    let customer = remit.customer(&account.owner);
    let started = join_all([(); 12].map(|()| request(remit, &customer, account))).await;
    let (unread, refused): (Vec<_>, _) = started.into_iter().partition(|it| it.status() == 200);
    assert_eq!(unread.len(), 8);
    for refusal in refused {
        assert_eq!(refusal.status(), 503);
        let problem = refusal.text().await.unwrap();
        assert!(problem.contains("8 statements at once"), "{problem}");
    }
    let by_staff = request(remit, &remit.service(), account).await.status();
    assert_eq!(by_staff, 200);

    let path = format!("/accounts/{}/entries?to=2020-01-02", account.id);
    eventually("room for another download", async || {
        let reply = customer.get(&path).header("accept", "text/csv").await;
        (reply.status == 200).then_some(()).ok_or(reply)
    })
    .await;
    let mut read = FuturesUnordered::from_iter(unread.into_iter().map(count));
    let first_to_end = read.next().await.unwrap();
    assert!(first_to_end.is_err(), "{first_to_end:?}");
}

/// The statement is larger than the sockets on its way can hold, so the kill finds it unfinished.
async fn a_statement_that_breaks_off_is_an_error(remit: &Remit, account: &Account) {
    let statement = open(remit, account).await;
    remit.stack().service(Service::Account).crash().await;
    let read = count(statement).await;
    assert!(read.is_err(), "{read:?}");
}

/// The whole statement, with its body still unread.
async fn open(remit: &Remit, account: &Account) -> reqwest::Response {
    let response = request(remit, &remit.service(), account).await;
    response.error_for_status().expect("a statement")
}

async fn request(remit: &Remit, caller: &Caller, account: &Account) -> reqwest::Response {
    let http = reqwest::Client::builder().no_proxy().build();
    let url = format!(
        "{}/api/v1/accounts/{}/entries",
        remit.stack().url(),
        account.id
    );
    let request = http
        .expect("a client")
        .get(url)
        .header("accept", "text/csv");
    let response = request.bearer_auth(caller.token()).send().await;
    response.expect("an answer")
}

/// Lines and bytes.
async fn count(mut statement: reqwest::Response) -> reqwest::Result<(usize, usize)> {
    let (mut lines, mut bytes) = (0, 0);
    while let Some(chunk) = statement.chunk().await? {
        lines += chunk.iter().filter(|byte| **byte == b'\n').count();
        bytes += chunk.len();
    }
    Ok((lines, bytes))
}

fn peak_kib(remit: &Remit, service: Service) -> u64 {
    let pid = remit.stack().service(service).pid().expect("a process");
    let status = fs::read_to_string(format!("/proc/{pid}/status")).expect("Linux");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let peak = peak.and_then(|it| it.trim_end_matches("kB").trim().parse().ok());
    peak.expect("a peak")
}
