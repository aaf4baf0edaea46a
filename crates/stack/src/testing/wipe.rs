//! Making Kafka lose all of its data.

use futures_util::future::join_all;

use crate::files::remove;
use crate::{Child, Error, Result, Stack};

impl Stack {
    /// Kills every broker and deletes its data. Those that were up start again as a new, empty
    /// cluster, and get their topics back; [`wait_ready`](Self::wait_ready) waits for that.
    pub async fn wipe_kafka(&self) -> Result<()> {
        let brokers = self.brokers();
        if brokers.is_empty() {
            return Err(Error::Invalid("the mock broker can't be wiped".into()));
        }
        let wanted: Vec<_> = brokers.iter().filter(|b| b.is_wanted()).collect();
        join_all(brokers.iter().map(Child::crash)).await;
        for broker in brokers {
            // A broker's data folder has the broker's name.
            remove(&self.data_dir().join(broker.name()))?;
        }
        wanted.into_iter().for_each(Child::start);
        Ok(())
    }
}
