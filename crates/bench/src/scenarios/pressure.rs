//! Scenarios in which work arrives faster than it ends: bulk, backlog and overload.

use std::pin::pin;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use chrono::Utc;
use futures_util::TryStreamExt;
use remit_client::{SagaType, Status, Timestamp, TransactionFilter};
use remit_stack::Service;

use super::Bench;
use crate::latencies::Latencies;
use crate::load::{Arrivals, Load};
use crate::progress;
use crate::record::Pairs;
use crate::remit::{Awaiting, Remit, RemitSender, Sample, WhenAccepted};
use crate::results::{Row, TRANSFERS_PER_SECOND};
use crate::subject::Subject;

const OVERLOAD_FACTOR: f64 = 2.0;

impl Bench<'_, Remit> {
    pub(super) async fn bulk(&self) -> Result<Vec<Row>> {
        let (row, _) = self
            .complete_in_bulk("bulk", self.options.transfers)
            .await?;
        Ok(vec![row])
    }

    /// Timed from the first request until the API lists none of them as in progress.
    pub(super) async fn complete_in_bulk(
        &self,
        name: &str,
        count: u64,
    ) -> Result<(Row, Vec<Sample>)> {
        let remit = self.subject;
        let work = async {
            let samples = remit.send_in_bulk(count, WhenAccepted::Wait).await?;
            remit.drain().await.map(|()| samples)
        };
        let (samples, usage) = remit.processes()?.watch(work).await;
        let row = usage.add_to(timed_row(name, count, usage.elapsed), count);
        Ok((row, samples?))
    }

    pub(super) async fn backlog(&self) -> Result<Vec<Row>> {
        let (remit, offered) = (self.subject, self.options.transfers);
        let stack = remit.own_stack()?;
        let orchestrator = stack.service(Service::Orchestrator);
        orchestrator.stop().await;

        let before = remit.record().transfers();
        let pile_up = remit.send_in_bulk(offered, WhenAccepted::GoOn);
        let (sent, usage) = remit.processes()?.watch(pile_up).await;
        sent?;
        let waiting = remit.record().transfers() - before;
        let piling_up = Row::new("backlog, piling up")
            .with("waiting", waiting as f64)
            .with("shed", (offered - waiting) as f64);
        let piling_up = usage.add_to(piling_up, waiting);

        orchestrator.start();
        orchestrator.wait_alive().await?;
        eprintln!("Draining {waiting} transfers");
        let (drained, usage) = remit.processes()?.watch(remit.drain()).await;
        drained?;
        stack.wait_ready().await?;
        let draining = timed_row("backlog, draining", waiting, usage.elapsed);
        Ok(vec![piling_up, usage.add_to(draining, waiting)])
    }

    /// The flood doesn't wait for completions, which would take a connection for each transfer
    /// in the backlog. They are counted afterwards, by when each saga says that it ended.
    pub(super) async fn overload(&self) -> Result<Vec<Row>> {
        let remit = self.subject;
        let before = self.capacity("overload, capacity before").await?;
        let capacity = before.throughput();
        ensure!(capacity > 0.0, "no transfer completed before the overload");
        remit.drain().await?;

        let mut senders = Vec::new();
        for _ in 0..self.clients() {
            senders.push(RemitSender::connect(remit, Awaiting::Acceptance).await?);
        }
        let flood = Load {
            warm_up: Duration::ZERO,
            ..self.load(Pairs::Random, Arrivals::Flood(OVERLOAD_FACTOR * capacity))
        };
        let (record, processes) = (remit.record(), remit.processes()?);
        let (began, entered_before) = (Utc::now(), record.transfers());
        let accepting = flood.run("overload, accepting", senders, remit.record(), &processes);
        let mut accepting = accepting.await?.remove(0);
        let flood_ended = Instant::now();
        remit.drain().await?;
        let recovery = flood_ended.elapsed();

        let accepted = record.transfers() - entered_before;
        let completing = self.completions(began, accepted).await?;
        let kept_percent = 100.0 * completing.throughput() / capacity;
        let completing = completing
            .with("percent_of_capacity", kept_percent)
            .with("seconds_to_drain", recovery.as_secs_f64());
        let accepted_rate = accepting
            .figures
            .remove(TRANSFERS_PER_SECOND)
            .unwrap_or_default();
        let shed_rate =
            accepting.figure("shed").unwrap_or_default() / self.duration().as_secs_f64();
        let accepting = accepting
            .with("accepted_per_second", accepted_rate)
            .with("offered_per_second", accepted_rate + shed_rate);

        let after = self.capacity("overload, capacity after").await?;
        Ok(vec![before, accepting, completing, after])
    }

    /// The rate at which transfers completed during the flood, and how long all of them took.
    /// Fails unless as many completed in the end as were accepted.
    async fn completions(&self, began: Timestamp, accepted: u64) -> Result<Row> {
        let bar = progress::counted("counting completions", accepted);
        let filter = TransactionFilter {
            kind: Some(SagaType::Transfer),
            status: Some(Status::Completed),
            from: Some(began),
            ..TransactionFilter::default()
        };
        let listed = self.subject.operator.transactions(&filter).limit(1000);
        let mut listed = pin!(listed.stream());
        let (mut completed, mut in_time, mut latencies) = (0, 0.0, Latencies::default());
        while let Some(transfer) = listed.try_next().await? {
            if let Some(finished_at) = transfer.finished_at {
                completed += 1;
                in_time += f64::from(finished_at < began + self.duration());
                latencies.record((finished_at - transfer.created_at).to_std()?);
                bar.inc(1);
            }
        }
        ensure!(
            completed == accepted,
            "{accepted} transfers were accepted, but {completed} completed"
        );
        let rate = in_time / self.duration().as_secs_f64();
        let row = Row::new("overload, completing").with(TRANSFERS_PER_SECOND, rate);
        Ok(latencies.add_to(row))
    }
}

fn timed_row(name: &str, transfers: u64, elapsed: Duration) -> Row {
    Row::new(name)
        .with("transfers", transfers as f64)
        .with("seconds", elapsed.as_secs_f64())
        .with(
            TRANSFERS_PER_SECOND,
            transfers as f64 / elapsed.as_secs_f64(),
        )
}
