//! The shape of a stack, chosen before it starts.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use crate::{Error, Result, Service};

/// Maps a server's address to the one that its client should connect to. Only tests set one.
pub(crate) type Route = Arc<dyn Fn(SocketAddr) -> SocketAddr + Send + Sync>;

/// Receives messages for the user: slow steps, restarts, fallbacks.
pub(crate) type Reporter = Arc<dyn Fn(&str) + Send + Sync>;

/// What Postgres and the JVM are tuned for. Commits are equally durable in both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tuning {
    /// Little memory and the least CPU to start.
    QuickStart,
    /// Large buffers and the optimizing JIT compiler.
    Throughput,
}

#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) data_dir: Option<PathBuf>,
    pub(crate) port: Option<u16>,
    pub(crate) tuning: Tuning,
    pub(crate) replicas: BTreeMap<Service, usize>,
    pub(crate) held_back: Vec<Service>,
    binaries: Option<PathBuf>,
    pub(crate) env: Vec<(Option<Service>, String, String)>,
    pub(crate) postgres_per_schema: bool,
    pub(crate) postgres_settings: Vec<(String, String)>,
    pub(crate) postgres_env: BTreeMap<String, String>,
    pub(crate) postgres_routes: BTreeMap<Service, Route>,
    pub(crate) brokers: usize,
    pub(crate) partitions: u32,
    pub(crate) kafka_settings: Vec<(String, String)>,
    pub(crate) kafka_routes: BTreeMap<Service, Route>,
    pub(crate) mock_broker_allowed: bool,
    pub(crate) reporter: Reporter,
}

impl Options {
    /// One of everything, tuned to start quickly, in a folder that is deleted with the stack.
    pub fn temporary() -> Self {
        Self {
            data_dir: None,
            port: None,
            tuning: Tuning::QuickStart,
            replicas: BTreeMap::new(),
            held_back: Vec::new(),
            binaries: None,
            env: Vec::new(),
            postgres_per_schema: false,
            postgres_settings: Vec::new(),
            postgres_env: BTreeMap::new(),
            postgres_routes: BTreeMap::new(),
            brokers: 1,
            partitions: 4,
            kafka_settings: Vec::new(),
            kafka_routes: BTreeMap::new(),
            mock_broker_allowed: false,
            reporter: Arc::new(|_| {}),
        }
    }

    /// One of everything, tuned for throughput, with data that stays in `data_dir`.
    pub fn persistent(data_dir: impl Into<PathBuf>) -> Self {
        Self {
            data_dir: Some(data_dir.into()),
            tuning: Tuning::Throughput,
            // Each partition costs a request per batch, and more only help if a service has replicas.
            partitions: 1,
            ..Self::temporary()
        }
    }

    pub fn tuning(mut self, tuning: Tuning) -> Self {
        self.tuning = tuning;
        self
    }

    /// The gateway's port. Without this, or with 0, it gets a free one.
    pub fn port(mut self, port: u16) -> Self {
        self.port = (port != 0).then_some(port);
        self
    }

    /// How many processes run `service`. With 0 the stack has no such service, and needs no binary
    /// for it. The gateway knows every replica; the other services call the first.
    pub fn replicas(mut self, service: Service, count: usize) -> Self {
        self.replicas.insert(service, count);
        self
    }

    /// No payment provider, so cards are refused.
    pub fn without_provider(self) -> Self {
        self.replicas(Service::Provider, 0)
    }

    /// Postgres with its roles and Kafka with its topics, and nothing else.
    pub fn without_services(self) -> Self {
        Service::ALL
            .into_iter()
            .fold(self, |options, service| options.replicas(service, 0))
    }

    /// Keeps every replica of `service` down until [`Child::start`](crate::Child::start).
    pub fn hold_back(mut self, service: Service) -> Self {
        self.held_back.push(service);
        self
    }

    /// Runs the services' binaries in `folder`, such as those of another release.
    pub fn binaries_in(mut self, folder: impl Into<PathBuf>) -> Self {
        self.binaries = Some(folder.into());
        self
    }

    /// Adds or overrides a variable of one service. An empty value unsets it.
    pub fn env(
        mut self,
        service: Service,
        name: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        self.env.push((Some(service), name.into(), value.into()));
        self
    }

    /// Like [`env`](Self::env), for every service.
    pub fn env_for_all(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.env.push((None, name.into(), value.into()));
        self
    }

    /// Passes this process's `REMIT_*` variables on to the services, except those that wire the
    /// stack together.
    pub fn inherit_settings(self) -> Self {
        std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
            .filter(|(name, _)| name.starts_with("REMIT_") && !is_wiring(name))
            .fold(self, |options, (name, value)| {
                options.env_for_all(name, value)
            })
    }

    /// Three Postgres servers instead of one.
    pub fn postgres_per_schema(mut self) -> Self {
        self.postgres_per_schema = true;
        self
    }

    pub fn postgres_setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.postgres_settings.push((name.into(), value.into()));
        self
    }

    /// Adds a variable to the environment of each Postgres server.
    pub fn postgres_env(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.postgres_env.insert(name.into(), value.into());
        self
    }

    /// How many Kafka brokers run. Each partition has a copy on up to three of them.
    pub fn brokers(mut self, count: usize) -> Self {
        self.brokers = count;
        self
    }

    /// Partitions per topic: 4 in a temporary stack, so that tests meet messages out of order.
    pub fn partitions(mut self, count: u32) -> Self {
        self.partitions = count;
        self
    }

    pub fn kafka_setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.kafka_settings.push((name.into(), value.into()));
        self
    }

    /// Falls back to librdkafka's in-process broker when Java or Kafka's jars can't be had.
    pub fn allow_mock_broker(mut self, allowed: bool) -> Self {
        self.mock_broker_allowed = allowed;
        self
    }

    /// Receives a sentence for each slow step, restart and fallback.
    pub fn report_to(mut self, reporter: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.reporter = Arc::new(reporter);
        self
    }

    pub(crate) fn binary(&self, service: Service) -> Result<PathBuf> {
        let Some(folder) = &self.binaries else {
            return service.binary();
        };
        let binary = folder.join(service.binary_name());
        match binary.is_file() {
            true => Ok(binary),
            false => Err(Error::Missing(format!("there is no {}", binary.display()))),
        }
    }

    pub(crate) fn replica_count(&self, service: Service) -> usize {
        self.replicas.get(&service).copied().unwrap_or(1)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let problem = if self.brokers == 0 || self.partitions == 0 {
            "a stack needs at least one broker and one partition"
        } else if self.replica_count(Service::Provider) > 1 {
            "the sandbox provider keeps its own state, so it can't have replicas"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(problem.to_owned()))
    }
}

/// Whether `variable` holds an address or a secret, which the stack must set itself.
fn is_wiring(variable: &str) -> bool {
    const PREFIXES: [&str; 13] = [
        "REMIT_LISTEN",
        "REMIT_METRICS_LISTEN",
        "REMIT_INSTANCE_ID",
        "REMIT_DATABASE_URL",
        "REMIT_KAFKA_",
        "REMIT_JWT_SECRET",
        "REMIT_INTERNAL_SECRET",
        "REMIT_ACCOUNT_URL",
        "REMIT_TRANSACTION_URL",
        "REMIT_ORCHESTRATOR_URL",
        "REMIT_PROVIDER_URL",
        "REMIT_PROVIDER_KEY",
        "REMIT_SANDBOX_DATA_DIR",
    ];
    PREFIXES.iter().any(|prefix| variable.starts_with(prefix))
}
