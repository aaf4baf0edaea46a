//! librdkafka's in-process broker, for machines that can't run Apache Kafka.

use std::sync::mpsc;

use rdkafka::error::KafkaResult;
use rdkafka::mocking::MockCluster;
use tokio::sync::oneshot;

use super::topics::Topic;
use crate::Result;
use crate::error::Doing;

pub(crate) struct MockBroker {
    pub(super) address: String,
    _stops_on_drop: mpsc::Sender<()>,
}

impl MockBroker {
    pub(super) async fn start(topics: Vec<Topic>) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let (announce, announced) = oneshot::channel();
        // The cluster is not `Send`, so a thread keeps it for its whole life.
        std::thread::spawn(move || {
            let cluster = MockCluster::new(1).and_then(|cluster| -> KafkaResult<_> {
                for topic in &topics {
                    cluster.create_topic(&topic.name, topic.partitions, 1)?;
                }
                Ok(cluster)
            });
            let address = cluster.as_ref().map(MockCluster::bootstrap_servers);
            let _ = announce.send(address.map_err(Clone::clone));
            let _ = stopped.recv();
        });
        let address = announced.await.map_err(std::io::Error::other);
        Ok(Self {
            address: address.doing("start the in-process broker")??,
            _stops_on_drop: stop,
        })
    }
}
