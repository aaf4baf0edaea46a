//! How one service is doing, as it tells the orchestrator for `GET /status`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Backlog, Messaging};

/// Well under the orchestrator's timeout, so that a hung database isn't taken for a dead service.
const DATABASE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Vitals {
    /// What keeps it from being ready, what it warns of, and who else uses its topics.
    pub problems: Vec<String>,
    /// `None` if its database doesn't answer.
    pub outbox: Option<Backlog>,
}

impl Messaging {
    pub async fn vitals(&self) -> Vitals {
        let outbox = tokio::time::timeout(DATABASE_TIMEOUT, self.backlog()).await;
        Vitals {
            problems: (self.process.health().sentences().into_iter())
                .chain(self.kafka.clashes.problems())
                .collect(),
            outbox: outbox.ok().and_then(Result::ok),
        }
    }
}
