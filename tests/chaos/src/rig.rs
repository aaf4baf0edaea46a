//! A private stack to inject faults into.

use std::{collections::BTreeMap, fs, ops::Deref};

use futures_util::future::join_all;
use remit_e2e::{Options, Remit, Service};
use remit_stack::Child;
use serde_json::json;

use crate::{Broker, Client, Link};

const MOST_REPLICAS: usize = 3;
/// In the stack's folder. While it is empty, the setting is unset.
const LEDGER_STEPS_FILE: &str = "ledger-steps";
const REPLICATED: [Service; 4] = [
    Service::Account,
    Service::Transaction,
    Service::Orchestrator,
    Service::Gateway,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
pub enum Server {
    Postgres,
    Kafka,
}

/// A value of `REMIT_LEDGER_STEPS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum LedgerSteps {
    Runs,
    OneByOne,
}

/// The end-to-end harness on a private stack, with spare replicas and a [`Link`] for each of the
/// services' connections.
pub struct Rig {
    remit: Remit,
    links: BTreeMap<(Service, Server), Link>,
}

impl Deref for Rig {
    type Target = Remit;

    fn deref(&self) -> &Remit {
        &self.remit
    }
}

impl Rig {
    /// Starts Postgres, Kafka and the provider. The services wait for [`scale_to`](Self::scale_to).
    pub async fn start(mut options: Options) -> Self {
        let mut links = BTreeMap::new();
        for service in Service::WITH_SCHEMA {
            let mut route = |server| {
                let link = Link::default();
                links.insert((service, server), link.clone());
                move |address| link.listen(address)
            };
            options = options
                .route_postgres(service, route(Server::Postgres))
                .route_kafka(service, route(Server::Kafka));
        }
        Self {
            links,
            ..Self::start_without_links(options).await
        }
    }

    /// Starts with no proxies, so a server that is down refuses connections. A proxy would accept
    /// and close them.
    pub async fn start_without_links(mut options: Options) -> Self {
        for service in REPLICATED {
            options = options.replicas(service, MOST_REPLICAS).hold_back(service);
        }
        // Short, so that the provider's slow answers come too late, and leases soon run out.
        let options = options.env_for_all("REMIT_PROVIDER_TIMEOUT_SECONDS", "2");
        let options = options.env(
            Service::Orchestrator,
            "REMIT_LEDGER_STEPS_FILE",
            LEDGER_STEPS_FILE,
        );
        let rig = Self {
            remit: Remit::private(options).await,
            links: BTreeMap::new(),
        };
        rig.write_ledger_steps(None);
        rig
    }

    /// Each orchestrator takes the setting on when it next starts. Returns whether it has changed.
    pub fn write_ledger_steps(&self, setting: Option<LedgerSteps>) -> bool {
        let file = self.stack().data_dir().join(LEDGER_STEPS_FILE);
        let text = setting.map(|it| it.to_string()).unwrap_or_default();
        let has_changed = fs::read_to_string(&file).ok().as_ref() != Some(&text);
        fs::write(file, text).expect("the stack's folder");
        has_changed
    }

    /// Changes the setting, and restarts the running orchestrators one after the other.
    pub async fn switch_ledger_steps(&self, setting: Option<LedgerSteps>) {
        if self.write_ledger_steps(setting) {
            for replica in self.running(Service::Orchestrator) {
                replica.stop().await;
                replica.start();
                replica.wait_ready().await.expect("it starts again");
            }
        }
    }

    /// Starts and stops replicas until each service has `count` that are ready.
    pub async fn scale_to(&self, count: usize) {
        let replicas = REPLICATED.map(|service| self.stack().replicas(service).split_at(count));
        (replicas.iter().flat_map(|(wanted, _)| *wanted)).for_each(Child::start);
        join_all((replicas.iter().flat_map(|(_, spare)| *spare)).map(Child::stop)).await;
        self.wait_ready().await;
    }

    pub async fn wait_ready(&self) {
        let ready = self.stack().wait_ready().await;
        ready.unwrap_or_else(|error| panic!("{error}"));
    }

    /// The replicas of `service` that are meant to be up.
    pub fn running(&self, service: Service) -> Vec<&Child> {
        let replicas = self.stack().replicas(service).iter();
        replicas.filter(|replica| replica.is_wanted()).collect()
    }

    /// The running replicas of every service but the provider.
    pub fn all_running(&self) -> Vec<&Child> {
        let services = REPLICATED.into_iter();
        services.flat_map(|service| self.running(service)).collect()
    }

    /// The account service's Postgres, or the first Kafka broker.
    pub fn server(&self, server: Server) -> &Child {
        match server {
            Server::Postgres => self.stack().postgres(Service::Account),
            Server::Kafka => &self.stack().brokers()[0],
        }
    }

    pub fn link(&self, service: Service, server: Server) -> &Link {
        &self.links[&(service, server)]
    }

    pub fn broker(&self) -> Broker {
        Broker::new(self.stack().kafka_brokers(), self.stack().internal_secret())
    }

    /// Waits for every saga to end. Then the books must balance, no valid message may have been
    /// dead-lettered, and no process may have failed by itself.
    pub async fn settle(&self) {
        self.wait_ready().await;
        self.audit().await;
        self.broker().wait_until_consumed().await;
        assert_eq!(self.broker().dead_letters().await, 0, "dead letters");
        // The broker may have been wiped since, so the orchestrator's list and the logs count too.
        let listed = Client::for_operator(self).get("/dead-letters").await;
        assert_eq!(listed["data"], json!([]), "dead letters");
        for service in Service::ALL {
            let log = self.log_text(service);
            for mark in ["dead-lettered", "panicked", "a background task ended"] {
                let line = log.lines().find(|line| line.contains(mark));
                assert_eq!(line, None, "in the log of {}", service.name());
            }
        }
    }
}
