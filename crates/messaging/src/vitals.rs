//! How one service is doing, as it tells the orchestrator for `GET /status`.

use std::time::Duration;

use remit_contracts::inspection::Vitals;

use crate::Messaging;

/// Well under the orchestrator's timeout, so that a hung database isn't taken for a dead service.
const DATABASE_TIMEOUT: Duration = Duration::from_secs(2);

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
