//! One Apache Kafka node in KRaft mode, both broker and controller.

use std::fs;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures_util::future::BoxFuture;
use tokio::process::Command;
use tokio::sync::Mutex;

use super::install::Install;
use super::topics;
use crate::child::{Probe, Program, numbered};
use crate::context::Context;
use crate::files::remove;
use crate::ports::Ports;
use crate::{Result, Service, Tuning};

const SETTINGS: &str = "\
process.roles=broker,controller
controller.listener.names=CONTROLLER
inter.broker.listener.name=DIRECT
auto.create.topics.enable=false
offsets.topic.num.partitions=1
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
log.cleaner.dedupe.buffer.size=8388608
num.network.threads=2
num.io.threads=4
background.threads=2
";

/// Where one node listens.
pub(super) struct Node {
    pub direct: SocketAddr,
    controller: SocketAddr,
    pub routed: Vec<RoutedListener>,
}

/// A listener for one service, advertised under the address of a proxy.
pub(super) struct RoutedListener {
    pub service: Service,
    pub advertised: SocketAddr,
    bound: SocketAddr,
}

impl Node {
    pub fn new(context: &Context, ports: &mut Ports) -> Result<Self> {
        let mut routed = Vec::new();
        for (&service, route) in &context.options.kafka_routes {
            let bound = ports.take()?;
            routed.push(RoutedListener {
                service,
                advertised: route(bound),
                bound,
            });
        }
        Ok(Self {
            direct: ports.take()?,
            controller: ports.take()?,
            routed,
        })
    }
}

/// What the nodes of one cluster share.
pub(super) struct Quorum {
    pub context: Arc<Context>,
    pub install: Install,
    pub nodes: Vec<Node>,
    /// Nodes format one at a time, so that each finds the cluster id that the first one chose.
    pub formatting: Mutex<()>,
}

impl Quorum {
    pub fn replication_factor(&self) -> usize {
        self.nodes.len().min(3)
    }

    pub fn folder(&self, index: usize) -> PathBuf {
        self.context.data_dir.root().join(numbered("kafka", index))
    }

    pub fn bootstrap_servers(&self) -> String {
        join(self.nodes.iter().map(|node| node.direct.to_string()))
    }

    /// The id stored in any node's data, or a new one if no node has data.
    fn cluster_id(&self) -> String {
        (0..self.nodes.len())
            .find_map(|index| cluster_id_in(&self.folder(index)))
            .unwrap_or_else(|| URL_SAFE_NO_PAD.encode(rand::random::<[u8; 16]>()))
    }
}

/// `None` if the folder is not formatted.
pub(super) fn cluster_id_in(folder: &Path) -> Option<String> {
    let meta = fs::read_to_string(folder.join("meta.properties")).ok()?;
    let id = meta.lines().find_map(|l| l.strip_prefix("cluster.id="))?;
    Some(id.to_owned())
}

pub(super) struct Broker {
    pub quorum: Arc<Quorum>,
    pub index: usize,
}

impl Program for Broker {
    fn prepare(&self) -> BoxFuture<'_, Result<Command>> {
        Box::pin(self.start_command())
    }

    fn passes(&self, _: Probe) -> BoxFuture<'_, bool> {
        Box::pin(self.has_joined())
    }
}

impl Broker {
    /// First formats the data folder, if it is new or was wiped.
    async fn start_command(&self) -> Result<Command> {
        let Quorum {
            context, install, ..
        } = &*self.quorum;
        let file = format!("{}.properties", numbered("kafka", self.index));
        context.data_dir.write_run_file(&file, &self.properties())?;
        let properties = format!("run/{file}");

        let folder = self.quorum.folder(self.index);
        if cluster_id_in(&folder).is_none() {
            let _turn = self.quorum.formatting.lock().await;
            // A broker whose data is deleted under it still writes a few files before it dies.
            remove(&folder)?;
            let mut format = install.java(Tuning::QuickStart);
            format
                .args(["kafka.tools.StorageTool", "format", "--config", &properties])
                .arg(format!("--cluster-id={}", self.quorum.cluster_id()));
            context.watchdog.run("kafka-storage", &mut format).await?;
        }

        let mut command = install.java(context.options.tuning);
        if self.index == 0 {
            command.args(install.class_recording());
        }
        command.args(["kafka.Kafka", &properties]);
        Ok(command)
    }

    async fn has_joined(&self) -> bool {
        let address = self.quorum.nodes[self.index].direct;
        let metadata = topics::fetch_metadata(address.to_string()).await;
        metadata.is_ok_and(|metadata| metadata.broker_ports.contains(&address.port().into()))
    }

    fn properties(&self) -> String {
        let Quorum { context, nodes, .. } = &*self.quorum;
        let node = &nodes[self.index];
        let mut listeners = vec![("DIRECT".to_owned(), node.direct, node.direct)];
        listeners.extend(node.routed.iter().map(|listener| {
            let name = listener.service.name().to_uppercase();
            (name, listener.bound, listener.advertised)
        }));
        listeners.push(("CONTROLLER".to_owned(), node.controller, node.controller));

        let bound = join(
            listeners
                .iter()
                .map(|(name, at, _)| format!("{name}://{at}")),
        );
        let advertised = join(
            listeners
                .iter()
                .map(|(name, _, at)| format!("{name}://{at}")),
        );
        let protocols = join(
            listeners
                .iter()
                .map(|(name, ..)| format!("{name}:PLAINTEXT")),
        );
        let voters = nodes.iter().zip(1..);
        let voters = join(voters.map(|(node, id)| format!("{id}@{}", node.controller)));
        let chosen = context.options.kafka_settings.iter();
        let chosen: String = chosen.map(|(k, v)| format!("{k}={v}\n")).collect();
        let (id, folder) = (self.index + 1, numbered("kafka", self.index));
        let replication_factor = self.quorum.replication_factor();
        // A short session lets a killed broker rejoin sooner. A longer one keeps a busy broker from
        // being fenced for missing its heartbeats.
        let (session_ms, heartbeat_ms) = match context.options.tuning {
            Tuning::QuickStart => (3000, 250),
            Tuning::Throughput => (5000, 500),
        };
        format!(
            "{SETTINGS}\
             node.id={id}\n\
             log.dirs={folder}\n\
             listeners={bound}\n\
             advertised.listeners={advertised}\n\
             listener.security.protocol.map={protocols}\n\
             controller.quorum.voters={voters}\n\
             offsets.topic.replication.factor={replication_factor}\n\
             broker.session.timeout.ms={session_ms}\n\
             broker.heartbeat.interval.ms={heartbeat_ms}\n\
             {chosen}"
        )
    }
}

pub(super) fn join(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(",")
}
