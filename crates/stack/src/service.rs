//! Remit's own processes: which there are, where their binaries lie, and how each is set up.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use tokio::process::Command;

use crate::child::numbered;
use crate::error::Doing;
use crate::startup::Site;
use crate::{Error, Result, Tuning, host};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Service {
    Account,
    Transaction,
    Orchestrator,
    Gateway,
    /// The sandbox payment provider.
    Provider,
}

impl Service {
    pub const ALL: [Self; 5] = [
        Self::Account,
        Self::Transaction,
        Self::Orchestrator,
        Self::Provider,
        Self::Gateway,
    ];

    /// The services that own a schema and talk through Kafka.
    pub const WITH_SCHEMA: [Self; 3] = [Self::Account, Self::Transaction, Self::Orchestrator];

    pub fn name(self) -> &'static str {
        match self {
            Self::Account => "account",
            Self::Transaction => "transaction",
            Self::Orchestrator => "orchestrator",
            Self::Gateway => "gateway",
            Self::Provider => "provider",
        }
    }

    pub fn binary_name(self) -> String {
        match self {
            Self::Provider => "remit-sandbox-provider".to_owned(),
            _ => format!("remit-{}", self.name()),
        }
    }

    /// The binary beside the current executable or, for a test binary, one folder up.
    pub fn binary(self) -> Result<PathBuf> {
        let file = self.binary_name();
        let executable = std::env::current_exe()
            .and_then(std::fs::canonicalize)
            .doing("find this program's folder")?;
        let folders = executable.ancestors().skip(1).take(2);
        let mut candidates = folders.map(|folder| folder.join(&file));
        candidates.find(|path| path.is_file()).ok_or_else(|| {
            Error::Missing(format!(
                "{file} is not beside {}; Remit's binaries must share a folder. \
                 In a checkout, `make build` builds them all",
                executable.display()
            ))
        })
    }
}

/// Whether `variable` says where things are or how to get in, which only the stack may decide.
pub(crate) fn is_wiring(variable: &str) -> bool {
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

/// Where everything listens, as each service must be told.
pub(crate) struct Wiring {
    pub replicas: BTreeMap<Service, Vec<SocketAddr>>,
    /// The metrics of each gateway, which has them on a port of their own.
    pub gateway_metrics: Vec<SocketAddr>,
    pub database_urls: BTreeMap<Service, String>,
    pub brokers: BTreeMap<Service, String>,
}

impl Wiring {
    fn urls(&self, service: Service) -> impl Iterator<Item = String> {
        let addresses = self.replicas.get(&service).into_iter().flatten();
        addresses.map(|address| format!("http://{address}"))
    }

    /// Where each replica serves `/metrics`, by child.
    pub fn metrics_addresses(&self) -> BTreeMap<String, SocketAddr> {
        let services = Service::WITH_SCHEMA.map(|service| (service, &self.replicas[&service]));
        let all = services
            .into_iter()
            .chain([(Service::Gateway, &self.gateway_metrics)]);
        all.flat_map(|(service, addresses)| {
            let addresses = addresses.iter().enumerate();
            addresses.map(move |(index, &address)| (numbered(service.name(), index), address))
        })
        .collect()
    }

    /// The variables of every replica of `service`. An empty value stands for an unset variable.
    fn settings(&self, site: &Site, service: Service) -> Vec<(&'static str, String)> {
        let peers_known = match service {
            Service::Gateway => usize::MAX,
            _ => 1,
        };
        let urls = |peer| {
            let urls: Vec<_> = self.urls(peer).take(peers_known).collect();
            urls.join(",")
        };
        let provider_url = urls(Service::Provider);
        let provider_key = ("REMIT_PROVIDER_KEY", site.secrets.provider_key.clone());

        let mut settings = vec![
            ("REMIT_ACCOUNT_URL", urls(Service::Account)),
            ("REMIT_TRANSACTION_URL", urls(Service::Transaction)),
            ("REMIT_ORCHESTRATOR_URL", urls(Service::Orchestrator)),
        ];
        if Service::WITH_SCHEMA.contains(&service) {
            settings.extend([
                ("REMIT_DATABASE_URL", self.database_urls[&service].clone()),
                ("REMIT_KAFKA_BROKERS", self.brokers[&service].clone()),
                ("REMIT_JWT_SECRET", site.secrets.jwt.clone()),
                ("REMIT_INTERNAL_SECRET", site.secrets.internal.clone()),
            ]);
        }
        match service {
            Service::Transaction => settings.extend([
                ("REMIT_PROVIDER_URL", provider_url),
                ("REMIT_WEBHOOK_ALLOW", "loopback".to_owned()),
            ]),
            Service::Orchestrator if !provider_url.is_empty() => {
                settings.extend([("REMIT_PROVIDER_URL", provider_url), provider_key]);
            }
            // Children run in the data folder.
            Service::Provider => {
                settings = vec![provider_key, ("REMIT_SANDBOX_DATA_DIR", "provider".into())];
            }
            _ => {}
        }
        if site.options.tuning == Tuning::Throughput {
            // The services share this machine, and threads that it can't run only wake each other.
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            settings.push(("TOKIO_WORKER_THREADS", cores.div_ceil(4).to_string()));
        }
        settings
    }
}

/// One process of a service.
pub(crate) struct Replica {
    binary: PathBuf,
    folder: PathBuf,
    env: BTreeMap<String, String>,
}

impl Replica {
    pub fn new(site: &Site, wiring: &Wiring, service: Service, index: usize) -> Result<Self> {
        let identity = [
            ("REMIT_LISTEN", wiring.replicas[&service][index].to_string()),
            (
                "REMIT_INSTANCE_ID",
                format!("{}-{}", service.name(), index + 1),
            ),
            ("NO_PROXY", proxy_exceptions()),
        ];
        let standard = wiring.settings(site, service).into_iter().chain(identity);
        let chosen = site.options.env.iter();
        let chosen = chosen.filter(|(only, ..)| only.is_none_or(|only| only == service));

        let mut env: BTreeMap<_, _> = standard.map(|(k, v)| (k.to_owned(), v)).collect();
        if service == Service::Gateway {
            let address = wiring.gateway_metrics[index].to_string();
            env.insert("REMIT_METRICS_LISTEN".to_owned(), address);
        }
        env.extend(
            chosen
                .clone()
                .map(|(_, name, value)| (name.clone(), value.clone())),
        );
        for (_, name, _) in chosen {
            // A service refuses a setting that is given both ways.
            name.strip_suffix("_FILE")
                .and_then(|plain| env.remove(plain));
        }
        env.retain(|_, value| !value.is_empty());
        Ok(Self {
            binary: site.options.binary(service)?,
            folder: site.data_dir.root().to_owned(),
            env,
        })
    }

    pub fn command(&self) -> Command {
        let mut command = host::command(&self.binary);
        command.current_dir(&self.folder).envs(&self.env);
        command
    }
}

/// Calls between the services must not leave through the user's HTTP proxy.
fn proxy_exceptions() -> String {
    match std::env::var("NO_PROXY").or_else(|_| std::env::var("no_proxy")) {
        Ok(inherited) => format!("{inherited},127.0.0.1"),
        Err(_) => "127.0.0.1".to_owned(),
    }
}

/// A client for health checks. It keeps no connection, so it works from any runtime.
pub(crate) fn probe_client() -> Result<reqwest::Client> {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .pool_max_idle_per_host(0)
        .timeout(Duration::from_secs(5))
        .build()
        .map_err(std::io::Error::other)
        .doing("set up an HTTP client")
}
