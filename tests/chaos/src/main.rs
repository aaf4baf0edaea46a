//! `make chaos`. However it ends, the processes that it started end with it.

use std::time::Duration;

use clap::{Parser, value_parser};
use remit_chaos::{ClientCounts, LedgerSteps, Plan, Rig, measure_bounds, measure_pruning, run};
use remit_e2e::{Options, Service};

/// Kills, pauses and cuts off the parts of a private Remit under load, then checks every balance.
#[derive(Parser)]
struct Arguments {
    /// Fixes the faults and the clients' orders, though not their timing [default: random]
    #[arg(long)]
    seed: Option<u64>,
    #[arg(long, default_value_t = 100)]
    faults: u16,
    /// At least this many transfers
    #[arg(long, default_value_t = 100_000)]
    transfers: u64,
    /// Clients that make transfers. One in 16 more makes the other movements.
    #[arg(long, default_value_t = 400, value_parser = value_parser!(u16).range(1..=5000))]
    clients: u16,
    /// Keep to this REMIT_LEDGER_STEPS [default: change it back and forth under load]
    #[arg(long)]
    ledger_steps: Option<LedgerSteps>,
    /// Do not time pruning, recovery and shutdown afterwards
    #[arg(long)]
    skip_timings: bool,
}

#[tokio::main]
async fn main() {
    let arguments = Arguments::parse();
    let transferring = usize::from(arguments.clients);
    let plan = Plan {
        seed: (arguments.seed).unwrap_or_else(|| rand::random::<u32>().into()),
        faults: arguments.faults.into(),
        transfers: arguments.transfers,
        ledger_steps: arguments.ledger_steps,
        crowd: ClientCounts {
            transferring,
            others: transferring.div_ceil(16),
        },
    };
    println!(
        "Seed {0}; `make chaos ARGS='--seed {0}'` repeats it.",
        plan.seed
    );

    // The checks read the warnings, which a line per message would rotate out of the logs.
    let options = (Service::WITH_SCHEMA.into_iter()).fold(Options::temporary(), |all, service| {
        all.env(service, "REMIT_LOG", "warn")
    });
    let rig = Rig::start(options.env_for_all("REMIT_PRUNE_INTERVAL_SECONDS", "1")).await;
    println!("\n{}", run(&rig, plan).await);

    if !arguments.skip_timings {
        rig.switch_ledger_steps(plan.ledger_steps).await;
        println!("\nWith three replicas of each service, under load:");
        print_times(measure_pruning(&rig, plan.crowd).await);
        println!("\nWith one replica of each service, under load (the promise is 10 s):");
        print_times(measure_bounds(&rig, plan.crowd).await);
    }
}

fn print_times(times: impl IntoIterator<Item = (String, Duration)>) {
    for (what, took) in times {
        println!("{:7.2} s  {what}", took.as_secs_f64());
    }
}
