//! A stack's Kafka brokers as one cluster, whose topics are created again if their data is lost.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use tokio::sync::Mutex;

use super::broker::{Broker, Node, Quorum, cluster_id_in, join};
use super::install::Install;
use super::topics::{self, Topics};
use crate::child::{POLL_INTERVAL, READY_TIMEOUT, numbered};
use crate::context::Context;
use crate::ports::Ports;
use crate::{Child, Result, Service, Tuning};

const CHECK_INTERVAL: Duration = Duration::from_millis(250);

pub(crate) struct Cluster {
    pub(super) brokers: Vec<Child>,
    quorum: Arc<Quorum>,
    topics: Topics,
    creating_topics: Mutex<()>,
}

impl Cluster {
    pub(super) async fn start(
        context: &Arc<Context>,
        install: Install,
        ports: &mut Ports,
    ) -> Result<Self> {
        let nodes = (0..context.options.brokers).map(|_| Node::new(context, ports));
        let quorum = Arc::new(Quorum {
            context: Arc::clone(context),
            install,
            nodes: nodes.collect::<Result<_>>()?,
            formatting: Mutex::default(),
        });
        let child = |(index, node): (usize, &Node)| {
            let quorum = Arc::clone(&quorum);
            let program = Arc::new(Broker { quorum, index });
            Child::new(context, numbered("kafka", index), node.direct, program)
        };
        let cluster = Self {
            brokers: quorum.nodes.iter().enumerate().map(child).collect(),
            topics: Topics::from_script(context, quorum.replication_factor()).await?,
            creating_topics: Mutex::default(),
            quorum,
        };
        let is_new = cluster_id_in(&cluster.quorum.folder(0)).is_none();
        cluster.brokers.iter().for_each(Child::start);
        try_join_all(cluster.brokers.iter().map(Child::wait_ready)).await?;

        let install = &cluster.quorum.install;
        if let Err(error) = install.archive_classes(context).await {
            context.report(&format!("Kafka will start without an archive: {error}"));
        }
        install.write_launchers(context)?;
        if is_new && context.options.tuning == Tuning::Throughput {
            context.report("Creating Kafka's topics");
            let brokers = cluster.quorum.bootstrap_servers();
            cluster.topics.create_with_script(context, &brokers).await?;
        }
        cluster.wait_ready().await?;
        Ok(cluster)
    }

    /// Where `service` connects: through its proxy if it has one. `None` is for anyone else.
    pub(super) fn bootstrap_servers(&self, service: Option<Service>) -> String {
        let listeners = self.quorum.nodes.iter().flat_map(|node| &node.routed);
        let own = listeners.filter(|listener| Some(listener.service) == service);
        let routed = join(own.map(|listener| listener.advertised.to_string()));
        if routed.is_empty() {
            self.quorum.bootstrap_servers()
        } else {
            routed
        }
    }

    /// Waits until every topic exists and is in sync on the brokers that are meant to be up.
    pub(super) async fn wait_ready(&self) -> Result<()> {
        let wanted: Vec<_> = self.brokers.iter().filter(|b| b.is_wanted()).collect();
        let Some(first) = wanted.first() else {
            return Ok(());
        };
        try_join_all(wanted.iter().map(|broker| broker.wait_ready())).await?;
        let down = self.brokers.len() - wanted.len();
        let needed = self.quorum.replication_factor().saturating_sub(down).max(1);
        let deadline = Instant::now() + READY_TIMEOUT;
        loop {
            let problem = match self.ensure_topics().await {
                Ok(in_sync) if in_sync >= needed => return Ok(()),
                Ok(_) => "has partitions that are not in sync".to_owned(),
                Err(error) => format!("can't create the topics ({error})"),
            };
            if Instant::now() > deadline {
                return Err(first.not_ready(&problem));
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// Restarts a broker whose data was deleted under it, and recreates topics that a restarted
    /// broker has lost.
    pub(super) async fn restore_lost_topics(self: Arc<Self>) {
        let starts = || self.brokers.iter().map(Child::starts).sum::<u64>();
        let mut checked = starts();
        loop {
            tokio::time::sleep(CHECK_INTERVAL).await;
            for (index, broker) in self.brokers.iter().enumerate() {
                if broker.pid().is_some() && cluster_id_in(&self.quorum.folder(index)).is_none() {
                    let _ = broker.kill().await;
                }
            }
            let seen = starts();
            let any_up = self.brokers.iter().any(|broker| broker.pid().is_some());
            if seen != checked && any_up && self.ensure_topics().await.is_ok() {
                checked = seen;
            }
        }
    }

    /// Creates the topics if one is missing. Returns the fewest in-sync replicas of any partition.
    async fn ensure_topics(&self) -> Result<usize> {
        let _turn = self.creating_topics.lock().await;
        let (context, brokers) = (&self.quorum.context, self.quorum.bootstrap_servers());
        let metadata = topics::fetch_metadata(brokers.clone()).await?;
        let topics = self.topics.all.iter();
        let in_sync = topics.map(|topic| metadata.in_sync_replicas.get(&topic.name));
        if let Some(worst) = in_sync.min().flatten() {
            return Ok(*worst);
        }
        if self.topics.create_directly(&brokers).await? {
            context.report("Kafka lacked topics, so they were created");
        }
        Ok(0)
    }
}
