//! Attempts the deliveries that are due, apart from the consumers and outside any transaction.
//!
//! Each endpoint has slots of its own, so a slow receiver delays only its own webhooks.

use std::{collections::HashMap, sync::Arc, time::Duration};

use remit_runtime::{Database, Process, StartError, explain, settings, with_db_timeout};
use sqlx::PgPool;
use tokio::{
    sync::Notify,
    task::JoinSet,
    time::{Instant, sleep, sleep_until, timeout},
};
use uuid::Uuid;

use crate::{
    domain::webhooks::Tries,
    metrics,
    store::webhook_deliveries::{self as deliveries, Attempt, Claimed},
    webhook_client::WebhookClient,
};

/// For retries, and for what other replicas have left.
const POLL_EVERY: Duration = Duration::from_secs(1);
/// How much longer than the longest attempt its lease lasts.
const TIME_TO_RECORD: Duration = Duration::from_secs(10);
/// A receiver that is down fails at once. Without this, its backlog would keep the database busy.
const FAILURE_HOLDS_ITS_SLOT_FOR: Duration = Duration::from_millis(500);
const GRACE_WHEN_STOPPING: Duration = Duration::from_secs(3);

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
        let sender = Sender {
            webhooks: webhooks.clone(),
            pool: database.writes.clone(),
            slots_per_endpoint: settings::count("REMIT_WEBHOOK_CONCURRENCY", 16)?.into(),
            running: JoinSet::new(),
            under_way: HashMap::new(),
            ended: Vec::new(),
        };
        process.spawn_draining("webhooks", sender.run(process.clone(), database.clone()));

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

struct Sender {
    webhooks: Webhooks,
    pool: PgPool,
    slots_per_endpoint: i64,
    running: JoinSet<Attempt>,
    /// How many of `running` each endpoint has.
    under_way: HashMap<Uuid, i64>,
    /// Not yet recorded. If they never are, their leases run out and they are attempted again.
    ended: Vec<Attempt>,
}

impl Sender {
    async fn run(mut self, process: Process, database: Database) {
        let send = async {
            database.migrated().await;
            loop {
                if let Err(error) = with_db_timeout(self.record_and_claim()).await {
                    tracing::warn!(error = explain(&error), "can't send webhooks");
                    sleep(POLL_EVERY).await;
                }
                let due = self.webhooks.due.clone();
                tokio::select! {
                    Some(()) = self.collect_ended() => {}
                    () = due.notified() => {}
                    () = sleep(POLL_EVERY) => {}
                }
            }
        };
        tokio::select! {
            () = send => {}
            () = process.stopping() => {}
        }

        let finish = async { while self.collect_ended().await.is_some() {} };
        let _ = timeout(GRACE_WHEN_STOPPING, finish).await;
        if let Err(error) = self.record().await {
            tracing::warn!(error = explain(&error), "can't record the last webhooks");
        }
    }

    async fn record_and_claim(&mut self) -> sqlx::Result<()> {
        self.record().await?;
        let client = &self.webhooks.client;
        let (now, lease) = (remit_runtime::now(), client.timeout + TIME_TO_RECORD);
        let slots = self.slots_per_endpoint;
        for delivery in deliveries::claim(&self.pool, slots, &self.under_way, now, lease).await? {
            *self.under_way.entry(delivery.endpoint_id).or_default() += 1;
            self.running.spawn(attempt(client.clone(), delivery));
        }
        Ok(())
    }

    async fn record(&mut self) -> sqlx::Result<()> {
        if !self.ended.is_empty() {
            deliveries::record(&self.pool, &self.ended).await?;
            self.ended.clear();
        }
        Ok(())
    }

    /// Waits for an attempt to end, and takes with it all others that have. `None` if none runs.
    async fn collect_ended(&mut self) -> Option<()> {
        let mut next = Some(self.running.join_next().await?);
        while let Some(joined) = next {
            let attempt = joined.unwrap_or_else(|it| std::panic::resume_unwind(it.into_panic()));
            *self
                .under_way
                .entry(attempt.delivery.endpoint_id)
                .or_default() -= 1;
            self.ended.push(attempt);
            next = self.running.try_join_next();
        }
        self.under_way.retain(|_, count| *count > 0);
        Some(())
    }
}

async fn attempt(client: WebhookClient, delivery: Claimed) -> Attempt {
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
