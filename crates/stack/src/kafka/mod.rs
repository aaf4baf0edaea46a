//! The stack's message broker: Apache Kafka, or a stand-in where that can't run.

mod broker;
mod cluster;
mod install;
mod mock;
mod topics;

use std::sync::Arc;

use tokio_util::task::AbortOnDropHandle;

use self::cluster::Cluster;
use self::install::Install;
pub(crate) use self::install::{find_java, jar_cache};
use self::mock::MockBroker;
use self::topics::Topics;
pub use self::topics::create_topics;
use crate::context::Context;
use crate::ports::Ports;
use crate::{Child, Error, Result, Service};

pub(crate) enum Kafka {
    Apache {
        cluster: Arc<Cluster>,
        _topic_restorer: AbortOnDropHandle<()>,
    },
    Mock(MockBroker),
}

impl Kafka {
    /// Returns once every topic is ready for use.
    pub async fn start(context: &Arc<Context>, ports: &mut Ports) -> Result<Self> {
        match Install::ensure(context).await {
            Ok(install) => {
                let cluster = Arc::new(Cluster::start(context, install, ports).await?);
                Ok(Self::Apache {
                    _topic_restorer: context.spawn(Arc::clone(&cluster).restore_lost_topics()),
                    cluster,
                })
            }
            Err(cause @ Error::KafkaUnavailable(_)) if context.options.mock_broker_allowed => {
                context.report(&format!(
                    "{cause}\nUsing librdkafka's in-process broker instead. It forgets its \
                     messages when it stops, which loses no money: Postgres is the source of \
                     truth. Install Java 17 or later and Maven to get Apache Kafka."
                ));
                let topics = Topics::from_script(context, 1).await?;
                Ok(Self::Mock(MockBroker::start(topics.all).await?))
            }
            Err(error) => Err(error),
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Apache { .. } => "kafka",
            Self::Mock(_) => "mock",
        }
    }

    pub fn brokers(&self) -> &[Child] {
        match self {
            Self::Apache { cluster, .. } => &cluster.brokers,
            Self::Mock(_) => &[],
        }
    }

    pub fn bootstrap_servers(&self, service: Option<Service>) -> String {
        match self {
            Self::Apache { cluster, .. } => cluster.bootstrap_servers(service),
            Self::Mock(mock) => mock.address.clone(),
        }
    }

    pub async fn wait_ready(&self) -> Result<()> {
        match self {
            Self::Apache { cluster, .. } => cluster.wait_ready().await,
            Self::Mock(_) => Ok(()),
        }
    }
}
