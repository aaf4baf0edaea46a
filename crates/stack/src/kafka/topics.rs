//! The topics that `infra/kafka/init-topics.sh` defines: creating them, and checking on them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::metadata::{MetadataPartition, MetadataTopic};
use tokio::process::Command;

use crate::context::Context;
use crate::error::Doing;
use crate::{Error, Result, host};

const SCRIPT: &str = include_str!("../../../../infra/kafka/init-topics.sh");
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Topic {
    pub name: String,
    pub partitions: i32,
    replicas: i32,
    settings: Vec<(String, String)>,
}

impl Topic {
    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        Some(Self {
            name: words.next()?.to_owned(),
            partitions: words.next()?.parse().ok()?,
            replicas: words.next()?.parse().ok()?,
            settings: words
                .filter_map(|setting| setting.split_once('='))
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .collect(),
        })
    }

    fn request(&self) -> NewTopic<'_> {
        let replicas = TopicReplication::Fixed(self.replicas);
        let request = NewTopic::new(&self.name, self.partitions, replicas);
        let settings = self.settings.iter();
        settings.fold(request, |request, (name, value)| request.set(name, value))
    }
}

pub(super) struct Topics {
    pub all: Vec<Topic>,
    script: PathBuf,
    arguments: [String; 4],
}

impl Topics {
    pub async fn from_script(context: &Context, replication_factor: usize) -> Result<Self> {
        let mut topics = Self {
            all: Vec::new(),
            script: context.data_dir.write_run_file("init-topics.sh", SCRIPT)?,
            arguments: [
                "--partitions".to_owned(),
                context.options.partitions.to_string(),
                "--replicas".to_owned(),
                replication_factor.to_string(),
            ],
        };
        let mut print = topics.command();
        let listing = context.watchdog.run("init-topics.sh", print.arg("--print"));
        topics.all = parse_listing(&listing.await?)?;
        Ok(topics)
    }

    /// Runs the script as an operator would, with Kafka's own tool: one JVM per topic.
    pub async fn create_with_script(&self, context: &Context, brokers: &str) -> Result<()> {
        let tool = context.data_dir.root().join("run/kafka-topics.sh");
        let mut script = self.command();
        script
            .args(["--bootstrap-server", brokers])
            .env("KAFKA_TOPICS", tool);
        context.watchdog.run("init-topics.sh", &mut script).await?;
        Ok(())
    }

    /// Creates the same topics in one request, which is far quicker than a JVM for each.
    /// Returns whether any was missing.
    pub async fn create_directly(&self, brokers: &str) -> Result<bool> {
        create(&self.all, brokers, REQUEST_TIMEOUT).await
    }

    fn command(&self) -> Command {
        let mut command = host::command("bash");
        command.arg(&self.script).args(&self.arguments);
        command
    }
}

/// Creates the topics that a plain-text broker lacks, as `init-topics.sh` does by default, but
/// without Java. Returns whether any was missing.
pub async fn create_topics(brokers: &str) -> Result<bool> {
    let mut script = Command::new("bash");
    script.args(["-c", SCRIPT, "init-topics.sh", "--print"]);
    let printed = script.output().await.doing("run init-topics.sh")?;
    if !printed.status.success() {
        let complaint = String::from_utf8_lossy(&printed.stderr);
        return Err(Error::Invalid(complaint.trim().to_owned()));
    }
    let topics = parse_listing(&String::from_utf8_lossy(&printed.stdout))?;
    create(&topics, brokers, Duration::from_secs(30)).await
}

fn parse_listing(listing: &str) -> Result<Vec<Topic>> {
    let all: Option<_> = listing.lines().map(Topic::parse).collect();
    all.ok_or(Error::Invalid("init-topics.sh printed no topics".into()))
}

async fn create(topics: &[Topic], brokers: &str, timeout: Duration) -> Result<bool> {
    let admin: AdminClient<DefaultClientContext> = client_config(brokers).create()?;
    let requests: Vec<_> = topics.iter().map(Topic::request).collect();
    let options = AdminOptions::new()
        .request_timeout(Some(timeout * 2))
        .operation_timeout(Some(timeout));
    let mut created = false;
    for outcome in admin.create_topics(&requests, &options).await? {
        match outcome {
            Ok(_) => created = true,
            Err((_, RDKafkaErrorCode::TopicAlreadyExists)) => {}
            Err((_, code)) => return Err(KafkaError::AdminOp(code).into()),
        }
    }
    Ok(created)
}

/// A cluster as one of its brokers sees it.
pub(super) struct ClusterMetadata {
    pub broker_ports: Vec<i32>,
    /// For each topic, the fewest in-sync replicas of any partition; 0 if one has no leader.
    pub in_sync_replicas: BTreeMap<String, usize>,
}

pub(super) async fn fetch_metadata(brokers: String) -> Result<ClusterMetadata> {
    let in_sync = |partition: &MetadataPartition| match partition.leader() {
        ..0 => 0,
        _ => partition.isr().len(),
    };
    let worst = move |topic: &MetadataTopic| {
        let fewest = topic.partitions().iter().map(in_sync).min();
        (topic.name().to_owned(), fewest.unwrap_or(0))
    };
    let fetch = move || {
        let client: BaseConsumer = client_config(&brokers).create()?;
        let metadata = client.fetch_metadata(None, REQUEST_TIMEOUT)?;
        Ok(ClusterMetadata {
            broker_ports: metadata.brokers().iter().map(|b| b.port()).collect(),
            in_sync_replicas: metadata.topics().iter().map(worst).collect(),
        })
    };
    let fetched = tokio::task::spawn_blocking(fetch).await;
    fetched.doing("ask Kafka for its topics")?
}

fn client_config(brokers: &str) -> ClientConfig {
    let mut config = ClientConfig::new();
    config
        .set("bootstrap.servers", brokers)
        .set("client.id", "remit-stack")
        .set("reconnect.backoff.max.ms", "200")
        .set("log_level", "0");
    config
}
