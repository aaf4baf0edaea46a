//! The command line.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum, value_parser};
use serde::{Deserialize, Serialize};

const METHOD: &str = "\
Method:
  Each system gets a throwaway Postgres with fsync and synchronous_commit on. Remit also gets
  Apache Kafka and its services in their default settings, and is called through its gateway with
  a token. A transfer counts when its client has seen it completed. In an open loop, latency counts
  from when a transfer was due, not from when it was sent. After every run the books are checked
  against the benchmark's own record; if they differ, it stops with status 1.

Examples:
  remit-bench
  remit-bench random hot-payee one-client --system remit,restate,dbos,sql --repeats 3
  remit-bench --against OLD_BINARIES --against REMIT_LEDGER_STEPS=one-by-one --repeats 5 --duration 4
  remit-bench sweep --system remit,restate --out /tmp/sweep
  remit-bench random --clients 500,1000,3000 --env REMIT_DATABASE_POOL_SIZE=4
  remit-bench random --duration 60 --attach ~/.local/share/remit";

/// Measures Remit, and its peers, under one load generator.
#[derive(Clone, Debug, Parser)]
#[command(name = "remit-bench", version, after_long_help = METHOD)]
pub struct Options {
    /// What to measure. They run in the order listed here, on one stack
    #[arg(default_values = ["random", "hot-payee", "hot-payer", "one-client", "random-times", "fixed-rate"])]
    pub scenarios: Vec<Scenario>,

    /// The systems to measure, one after the other
    #[arg(
        long = "system",
        value_name = "SYSTEM",
        value_delimiter = ',',
        default_value = "remit"
    )]
    pub systems: Vec<System>,

    /// Keep this running beside Remit, and have the two take turns, so that the machine's drift
    /// cancels out. It is another system, or Remit with a folder of other binaries, NAME=VALUE
    /// settings or both, separated by commas; may be repeated
    #[arg(long, value_name = "RIVAL", conflicts_with_all = ["systems", "attach", "data_dir"])]
    pub against: Vec<Rival>,

    /// Seconds to measure in each run [default: 15, unless the scenario says otherwise]
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..=86_400))]
    duration: Option<u64>,

    /// Seconds of load before each measurement. A new system first gets 20 times as much
    #[arg(long, value_name = "SECONDS", default_value_t = 2, value_parser = value_parser!(u64).range(..=3600))]
    warm_up: u64,

    /// Clients, each with its own connection. The first three scenarios try each count given, the
    /// others and --against the first [default: remit 2000, restate 256, dbos 32,128, sql 16,4]
    #[arg(long, value_delimiter = ',', value_parser = value_parser!(u32).range(1..=20_000))]
    clients: Vec<u32>,

    /// Runs of each scenario; the summary shows their medians
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    pub repeats: u32,

    /// Accounts to open
    #[arg(long, default_value_t = 10_000, value_parser = value_parser!(u32).range(2..=100_000_000))]
    pub accounts: u32,

    /// Transfers per second in fixed-rate
    #[arg(long, default_value_t = 500, value_parser = value_parser!(u32).range(1..))]
    pub rate: u32,

    /// Transfers per second in random-times
    #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    pub random_rate: u32,

    /// Transfers per second at each point of the sweep
    #[arg(long, value_delimiter = ',', value_parser = value_parser!(u32).range(1..))]
    #[arg(default_value = "50,100,200,300,400,600,1000,1500,2000,3000,4000,5000,6000,8000,12000")]
    pub rates: Vec<u32>,

    /// Transfers in bulk, storage, bank and backlog
    #[arg(long, default_value_t = 100_000, value_parser = value_parser!(u64).range(1..))]
    pub transfers: u64,

    /// Accounts that size grows to
    #[arg(long, default_value_t = 1_000_000, value_parser = value_parser!(u32).range(2..=100_000_000))]
    pub size_accounts: u32,

    /// Past transfers that size loads
    #[arg(long, default_value_t = 2_000_000, value_parser = value_parser!(u64).range(1..))]
    pub size_transfers: u64,

    /// A variable for Remit's services, or for a peer's processes; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub env: Vec<(String, String)>,

    /// A setting for Postgres; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub postgres: Vec<(String, String)>,

    /// Partitions of each of Remit's topics; `remit up` has one
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u32).range(1..=100))]
    partitions: u32,

    /// Processes of each of the three services; more than one needs as many partitions
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u8).range(1..=10))]
    pub replicas: u8,

    /// The folder with Remit's services, if it is not this program's own
    #[arg(long, value_name = "DIR")]
    pub binaries: Option<PathBuf>,

    /// Keep Remit's data and logs in this folder, instead of a temporary one
    #[arg(long, value_name = "DIR")]
    pub data_dir: Option<PathBuf>,

    /// Measure the `remit up` that runs in this folder. It must be otherwise quiet, and it keeps
    /// the benchmark's accounts and transfers
    #[arg(long, value_name = "DIR", conflicts_with_all = ["data_dir", "env", "postgres", "partitions", "replicas", "binaries"])]
    pub attach: Option<PathBuf>,

    /// Where results.json and, after a sweep, latency.svg go
    #[arg(long, value_name = "DIR", default_value = "target/bench")]
    pub out: PathBuf,

    /// The drivers for Restate and DBOS, with their npm packages installed
    #[arg(long, value_name = "DIR", default_value = "crates/bench/peers")]
    pub peers_dir: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Scenario {
    /// Closed loop, random pairs of accounts
    Random,
    /// Closed loop, everyone pays one account
    HotPayee,
    /// Closed loop, one account pays everyone
    HotPayer,
    /// Closed loop with a single client
    OneClient,
    /// Open loop at --random-rate, with arrivals as independent users would make them
    RandomTimes,
    /// Open loop at --rate
    FixedRate,
    /// Open loop at each of --rates, until one is not kept; draws the plot
    Sweep,
    /// CPU and memory with no load, over 30 s
    Idle,
    /// Closed loop for 15 minutes, reported in 15 parts
    Soak,
    /// Remit only: random pairs, taking turns with three-way splits that all pay one fee account
    Split,
    /// Remit only: --transfers through POST /transfers/bulk
    Bulk,
    /// Remit only: bytes stored per transfer, by table
    Storage,
    /// Remit only: --transfers withdrawals that wait for the bank, their payment file, and
    /// statements with as many entries
    Bank,
    /// Remit only: memory while --transfers wait for a stopped orchestrator, and as they drain
    Backlog,
    /// Remit only: a single client, while a customer sends bulk transfers as fast as it can
    CustomerFlood,
    /// Remit only: twice its capacity for 2 minutes, then its recovery
    Overload,
    /// Remit only: throughput and reads with --size-accounts and --size-transfers, which are
    /// loaded through the API
    Size,
}

impl Scenario {
    pub fn name(self) -> String {
        let value = self.to_possible_value();
        value.map_or_else(String::new, |value| value.get_name().to_owned())
    }

    fn suits_peers(self) -> bool {
        self <= Self::Soak
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum System {
    Remit,
    /// Three journaled steps on Postgres. Runs only in a network namespace, so only on Linux
    Restate,
    /// Restate with the whole transfer as one journaled step
    #[serde(rename = "restate-atomic")]
    RestateAtomic,
    /// Three checkpointed steps on Postgres. Runs only in a network namespace, too
    Dbos,
    /// One SQL transaction per transfer, with no HTTP and no saga
    Sql,
}

impl System {
    pub fn is_engine(self) -> bool {
        matches!(self, Self::Restate | Self::RestateAtomic | Self::Dbos)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Remit => "remit",
            Self::Restate => "restate",
            Self::RestateAtomic => "restate-atomic",
            Self::Dbos => "dbos",
            Self::Sql => "sql",
        }
    }
}

/// What Remit takes turns with.
#[derive(Clone, Debug)]
pub struct Rival {
    /// As it was given on the command line.
    pub name: String,
    pub system: System,
    binaries: Option<PathBuf>,
    env: Vec<(String, String)>,
}

impl FromStr for Rival {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut rival = Self {
            name: text.to_owned(),
            system: System::Remit,
            binaries: None,
            env: Vec::new(),
        };
        for part in text.split(',') {
            match (System::from_str(part, false), assignment(part)) {
                (Ok(system), _) => rival.system = system,
                _ if Path::new(part).is_dir() => rival.binaries = Some(part.into()),
                (_, Ok(setting)) => rival.env.push(setting),
                _ => return Err(format!("{part} is not a system, a folder or NAME=VALUE")),
            }
        }
        Ok(rival)
    }
}

impl Options {
    pub(crate) fn for_rival(&self, rival: &Rival) -> Self {
        let mut options = self.clone();
        options.binaries = rival.binaries.clone().or(options.binaries);
        options.env.extend_from_slice(&rival.env);
        options
    }

    /// Refuses, before anything starts, what would fail later.
    pub fn validate(&self) -> Result<()> {
        let has_peers = self.systems.iter().any(|&system| system != System::Remit);
        let engines = (self.against.iter()).filter(|rival| rival.system.is_engine());
        ensure!(
            engines.count() <= 1,
            "only one workflow engine can take turns in a run"
        );
        for scenario in &self.scenarios {
            let name = scenario.name();
            ensure!(
                self.against.is_empty() || *scenario <= Scenario::FixedRate,
                "{name} is not measured in turns; run it without --against"
            );
            ensure!(
                !has_peers || scenario.suits_peers(),
                "{name} measures only Remit; run it without the other systems"
            );
        }
        ensure!(
            self.attach.is_none() || !self.scenarios.contains(&Scenario::Backlog),
            "backlog stops a service, so it needs a stack of its own; leave out --attach"
        );
        ensure!(
            self.size_accounts >= self.accounts || !self.scenarios.contains(&Scenario::Size),
            "--size-accounts must be at least --accounts"
        );
        Ok(())
    }

    /// Without duplicates. Those that leave the most data behind come last.
    pub fn scenarios_in_order(&self) -> impl Iterator<Item = Scenario> {
        std::collections::BTreeSet::from_iter(self.scenarios.clone()).into_iter()
    }

    pub fn duration(&self, scenario: Scenario) -> Duration {
        Duration::from_secs(self.duration.unwrap_or(match scenario {
            Scenario::Idle => 30,
            Scenario::Overload => 120,
            Scenario::Soak => 900,
            _ => 15,
        }))
    }

    pub fn warm_up(&self) -> Duration {
        Duration::from_secs(self.warm_up)
    }

    /// Never empty.
    pub fn clients(&self, system: System) -> Vec<u32> {
        let mut counts = self.client_counts(system);
        // A round is one run of each, so that they can be compared.
        if !self.against.is_empty() {
            counts.truncate(1);
        }
        counts
    }

    fn client_counts(&self, system: System) -> Vec<u32> {
        if !self.clients.is_empty() {
            return self.clients.clone();
        }
        match system {
            System::Remit => vec![2000],
            System::Restate | System::RestateAtomic => vec![256],
            System::Dbos => vec![32, 128],
            // On a hot account, more connections only queue for its lock.
            System::Sql => vec![16, 4],
        }
    }

    /// A throwaway stack, tuned for throughput, or one in `data_dir`.
    pub(crate) fn stack(&self, data_dir: Option<&PathBuf>) -> remit_stack::Options {
        use remit_stack::{Options, Tuning};
        let stack = data_dir.map_or_else(Options::temporary, Options::persistent);
        let stack = stack.tuning(Tuning::Throughput).partitions(self.partitions);
        self.postgres.iter().fold(stack, |stack, (name, value)| {
            stack.postgres_setting(name, value)
        })
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, _)| !name.is_empty());
    let (name, value) = parts.ok_or("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}
