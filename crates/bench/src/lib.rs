//! Measures Remit, and its peers, under one load generator. `remit-bench --help` lists the
//! scenarios.
//!
//! # Method
//!
//! - **The system.** A throwaway stack, tuned for throughput, with the services in their default
//!   settings and with `fsync`, `synchronous_commit` and `acks=all`. Every request goes through the
//!   gateway with a `service` token. Accounts start empty, with a large overdraft limit.
//! - **What counts.** A transfer counts when its client has seen `completed`, within the measured
//!   time. A client that gets 503 waits as told and repeats its request; the wait is part of the
//!   latency. A failed transfer, or any other answer, ends the benchmark.
//! - **Closed loop.** Each client has one connection, and sends its next transfer when the last
//!   has completed.
//! - **Open loop.** Transfers fall due at a fixed rate, or at random times (a Poisson process).
//!   Latency counts from then, so time spent waiting for a free client counts too, as does up to 1 ms of the timer's coarseness.
//! - **Without waiting.** In `bulk` and `backlog` the clock stops when the API lists no transfer as
//!   in progress. In `overload`, completions are counted afterwards by their `finished_at`.
//! - **Turns.** With `--against`, all stacks stay up, and each round gives each of them one run,
//!   in an order that rotates. A ratio is the median of the rounds' own ratios.
//! - **The books.** After each run the trial balance must sum to zero with nothing in transit, and
//!   every account must hold what the benchmark's own record says, with nothing reserved.
//! - **Cost.** CPU time is read from `/proc` at both ends of a measurement, and resident memory
//!   twice a second. Postgres includes its backends, with shared memory counted once. The load
//!   generator runs on one thread of the same machine. Repeat a run from which the hypervisor
//!   stole more than a few percent, and compare only runs made back to back.
//!
//! # Peers
//!
//! Restate and DBOS each run a transfer as three durable steps (reserve, debit, credit), and each
//! step is one prepared, idempotent Postgres statement. `restate-atomic` has one step, which is the
//! plain SQL transfer. They get no token to check and no gateway
//! to pass. The plain SQL transfer is one function call in one transaction, with no HTTP at all.
//! The drivers are in `peers/`.

mod host;
mod http;
mod latencies;
mod load;
mod options;
mod peers;
mod plot;
mod progress;
mod record;
mod remit;
mod report;
mod results;
mod scenarios;
mod subject;
mod turns;
mod usage;

use anyhow::{Context, Result};

pub use self::options::{Options, Rival, Scenario, System};
use self::peers::{Peer, isolation};
pub use self::remit::Remit;
pub use self::report::Report;
use self::results::Outcome;
pub use self::subject::Subject;

/// Runs every scenario on every system, and saves the results as they come.
pub async fn run(mut options: Options) -> Result<()> {
    let mut report = Report::begin();
    if let Some((system, out)) = isolation::assignment() {
        options.out = out;
        return measure(system, &options, &mut report).await;
    }
    prepare(&options).await?;
    report.save(&options.out)?;
    let engine_rival = options.against.iter().find(|it| it.system.is_engine());
    for system in engine_rival.map_or(options.systems.clone(), |rival| vec![rival.system]) {
        if system.is_engine() {
            let isolated = isolation::measure(system).await?;
            report.outcomes.extend(isolated.outcomes);
            report.comparisons.extend(isolated.comparisons);
            report.save(&options.out)?;
        } else {
            measure(system, &options, &mut report).await?;
        }
    }
    println!("{report}\nThe books were sound after every run.");
    println!("Results are in {}", options.out.display());
    Ok(())
}

async fn prepare(options: &Options) -> Result<()> {
    options.validate()?;
    let rivals = options.against.iter().map(|rival| &rival.system);
    for &system in options.systems.iter().chain(rivals) {
        for clients in options.clients(system) {
            host::allow_connections(clients)?;
        }
        if system.is_engine() {
            isolation::ensure_possible().await?;
            peers::ensure_installed(&options.peers_dir)?;
        }
    }
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so its figures mean little");
    }
    Ok(())
}

async fn measure(system: System, options: &Options, report: &mut Report) -> Result<()> {
    if !options.against.is_empty() {
        return turns::measure(options, report).await;
    }
    let mut keep = |scenario: Scenario, rows: Result<_>| {
        let rows = rows.with_context(|| format!("{} on {}", scenario.name(), system.name()))?;
        report
            .outcomes
            .push(Outcome::new(system, scenario.name(), rows));
        report.save(&options.out)
    };
    if system == System::Remit {
        let mut remit = Remit::start(options).await?;
        scenarios::warm_up(&remit, options).await?;
        for scenario in options.scenarios_in_order() {
            keep(
                scenario,
                scenarios::on_remit(&mut remit, scenario, options).await,
            )?;
        }
        remit.stop().await;
    } else {
        let peer = Peer::start(system, options).await?;
        scenarios::warm_up(&peer, options).await?;
        for scenario in options.scenarios_in_order() {
            keep(scenario, scenarios::on_peer(&peer, scenario, options).await)?;
        }
        peer.stop().await;
    }
    Ok(())
}
