//! Attempts the deliveries that are due, apart from the consumers and outside any transaction.
//!
//! Each endpoint has slots of its own, so a slow receiver delays only its own webhooks.

use std::{sync::Arc, time::Duration};

use remit_runtime::{Database, LeasedWork, Process, Running, StartError, settings};
use sqlx::PgPool;
use tokio::{
    sync::Notify,
    time::{Instant, sleep_until},
};
use uuid::Uuid;

use crate::{
    domain::webhooks::Tries,
    metrics,
    store::webhook_deliveries::{self as deliveries, Attempt, Claimed},
    webhook_client::WebhookClient,
};

/// How much longer than the longest attempt its lease lasts.
const TIME_TO_RECORD: Duration = Duration::from_secs(10);
/// A receiver that is down fails at once. Without this, its backlog would keep the database busy.
const FAILURE_HOLDS_ITS_SLOT_FOR: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Webhooks {
    pub client: WebhookClient,
    due: Arc<Notify>,
}

impl Webhooks {
    /// Starts sending, and pruning.
    pub fn start(process: &Process, database: &Database) -> Result<Self, StartError> {
        let webhooks = Self {
            client: WebhookClient::from_settings()?,
            due: Arc::default(),
        };
        let work = Deliveries {
            client: webhooks.client.clone(),
            pool: database.writes.clone(),
            slots_per_endpoint: settings::count("REMIT_WEBHOOK_CONCURRENCY", 16)?.into(),
        };
        database.run_leased(process, work, webhooks.due.clone());

        let keep = settings::seconds("REMIT_WEBHOOK_RETENTION_SECONDS", 30 * 86_400)?;
        let pool = database.writes.clone();
        database.prune_in_steps(process, "webhook deliveries", move |limit| {
            deliveries::prune(pool.clone(), keep, limit)
        })?;
        Ok(webhooks)
    }

    /// Call it after a commit that made deliveries due, to spare them the wait for the next poll.
    pub fn wake(&self) {
        self.due.notify_one();
    }
}

struct Deliveries {
    client: WebhookClient,
    pool: PgPool,
    slots_per_endpoint: i64,
}

impl LeasedWork for Deliveries {
    type Job = Claimed;
    /// The endpoint's id.
    type Lane = Uuid;
    type Outcome = Attempt;

    const NAME: &str = "webhooks";
    const POLL_EVERY: Duration = Duration::from_secs(1);
    const GRACE_WHEN_STOPPING: Duration = Duration::from_secs(3);

    fn lane(delivery: &Claimed) -> Uuid {
        delivery.endpoint_id
    }

    async fn lease(&self, running: &Running<Uuid>) -> sqlx::Result<Vec<Claimed>> {
        let (now, lease) = (remit_runtime::now(), self.client.timeout + TIME_TO_RECORD);
        let slots = self.slots_per_endpoint;
        deliveries::claim(&self.pool, slots, &running.by_lane(), now, lease).await
    }

    async fn run(&self, delivery: Claimed) -> Attempt {
        attempt(&self.client, delivery).await
    }

    async fn record(&self, attempts: &[Attempt]) -> sqlx::Result<()> {
        deliveries::record(&self.pool, attempts).await
    }
}

async fn attempt(client: &WebhookClient, delivery: Claimed) -> Attempt {
    let (began, began_at) = (Instant::now(), remit_runtime::now());
    let answer = client.deliver(&delivery).await;
    metrics::webhook_called(answer.error().is_none(), began.elapsed());
    let tries = Tries {
        earlier_failures: delivery.failures,
        give_up_at: delivery.give_up_at,
    };
    let (status, next_attempt_at) = tries.after(&answer, remit_runtime::now(), rand::random());

    if let Some(error) = answer.error() {
        tracing::warn!(
            correlation_id = %delivery.transaction_id,
            delivery_id = %delivery.id,
            endpoint_id = %delivery.endpoint_id,
            status = status.as_str(),
            error,
            "a webhook was not delivered"
        );
        sleep_until(began + FAILURE_HOLDS_ITS_SLOT_FOR).await;
    }
    Attempt {
        delivery,
        began_at,
        answer,
        status,
        next_attempt_at,
    }
}
