//! A running stack: where its parts are, and handles on each of them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use parking_lot::Mutex;
use tokio::process::{self, Command};

use crate::context::{Context, KillOnDrop};
use crate::error::Doing;
use crate::kafka::Kafka;
use crate::ports::Ports;
use crate::postgres::{self, Postgres};
use crate::{Child, Result, Service, TokenSigner};

const TOKEN_LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

/// Dropping it kills every child; [`shutdown`](Self::shutdown) lets them finish first.
///
/// A method that names one child panics if the [`Options`](crate::Options) left that child out.
pub struct Stack {
    // Dropped in this order: the supervisors stop before the guard ends their children.
    pub(crate) services: BTreeMap<Service, Vec<Child>>,
    pub(crate) kafka: Kafka,
    pub(crate) postgres: Vec<Postgres>,
    pub(crate) guard: KillOnDrop,
    pub(crate) metrics: BTreeMap<String, SocketAddr>,
    pub(crate) signer: TokenSigner,
    pub(crate) ports: Mutex<Ports>,
}

impl Stack {
    /// The gateway's base URL, without `/api/v1`.
    pub fn url(&self) -> String {
        self.service(Service::Gateway).url()
    }

    pub fn data_dir(&self) -> &Path {
        self.context().data_dir.root()
    }

    /// A bearer token that is valid for 30 days.
    pub fn token(&self, role: &str, subject: &str) -> Result<String> {
        self.signer.sign(role, subject, TOKEN_LIFETIME)
    }

    pub fn jwt_secret(&self) -> &str {
        &self.context().secrets.jwt
    }

    /// The bearer for `/internal`.
    pub fn internal_secret(&self) -> &str {
        &self.context().secrets.internal
    }

    pub fn provider_url(&self) -> String {
        self.service(Service::Provider).url()
    }

    pub fn provider_key(&self) -> &str {
        &self.context().secrets.provider_key
    }

    /// Logs in as `service`'s own role, bypassing any proxy.
    pub fn database_url(&self, service: Service) -> String {
        let address = self.postgres(service).address();
        postgres::role_url(self.context(), service, address)
    }

    /// Logs in as the superuser of the server that holds `service`'s schema, bypassing any proxy.
    pub fn superuser_url(&self, service: Service) -> String {
        postgres::superuser_url(self.context(), self.postgres(service).address())
    }

    /// A PATH that has the psql of this stack's Postgres.
    pub fn search_path(&self) -> OsString {
        self.postgres[0].search_path()
    }

    /// Kafka's bootstrap servers, bypassing any proxy.
    pub fn kafka_brokers(&self) -> String {
        self.kafka.bootstrap_servers(None)
    }

    /// Where each service and gateway serves `/metrics`, by its child's name.
    pub fn metrics_addresses(&self) -> &BTreeMap<String, SocketAddr> {
        &self.metrics
    }

    /// The first replica of `service`.
    pub fn service(&self, service: Service) -> &Child {
        let first = self.replicas(service).first();
        first.unwrap_or_else(|| panic!("this stack has no {}", service.name()))
    }

    pub fn replicas(&self, service: Service) -> &[Child] {
        &self.services[&service]
    }

    /// The server that holds `service`'s schema.
    pub fn postgres(&self, service: Service) -> &Child {
        &self.postgres_server(service).child
    }

    /// Empty with the mock broker.
    pub fn brokers(&self) -> &[Child] {
        self.kafka.brokers()
    }

    /// Every Postgres server, broker and replica.
    pub fn children(&self) -> impl Iterator<Item = &Child> {
        self.infrastructure()
            .chain(self.services.values().flatten())
    }

    /// A loopback address for a server of the caller's. No other stack will pick it.
    pub fn spare_address(&self) -> Result<SocketAddr> {
        let mut ports = self.ports.lock();
        ports.take()
    }

    /// Spawns a process of the caller's, which is not restarted but ends with the stack.
    pub fn spawn(&self, command: &mut Command) -> Result<process::Child> {
        let action = format!("run {}", command.as_std().get_program().display());
        self.context().watchdog.spawn(command).doing(action)
    }

    /// Waits until every child that is not being kept down is ready. A service that depends on
    /// something that is being kept down need only be alive.
    pub async fn wait_ready(&self) -> Result<()> {
        let servers = self.postgres.iter().map(|server| &server.child);
        let wanted = servers.filter(|server| server.is_wanted());
        try_join_all(wanted.map(Child::wait_ready)).await?;
        self.kafka.wait_ready().await?;
        self.wait_for_services().await
    }

    /// Stops the services, and then Kafka and Postgres, letting each shut down cleanly.
    pub async fn shutdown(self) {
        let _ = self.context().manifest.withdraw();
        join_all(self.services.values().flatten().map(Child::stop)).await;
        join_all(self.infrastructure().map(Child::stop)).await;
    }

    pub(crate) async fn wait_for_services(&self) -> Result<()> {
        for service in Service::ALL {
            for replica in self.replicas(service).iter().filter(|r| r.is_wanted()) {
                if self.can_be_ready(service) {
                    replica.wait_ready().await?;
                } else {
                    replica.wait_alive().await?;
                }
            }
        }
        Ok(())
    }

    pub(crate) fn postgres_server(&self, service: Service) -> &Postgres {
        let mut servers = self.postgres.iter();
        match servers.find(|server| server.schemas.contains(&service)) {
            Some(server) => server.primary(),
            None => panic!("the {} has no database", service.name()),
        }
    }

    pub(crate) fn context(&self) -> &Context {
        &self.guard.0
    }

    fn can_be_ready(&self, service: Service) -> bool {
        match service {
            Service::Provider => true,
            Service::Gateway => Service::WITH_SCHEMA.into_iter().all(|behind| {
                self.replicas(behind).iter().any(Child::is_wanted) && self.can_be_ready(behind)
            }),
            Service::Account | Service::Transaction | Service::Orchestrator => {
                let brokers = self.brokers();
                let up = brokers.iter().filter(|broker| broker.is_wanted()).count();
                let has_quorum = brokers.is_empty() || up * 2 > brokers.len();
                has_quorum && self.postgres(service).is_wanted()
            }
        }
    }

    fn infrastructure(&self) -> impl Iterator<Item = &Child> {
        let servers = self.postgres.iter().map(|server| &server.child);
        servers.chain(self.brokers())
    }
}
