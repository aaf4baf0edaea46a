//! Keeps each transaction in step with what the orchestrator says of its saga.

use std::collections::BTreeSet;

use remit_contracts::{Message, Payload, Standing};
use remit_messaging::{Change, Handles, Work};

use super::{SYSTEM, aggregate, queue_webhooks::queue_webhooks};
use crate::{
    App,
    domain::{OpenWork, answered_up_to},
    store::{self, progress::Locked},
};

/// A standing, and what its log line says of how it came.
struct News<'a> {
    standing: &'a Standing,
    cause: Change,
}

impl Handles<Standing> for App {
    async fn handle(&self, messages: &[&Message<Standing>]) -> sqlx::Result<()> {
        let (mut work, events) = self.messaging.begin_with(messages).await?;
        let ids: Vec<_> = events.iter().map(|event| event.data.saga_id).collect();
        let known = store::progress::lock(work.connection(), &ids).await?;

        (self.pace).observe(events.iter().copied().filter_map(answered_up_to));
        let news = events.into_iter().map(|event| News {
            standing: &event.data,
            cause: Change::caused_by(event, aggregate(event.data.saga_id)),
        });
        record(self, work, known, news.collect()).await
    }
}

/// Records standings that were looked up rather than waited for.
pub async fn catch_up(app: &App, standings: &[Standing]) -> sqlx::Result<()> {
    let mut work = app.messaging.begin().await?;
    let ids: Vec<_> = standings.iter().map(|standing| standing.saga_id).collect();
    let known = store::progress::lock(work.connection(), &ids).await?;
    let news = standings.iter().map(|standing| News {
        standing,
        cause: Change::new(standing.event_type(), SYSTEM, aggregate(standing.saga_id)),
    });
    record(app, work, known, news.collect()).await
}

async fn record(app: &App, mut work: Work, known: Locked, news: Vec<News<'_>>) -> sqlx::Result<()> {
    let Locked {
        progress: mut known,
        customers,
    } = known;
    let now = remit_runtime::now();
    // What was really news, in order. A transaction's end is among it once, ever.
    let mut heard: Vec<&Standing> = Vec::new();
    let mut came_to_rest = OpenWork::default();
    for News { standing, cause } in news {
        let Some(progress) = known.get_mut(&standing.saga_id) else {
            // Only a restore leads here, and reconciliation reports it.
            tracing::error!(correlation_id = %standing.saga_id, "a saga has no transaction");
            continue;
        };
        let (version_before, was_moving) = (progress.saga_version, !progress.phase.is_at_rest());
        let is_news = progress.hear(standing, now);
        if is_news {
            heard.push(standing);
            if was_moving && progress.phase.is_at_rest() {
                came_to_rest.add(customers.get(&standing.saga_id).map(String::as_str), -1);
            }
        }
        work.log(Change {
            version_before: version_before.into(),
            version_after: progress.saga_version.into(),
            outcome: match (is_news, progress.has_ended()) {
                (false, _) => cause.outcome,
                (true, false) => progress.phase.as_str(),
                (true, true) => progress.status.as_str(),
            },
            failure_reason: progress.failure.as_ref().map(|failure| failure.code),
            ..cause
        });
    }

    let changed: BTreeSet<_> = heard.iter().map(|standing| standing.saga_id).collect();
    known.retain(|id, _| changed.contains(id));
    store::progress::update(work.connection(), &known).await?;
    let has_webhooks = queue_webhooks(work.connection(), &heard, now).await?;
    work.commit().await?;

    if has_webhooks {
        app.webhooks.wake();
    }
    app.backlog.apply(&came_to_rest);
    app.watch.announce(heard);
    Ok(())
}
