//! How one service is doing, as it tells the orchestrator for `GET /status`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Backlog, Messaging};

/// Well within the asker's own patience, so that a silent database isn't taken for a dead service.
const DATABASE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Vitals {
    /// What keeps it from being ready.
    pub problems: Vec<String>,
    /// `None` if its database doesn't answer.
    pub outbox: Option<Backlog>,
}

impl Messaging {
    pub async fn vitals(&self) -> Vitals {
        let outbox = tokio::time::timeout(DATABASE_TIMEOUT, self.backlog()).await;
        let problems = self.process.health().problems().into_iter();
        Vitals {
            problems: (problems.map(|(name, problem)| format!("{name}: {problem}"))).collect(),
            outbox: outbox.ok().and_then(Result::ok),
        }
    }
}
