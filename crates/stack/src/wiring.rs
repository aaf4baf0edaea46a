//! The addresses of a stack's parts, and the settings that tell each service about them.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::child::numbered;
use crate::context::Context;
use crate::{Service, Tuning};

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
    pub fn settings(&self, context: &Context, service: Service) -> Vec<(&'static str, String)> {
        let peers_known = match service {
            Service::Gateway => usize::MAX,
            Service::Account | Service::Transaction | Service::Orchestrator | Service::Provider => {
                1
            }
        };
        let urls = |peer| {
            let urls: Vec<_> = self.urls(peer).take(peers_known).collect();
            urls.join(",")
        };
        let provider_url = urls(Service::Provider);
        let provider_key = ("REMIT_PROVIDER_KEY", context.secrets.provider_key.clone());

        let mut settings = vec![
            ("REMIT_ACCOUNT_URL", urls(Service::Account)),
            ("REMIT_TRANSACTION_URL", urls(Service::Transaction)),
            ("REMIT_ORCHESTRATOR_URL", urls(Service::Orchestrator)),
        ];
        if Service::WITH_SCHEMA.contains(&service) {
            settings.extend([
                ("REMIT_DATABASE_URL", self.database_urls[&service].clone()),
                ("REMIT_KAFKA_BROKERS", self.brokers[&service].clone()),
                ("REMIT_JWT_SECRET", context.secrets.jwt.clone()),
                ("REMIT_INTERNAL_SECRET", context.secrets.internal.clone()),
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
            Service::Account => settings.push(("REMIT_SEAL_KEY", context.secrets.seal_key.clone())),
            Service::Orchestrator | Service::Gateway => {}
        }
        if context.options.tuning == Tuning::Throughput {
            // The services share this machine's cores, so a thread per core in each would only add
            // context switches.
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            settings.push(("TOKIO_WORKER_THREADS", cores.div_ceil(4).to_string()));
        }
        settings
    }
}
