//! Starts a stack: first Postgres and Kafka, side by side, then the services, and last the gateway.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;

use crate::child::numbered;
use crate::context::{Context, KillOnDrop};
use crate::kafka::Kafka;
use crate::ports::{Ports, ensure_free};
use crate::postgres::{self, Postgres};
use crate::replica::Replica;
use crate::wiring::Wiring;
use crate::{Child, Manifest, Options, ProviderAccess, Result, Service, Stack, TokenSigner};

/// The token in `stack.json` is made anew on every start, and must outlast the run.
const MANIFEST_TOKEN_LIFETIME: Duration = Duration::from_secs(365 * 24 * 3600);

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
        let guard = KillOnDrop(Arc::new(Context::claim(options).await?));
        let context = &guard.0;
        let mut ports = Ports::claim()?;
        let replicas = service_addresses(&context.options, &mut ports)?;
        let gateway_metrics = replicas[&Service::Gateway].iter().map(|_| ports.take());
        let gateway_metrics = gateway_metrics.collect::<Result<_>>()?;
        let postgres = postgres_servers(context, &mut ports).await?;

        context.report("Starting Postgres and Kafka");
        let (kafka, _) = tokio::try_join!(
            Kafka::start(context, &mut ports),
            try_join_all(postgres.iter().map(Postgres::start)),
        )?;

        context.report("Starting the services");
        let wiring = wire(context, replicas, gateway_metrics, &postgres, &kafka);
        let stack = Self {
            services: service_children(context, &wiring)?,
            metrics: wiring.metrics_addresses(),
            signer: TokenSigner::new(&context.secrets.jwt)?,
            postgres,
            kafka,
            guard,
            ports: ports.into(),
        };
        stack.start_services().await?;
        stack.context().manifest.publish(stack.manifest()?)?;
        Ok(stack)
    }

    /// The gateway comes last, so that its port opens on a working system.
    async fn start_services(&self) -> Result<()> {
        let options = &self.context().options;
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

async fn postgres_servers(context: &Arc<Context>, ports: &mut Ports) -> Result<Vec<Postgres>> {
    let layout = if context.options.postgres_per_schema {
        let own_server = |schema: Service| (format!("postgres-{}", schema.name()), vec![schema]);
        Service::WITH_SCHEMA.map(own_server).into()
    } else {
        vec![("postgres".to_owned(), Service::WITH_SCHEMA.into())]
    };
    let mut servers = Vec::new();
    for (name, schemas) in layout {
        servers.push(Postgres::new(context, name, ports.take()?, schemas).await?);
    }
    Ok(servers)
}

fn wire(
    context: &Context,
    replicas: BTreeMap<Service, Vec<SocketAddr>>,
    gateway_metrics: Vec<SocketAddr>,
    postgres: &[Postgres],
    kafka: &Kafka,
) -> Wiring {
    let mut database_urls = BTreeMap::new();
    for server in postgres {
        let direct = server.child.address();
        for &service in &server.schemas {
            let route = context.options.postgres_routes.get(&service);
            let address = route.map_or(direct, |route| route(direct));
            database_urls.insert(service, postgres::role_url(context, service, address));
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

fn service_children(
    context: &Arc<Context>,
    wiring: &Wiring,
) -> Result<BTreeMap<Service, Vec<Child>>> {
    let mut services = BTreeMap::new();
    for (&service, addresses) in &wiring.replicas {
        let children = addresses.iter().enumerate().map(|(index, &address)| {
            let program = Arc::new(Replica::new(context, wiring, service, index)?);
            let name = numbered(service.name(), index);
            Ok(Child::new(context, name, address, program))
        });
        services.insert(service, children.collect::<Result<_>>()?);
    }
    Ok(services)
}
