//! Throughput and reads on a large system. Everything is loaded through the API: the accounts one
//! by one, and the past transfers in bulk, as real sagas.

use std::time::Instant;

use anyhow::{Context, Result};
use chrono::{SecondsFormat, TimeDelta};

use super::Bench;
use crate::latencies::Latencies;
use crate::options::{Options, Scenario};
use crate::progress;
use crate::remit::{Remit, Sample};
use crate::results::{Outcome, Row};
use crate::subject::Subject;

/// Each is read this often, by one client, unless the run's duration is over first.
const READS: u64 = 500;

/// Words in capitals stand for values that are drawn anew for each request. A filter is tried
/// with a value that most rows have, and with one that none has: they strain different plans.
const TARGETS: &[&str] = &[
    "/accounts/ACCOUNT",
    "/accounts/ACCOUNT/entries",
    "/accounts/ACCOUNT/entries?from=EARLIER&to=TIME",
    "/accounts/ACCOUNT/balance?at=TIME",
    "/accounts",
    "/accounts?owner=OWNER",
    "/accounts?external_id=EXTERNAL",
    "/accounts?status=active",
    "/accounts?status=frozen",
    "/accounts?currency=EUR",
    "/accounts?currency=JPY",
    "/transactions/SAGA",
    "/transactions",
    "/transactions?account_id=ACCOUNT",
    "/transactions?idempotency_key=KEY",
    "/transactions?type=transfer",
    "/transactions?type=refund",
    "/transactions?status=completed",
    "/transactions?status=in_progress",
    "/transactions?status=failed",
    "/transactions?type=refund&status=failed",
    "/transactions?account_id=ACCOUNT&status=failed",
    "/transactions?from=EARLIER&to=TIME",
    "/sagas/SAGA",
    "/sagas",
    "/sagas?type=transfer",
    "/sagas?type=refund",
    "/sagas?status=completed",
    "/sagas?status=in_progress",
    "/sagas?status=failed",
    "/sagas?phase=done",
    "/sagas?status=completed&phase=running",
    "/sagas?phase=needs_attention",
];

/// The loading happens once; the measurements before and after it are repeated.
pub(super) async fn measure(remit: &mut Remit, options: &Options) -> Result<Vec<Row>> {
    let bench = Bench::new(&*remit, Scenario::Size, options);
    let before = async || Ok(vec![bench.capacity("size, before loading").await?]);
    let mut rows = bench.repeat(before).await?;
    let medians = Outcome::new(remit.system(), String::new(), rows.clone()).medians;
    let fresh = medians[0].throughput();

    let began = Instant::now();
    remit.open_accounts_up_to(options.size_accounts).await?;
    let opening = began.elapsed();
    let bench = Bench::new(&*remit, Scenario::Size, options);
    let loading = bench.complete_in_bulk("size, loading", options.size_transfers);
    let (loading, samples) = loading.await?;
    let loading = loading
        .with("accounts", options.size_accounts.into())
        .with("seconds_opening_accounts", opening.as_secs_f64());
    println!("remit: {loading}");
    rows.push(loading);

    let after = async || {
        let loaded = bench.capacity("size, after loading").await?;
        let percent = 100.0 * loaded.throughput() / fresh;
        let mut rows = vec![loaded.with("percent_of_before", percent)];
        bench.subject.drain().await?;
        for target in TARGETS {
            let read = bench.read(target, &samples).await;
            rows.push(read.with_context(|| format!("GET {target}"))?);
        }
        Ok(rows)
    };
    rows.extend(bench.repeat(after).await?);
    Ok(rows)
}

impl Bench<'_, Remit> {
    async fn read(&self, template: &str, samples: &[Sample]) -> Result<Row> {
        let name = format!("GET {template}");
        let bar = progress::counted(&name, READS);
        let mut connection = self.subject.gateway.connect().await?;
        let (began, mut latencies) = (Instant::now(), Latencies::default());
        for _ in (0..READS).take_while(|_| began.elapsed() < self.duration()) {
            let target = self.fill_in(template, samples);
            let sent = Instant::now();
            connection.get(&target).await?.successful()?;
            latencies.record(sent.elapsed());
            bar.inc(1);
        }
        Ok(latencies.add_to(Row::new(name)))
    }

    fn fill_in(&self, template: &str, samples: &[Sample]) -> String {
        let remit = self.subject;
        let number = rand::random_range(0..remit.accounts.len());
        let sample = &samples[rand::random_range(0..samples.len())];
        let time = |minutes_before| {
            let time = sample.created_at - TimeDelta::minutes(minutes_before);
            time.to_rfc3339_opts(SecondsFormat::Micros, true)
        };
        format!("/api/v1{template}")
            .replace("ACCOUNT", &remit.accounts[number].to_string())
            .replace("OWNER", &remit.owner(number))
            .replace("EXTERNAL", &remit.external_id(number))
            .replace("SAGA", &sample.id.to_string())
            .replace("KEY", &sample.idempotency_key)
            .replace("EARLIER", &time(1))
            .replace("TIME", &time(0))
    }
}
