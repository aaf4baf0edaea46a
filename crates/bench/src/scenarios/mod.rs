//! The scenarios. Those in this file suit any system; those in its modules need Remit's API.

mod bank;
mod customer_flood;
mod pressure;
mod size;
mod split;
mod storage;

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::load::{Arrivals, Load};
use crate::options::{Options, Scenario};
use crate::progress;
use crate::record::Pairs;
use crate::remit::Remit;
use crate::results::Row;
use crate::subject::Subject;

const SOAK_WINDOWS: u32 = 15;
/// A system keeps up with a rate if it completes at least this share of the transfers.
const KEPT_SHARE: f64 = 0.95;
/// A new system's first warm-up is this many times as long, for its JIT compiler's sake.
const FIRST_WARM_UP: u32 = 20;
const SETTLING: u32 = 5;

/// Runs `scenario` as often as asked.
pub async fn on_remit(
    remit: &mut Remit,
    scenario: Scenario,
    options: &Options,
) -> Result<Vec<Row>> {
    if scenario == Scenario::Size {
        return size::measure(remit, options).await;
    }
    let bench = Bench::new(&*remit, scenario, options);
    bench
        .repeat(async || match scenario {
            Scenario::Split => bench.split().await,
            Scenario::Bulk => bench.bulk().await,
            Scenario::Bank => bench.bank().await,
            Scenario::Storage => bench.storage().await,
            Scenario::Backlog => bench.backlog().await,
            Scenario::CustomerFlood => bench.customer_flood().await,
            Scenario::Overload => bench.overload().await,
            _ => bench.run_once().await,
        })
        .await
}

/// Runs `scenario` as often as asked.
pub async fn on_peer(
    peer: &impl Subject,
    scenario: Scenario,
    options: &Options,
) -> Result<Vec<Row>> {
    let bench = Bench::new(peer, scenario, options);
    bench.repeat(async || bench.run_once().await).await
}

/// Runs `scenario` once, and checks the books.
pub async fn once(
    subject: &impl Subject,
    scenario: Scenario,
    options: &Options,
) -> Result<Vec<Row>> {
    let bench = Bench::new(subject, scenario, options);
    bench.checked(bench.run_once()).await
}

pub async fn warm_up(subject: &impl Subject, options: &Options) -> Result<()> {
    if !options.warm_up().is_zero() {
        let bench = Bench::new(subject, Scenario::Random, options);
        let load = Load {
            warm_up: Duration::ZERO,
            duration: options.warm_up() * FIRST_WARM_UP / 2,
            ..bench.load(Pairs::Random, Arrivals::Closed)
        };
        // Large batches warm up the code that runs for each transfer, and small ones the rest.
        for clients in [bench.clients(), 1] {
            bench.apply("warming up", load, clients).await?;
        }
    }
    Ok(())
}

/// One scenario on one system.
struct Bench<'a, S> {
    subject: &'a S,
    scenario: Scenario,
    options: &'a Options,
}

impl<'a, S: Subject> Bench<'a, S> {
    fn new(subject: &'a S, scenario: Scenario, options: &'a Options) -> Self {
        Self {
            subject,
            scenario,
            options,
        }
    }

    async fn repeat(&self, run: impl AsyncFn() -> Result<Vec<Row>>) -> Result<Vec<Row>> {
        let mut all = Vec::new();
        for _ in 0..self.options.repeats {
            all.extend(self.checked(run()).await?);
        }
        Ok(all)
    }

    /// A run's rows are shown only after the books have been checked.
    async fn checked(&self, run: impl Future<Output = Result<Vec<Row>>>) -> Result<Vec<Row>> {
        let rows = run.await?;
        let checked = self.subject.check_books().await;
        checked.context("the check of the books failed")?;
        for row in &rows {
            println!("{}: {row}", self.subject.system().name());
        }
        Ok(rows)
    }

    async fn run_once(&self) -> Result<Vec<Row>> {
        let name = self.scenario.name();
        match self.scenario {
            Scenario::Random => self.saturate(Pairs::Random).await,
            Scenario::HotPayee => self.saturate(Pairs::HotPayee).await,
            Scenario::HotPayer => self.saturate(Pairs::HotPayer).await,
            Scenario::OneClient => {
                self.apply(&name, self.load(Pairs::Random, Arrivals::Closed), 1)
                    .await
            }
            Scenario::RandomTimes => {
                let rate = self.options.random_rate;
                let load = self.load(Pairs::Random, Arrivals::Random(rate.into()));
                (self.apply(&format!("{name}, {rate}/s"), load, self.clients())).await
            }
            Scenario::FixedRate => self.at_rate(self.options.rate).await,
            Scenario::Sweep => self.sweep().await,
            Scenario::Idle => self.idle().await,
            Scenario::Soak => self.soak().await,
            _ => bail!("{name} measures only Remit"),
        }
    }

    async fn saturate(&self, pairs: Pairs) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for clients in self.options.clients(self.subject.system()) {
            let name = format!("{}, {clients} clients", self.scenario.name());
            rows.extend(
                self.apply(&name, self.load(pairs, Arrivals::Closed), clients)
                    .await?,
            );
        }
        Ok(rows)
    }

    async fn at_rate(&self, rate: u32) -> Result<Vec<Row>> {
        let name = format!("{}, {rate}/s", self.scenario.name());
        let load = self.load(Pairs::Random, Arrivals::Open(rate.into()));
        self.apply(&name, load, self.clients()).await
    }

    async fn sweep(&self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for &rate in &self.options.rates {
            rows.extend(self.at_rate(rate).await?);
            if rows
                .last()
                .is_some_and(|row| row.throughput() < KEPT_SHARE * f64::from(rate))
            {
                break;
            }
        }
        Ok(rows)
    }

    async fn idle(&self) -> Result<Vec<Row>> {
        // Lets the vacuums and offset commits from the previous load finish.
        let (settling, duration) = (self.options.warm_up() * SETTLING, self.duration());
        let _bar = progress::timed("idle", settling + duration);
        tokio::time::sleep(settling).await;
        let processes = self.subject.processes()?;
        let ((), usage) = processes.watch(tokio::time::sleep(duration)).await;
        let row = Row::new("idle").with("seconds", duration.as_secs_f64());
        Ok(vec![usage.add_to(row, 0)])
    }

    async fn soak(&self) -> Result<Vec<Row>> {
        let load = Load {
            windows: SOAK_WINDOWS,
            ..self.load(Pairs::Random, Arrivals::Closed)
        };
        let mut rows = self.apply("soak", load, self.clients()).await?;
        for (row, part) in rows.iter_mut().zip(1..) {
            row.name = format!("soak, part {part} of {SOAK_WINDOWS}");
        }
        Ok(rows)
    }

    /// Random pairs in a closed loop, for the usual time whatever the scenario's.
    async fn capacity(&self, name: &str) -> Result<Row> {
        let load = Load {
            duration: self.options.duration(Scenario::Random),
            ..self.load(Pairs::Random, Arrivals::Closed)
        };
        Ok(self.apply(name, load, self.clients()).await?.remove(0))
    }

    async fn apply(&self, name: &str, load: Load, clients: u32) -> Result<Vec<Row>> {
        let mut senders = Vec::new();
        for _ in 0..clients {
            senders.push(self.subject.connect().await?);
        }
        let processes = self.subject.processes()?;
        let run = load.run(name, senders, self.subject.record(), &processes);
        let rows = run.await?;
        let is_same = processes == self.subject.processes()?;
        ensure!(is_same, "a process was restarted during the run");
        Ok(rows)
    }

    fn load(&self, pairs: Pairs, arrivals: Arrivals) -> Load {
        Load {
            pairs,
            arrivals,
            warm_up: self.options.warm_up(),
            duration: self.duration(),
            windows: 1,
        }
    }

    fn duration(&self) -> Duration {
        self.options.duration(self.scenario)
    }

    fn clients(&self) -> u32 {
        self.options.clients(self.subject.system())[0]
    }
}
