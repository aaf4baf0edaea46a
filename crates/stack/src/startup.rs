//! Brings a stack up, cheapest checks first: Postgres beside Kafka, the services, the gateway.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::future::try_join_all;
use nix::sys::signal::Signal;
use tokio::runtime::{Builder, Runtime};
use tokio_util::task::AbortOnDropHandle;

use crate::child::{Program, numbered};
use crate::data_dir::DataDir;
use crate::error::Doing;
use crate::kafka::Kafka;
use crate::manifest::ManifestFile;
use crate::ports::{Ports, ensure_free};
use crate::postgres::{self, Postgres};
use crate::secrets::Secrets;
use crate::service::{self, Replica, Wiring};
use crate::watchdog::Watchdog;
use crate::{Child, Manifest, Options, ProviderAccess, Result, Service, Stack, TokenSigner};

/// The token in `stack.json` is made anew on every start, and must outlast the run.
const MANIFEST_TOKEN_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3600);

/// What every part of one stack shares.
pub(crate) struct Site {
    pub options: Options,
    pub data_dir: DataDir,
    pub secrets: Secrets,
    pub manifest: ManifestFile,
    pub probe_client: reqwest::Client,
    pub watchdog: Watchdog,
    /// Ends Postgres with SIGQUIT, on which it takes its backends and shared memory with it.
    pub postgres_watchdog: Watchdog,
    runtime: &'static Runtime,
}

impl Site {
    pub async fn claim(options: Options) -> Result<Self> {
        let data_dir = DataDir::claim(options.data_dir.as_deref())?;
        let cleanup_lock = data_dir.cleanup_lock().await?;
        Ok(Self {
            watchdog: Watchdog::start(&data_dir, &cleanup_lock, Signal::SIGKILL)?,
            postgres_watchdog: Watchdog::start(&data_dir, &cleanup_lock, Signal::SIGQUIT)?,
            secrets: Secrets::load_or_create(data_dir.root())?,
            manifest: ManifestFile::new(data_dir.root()),
            probe_client: service::probe_client()?,
            runtime: supervision_runtime()?,
            options,
            data_dir,
        })
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) -> AbortOnDropHandle<()> {
        AbortOnDropHandle::new(self.runtime.spawn(task))
    }

    pub fn report(&self, news: &str) {
        (self.options.reporter)(news);
    }

    pub fn role_url(&self, service: Service, address: SocketAddr) -> String {
        let role = format!("remit_{}", service.name());
        postgres::url(&role, self.secrets.role_password(service), address)
    }
}

/// Ends every child when dropped, even while a supervisor still refers to the site.
pub(crate) struct Lease(pub Arc<Site>);

impl Drop for Lease {
    fn drop(&mut self) {
        // If this fails, the watchdogs remove the file.
        let _ = self.0.manifest.withdraw();
        self.0.watchdog.release();
        self.0.postgres_watchdog.release();
    }
}

/// Supervisors can't run on the caller's runtime: a test's ends with that test, and a benchmark's
/// is busy.
fn supervision_runtime() -> Result<&'static Runtime> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let runtime = RUNTIME.get_or_init(|| {
        Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("remit-stack")
            .enable_all()
            .build()
    });
    let runtime = runtime.as_ref().map_err(std::io::Error::kind);
    runtime.doing("start the supervisor's thread")
}

impl Stack {
    /// Returns once a transfer can complete or, if services are held back, once the rest is up.
    /// Dropping the future ends what it has started.
    pub async fn start(options: Options) -> Result<Self> {
        options.validate()?;
        for service in Service::ALL {
            if options.replica_count(service) > 0 {
                options.binary(service)?;
            }
        }
        let lease = Lease(Arc::new(Site::claim(options).await?));
        let site = &lease.0;
        let mut ports = Ports::claim()?;
        let replicas = service_addresses(&site.options, &mut ports)?;
        let gateway_metrics = replicas[&Service::Gateway].iter().map(|_| ports.take());
        let gateway_metrics = gateway_metrics.collect::<Result<_>>()?;
        let postgres = postgres_servers(site, &mut ports).await?;

        site.report("Starting Postgres and Kafka");
        let (kafka, _) = tokio::try_join!(
            Kafka::start(site, &mut ports),
            try_join_all(postgres.iter().map(Postgres::start)),
        )?;

        site.report("Starting the services");
        let wiring = wire(site, replicas, gateway_metrics, &postgres, &kafka);
        let stack = Self {
            services: service_children(site, &wiring)?,
            metrics: wiring.metrics_addresses(),
            signer: TokenSigner::new(&site.secrets.jwt)?,
            postgres,
            kafka,
            lease,
            ports: ports.into(),
        };
        stack.start_services().await?;
        stack.site().manifest.publish(stack.manifest()?)?;
        Ok(stack)
    }

    /// The gateway comes last, so that its port opens on a working system.
    async fn start_services(&self) -> Result<()> {
        let options = &self.site().options;
        let start = |service| {
            if !options.held_back.contains(&service) {
                self.replicas(service).iter().for_each(Child::start);
            }
        };
        Service::WITH_SCHEMA.into_iter().for_each(start);
        start(Service::Provider);
        self.wait_for_services().await?;
        options.port.map(ensure_free).transpose()?;
        start(Service::Gateway);
        self.wait_for_services().await
    }

    fn manifest(&self) -> Result<Manifest> {
        let first_url = |service| self.replicas(service).first().map(Child::url);
        let operator = self
            .signer
            .sign("operator", "operator", MANIFEST_TOKEN_LIFETIME)?;
        Ok(Manifest {
            url: first_url(Service::Gateway).unwrap_or_default(),
            tokens: [("operator".to_owned(), operator)].into(),
            broker: self.kafka.kind().to_owned(),
            kafka: self.kafka_brokers(),
            database_urls: Service::WITH_SCHEMA
                .map(|service| (service.name().to_owned(), self.database_url(service)))
                .into(),
            metrics: self.metrics.clone(),
            pids: BTreeMap::new(),
            provider: first_url(Service::Provider).map(|url| ProviderAccess {
                url,
                key: self.provider_key().to_owned(),
            }),
        })
    }
}

fn service_addresses(
    options: &Options,
    ports: &mut Ports,
) -> Result<BTreeMap<Service, Vec<SocketAddr>>> {
    let mut addresses = BTreeMap::new();
    for service in Service::ALL {
        let replicas = (0..options.replica_count(service)).map(|index| match options.port {
            Some(port) if service == Service::Gateway && index == 0 => ensure_free(port),
            _ => ports.take(),
        });
        addresses.insert(service, replicas.collect::<Result<_>>()?);
    }
    Ok(addresses)
}

async fn postgres_servers(site: &Arc<Site>, ports: &mut Ports) -> Result<Vec<Postgres>> {
    let layout = if site.options.postgres_per_schema {
        let own_server = |schema: Service| (format!("postgres-{}", schema.name()), vec![schema]);
        Service::WITH_SCHEMA.map(own_server).into()
    } else {
        vec![("postgres".to_owned(), Service::WITH_SCHEMA.into())]
    };
    let mut servers = Vec::new();
    for (name, schemas) in layout {
        servers.push(Postgres::new(site, name, ports.take()?, schemas).await?);
    }
    Ok(servers)
}

fn wire(
    site: &Site,
    replicas: BTreeMap<Service, Vec<SocketAddr>>,
    gateway_metrics: Vec<SocketAddr>,
    postgres: &[Postgres],
    kafka: &Kafka,
) -> Wiring {
    let mut database_urls = BTreeMap::new();
    for server in postgres {
        let direct = server.child.address();
        for &service in &server.schemas {
            let route = site.options.postgres_routes.get(&service);
            let address = route.map_or(direct, |route| route(direct));
            database_urls.insert(service, site.role_url(service, address));
        }
    }
    Wiring {
        replicas,
        gateway_metrics,
        database_urls,
        brokers: Service::WITH_SCHEMA
            .map(|service| (service, kafka.bootstrap_servers(Some(service))))
            .into(),
    }
}

fn service_children(site: &Arc<Site>, wiring: &Wiring) -> Result<BTreeMap<Service, Vec<Child>>> {
    let mut services = BTreeMap::new();
    for (&service, addresses) in &wiring.replicas {
        let children = addresses.iter().enumerate().map(|(index, &address)| {
            let program = Program::Service(Replica::new(site, wiring, service, index)?);
            let name = numbered(service.name(), index);
            Ok(Child::new(site, name, address, program))
        });
        services.insert(service, children.collect::<Result<_>>()?);
    }
    Ok(services)
}
