//! Throughput and reads on a large system. Everything is loaded through the API: the accounts one
//! by one, and the past transfers in bulk, as real sagas.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bytes::Bytes;
use chrono::{SecondsFormat, TimeDelta};
use futures_util::{Stream, TryStreamExt};
use remit_client::api::{FeedQuery, JournalQuery};
use remit_client::{JournalFormat, Timestamp};
use serde::de::IgnoredAny;

use super::Bench;
use crate::latencies::Latencies;
use crate::options::{Options, Scenario};
use crate::progress;
use crate::remit::{Remit, Sample, name_of};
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
    "/accounts?q=GIVEN",
    "/accounts?q=FAMILY",
    "/accounts?q=GIVEN+FAMILY",
    "/accounts?q=OWNER",
    "/accounts?q=bench",
    "/accounts?q=nobody",
    "/accounts/ACCOUNT/activity",
    "/events?after=CURSOR",
    "/events?types=transaction.failed",
    "/account-events",
    "/ledger/trial-balance",
    "/ledger/trial-balance?at=TIME",
    "/ledger/balances?at=TIME",
    "/transactions/SAGA",
    "/transactions",
    "/transactions?account_id=ACCOUNT",
    "/transactions?idempotency_key=KEY",
    "/transactions?reference=KEY",
    "/transactions?metadata%5Border%5D=KEY",
    "/transactions?metadata%5Bchannel%5D=web",
    "/transactions?metadata%5Bchannel%5D=web&metadata%5Border%5D=KEY",
    "/transactions?short_id=SHORT",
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
    remit.adds_notes = true;
    let bench = Bench::new(&*remit, Scenario::Size, options);
    let loading = bench.complete_in_bulk("size, loading", options.size_transfers);
    let (loading, samples) = loading.await?;
    let loading = loading
        .with("accounts", options.size_accounts.into())
        .with("seconds_opening_accounts", opening.as_secs_f64());
    println!("remit: {loading}");
    rows.push(loading);

    let cursors = bench.cursors().await?;
    let after = async || {
        let loaded = bench.capacity("size, after loading").await?;
        let percent = 100.0 * loaded.throughput() / fresh;
        let mut rows = vec![loaded.with("percent_of_before", percent)];
        bench.subject.drain().await?;
        for target in TARGETS {
            let read = bench.read(target, &samples, &cursors).await;
            rows.push(read.with_context(|| format!("GET {target}"))?);
        }
        rows.extend(
            bench
                .downloads(samples[samples.len() / 2].created_at)
                .await?,
        );
        Ok(rows)
    };
    rows.extend(bench.repeat(after).await?);
    Ok(rows)
}

impl Bench<'_, Remit> {
    async fn read(&self, template: &str, samples: &[Sample], cursors: &[String]) -> Result<Row> {
        let name = format!("GET {template}");
        let bar = progress::counted(&name, READS);
        let mut connection = self.subject.viewer.connect().await?;
        let (began, mut latencies) = (Instant::now(), Latencies::default());
        for _ in (0..READS).take_while(|_| began.elapsed() < self.duration()) {
            let cursor = &cursors[rand::random_range(0..cursors.len())];
            let target = self.fill_in(template, samples).replace("CURSOR", cursor);
            let sent = Instant::now();
            connection.get(&target).await?.successful()?;
            latencies.record(sent.elapsed());
            bar.inc(1);
        }
        Ok(latencies.add_to(Row::new(name)))
    }

    /// The cursor after each page of the feed, which this reads from its start to its end.
    async fn cursors(&self) -> Result<Vec<String>> {
        let (mut cursors, limit) = (Vec::new(), Some(1000));
        loop {
            let (after, types) = (cursors.last().cloned(), None);
            let query = FeedQuery {
                after,
                types,
                limit,
            };
            let page =
                (self.subject.operator).feed_as::<IgnoredAny>("events", &query, Duration::ZERO);
            let page = page.await?;
            cursors.push(page.next_cursor);
            if !page.has_more {
                return Ok(cursors);
            }
        }
    }

    /// The balances are those of `midway`, after which nearly every account has had postings.
    async fn downloads(&self, midway: Timestamp) -> Result<Vec<Row>> {
        let (client, all) = (&self.subject.operator, JournalQuery::default());
        Ok(vec![
            self.download(
                "journal as CSV",
                1,
                client.journal(&all, JournalFormat::Csv),
            )
            .await?,
            self.download(
                "journal for hledger",
                4,
                client.journal(&all, JournalFormat::Hledger),
            )
            .await?,
            self.download("balances now", 1, client.balances_csv(None))
                .await?,
            self.download("balances midway", 1, client.balances_csv(Some(midway)))
                .await?,
        ])
    }

    async fn download(
        &self,
        name: &str,
        lines_per_row: usize,
        pieces: impl Future<
            Output = remit_client::Result<impl Stream<Item = remit_client::Result<Bytes>>>,
        >,
    ) -> Result<Row> {
        let count =
            async |lines, piece: Bytes| Ok(lines + piece.iter().filter(|it| **it == b'\n').count());
        let lines = async { pieces.await?.try_fold(0, count).await };
        let (lines, usage) = self.subject.processes()?.watch(lines).await;
        let rows = (lines? / lines_per_row) as f64;
        let row = Row::new(name).with("rows", rows);
        Ok(usage.add_to(
            row.with("rows_per_second", rows / usage.elapsed.as_secs_f64()),
            0,
        ))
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
            .replace("GIVEN", &name_of(number)[0])
            .replace("FAMILY", &name_of(number)[1])
            .replace("SHORT", &sample.id.to_string()[28..])
            .replace("SAGA", &sample.id.to_string())
            .replace("KEY", &sample.idempotency_key)
            .replace("EARLIER", &time(1))
            .replace("TIME", &time(0))
    }
}
