//! Applies the orchestrator's saga snapshots to their transactions.

use std::collections::BTreeSet;

use remit_api::TransactionEventType;
use remit_contracts::{Message, Payload, Phase, SagaSnapshot, Status};
use remit_messaging::{Change, Handles, Work};
use remit_web::feed::{self, NewEvent};

use super::{SYSTEM, aggregate, announce_again, queue_webhooks::queue_webhooks};
use crate::{
    App,
    domain::{OpenWork, answered_up_to, events_of},
    store::{self, progress::Locked},
};

/// A snapshot, and the start of the log entry for applying it.
struct Incoming<'a> {
    snapshot: &'a SagaSnapshot,
    cause: Change,
}

impl Handles<SagaSnapshot> for App {
    async fn handle(&self, messages: &[&Message<SagaSnapshot>]) -> sqlx::Result<()> {
        let (mut work, events) = self.messaging.begin_with(messages).await?;
        let ids: Vec<_> = events.iter().map(|event| event.data.saga_id).collect();
        let known = store::progress::lock(work.connection(), &ids).await?;

        (self.resend_throttle).observe(events.iter().copied().filter_map(answered_up_to));
        let incoming = events.into_iter().map(|event| Incoming {
            snapshot: &event.data,
            cause: Change::caused_by(event, aggregate(event.data.saga_id)),
        });
        record(self, work, known, incoming.collect()).await
    }
}

/// Records snapshots that were fetched from the orchestrator, not consumed from Kafka.
pub async fn catch_up(app: &App, snapshots: &[SagaSnapshot]) -> sqlx::Result<()> {
    let mut work = app.messaging.begin().await?;
    let ids: Vec<_> = snapshots.iter().map(|snapshot| snapshot.saga_id).collect();
    let known = store::progress::lock(work.connection(), &ids).await?;
    let incoming = snapshots.iter().map(|snapshot| Incoming {
        snapshot,
        cause: Change::new(snapshot.event_type(), SYSTEM, aggregate(snapshot.saga_id)),
    });
    record(app, work, known, incoming.collect()).await
}

async fn record(
    app: &App,
    mut work: Work,
    known: Locked,
    incoming: Vec<Incoming<'_>>,
) -> sqlx::Result<()> {
    let Locked {
        progress: mut known,
        customers,
        mut owing_authorization,
        has_webhook_endpoints,
    } = known;
    let now = remit_runtime::now();
    // The snapshots that changed something, in order. A transaction's end is among them only once.
    let mut applied: Vec<&SagaSnapshot> = Vec::new();
    let (mut events, mut authorized) = (Vec::new(), Vec::new());
    let mut owed_outcomes = Vec::new();
    let mut came_to_rest = OpenWork::default();
    for Incoming { snapshot, cause } in incoming {
        let Some(progress) = known.get_mut(&snapshot.saga_id) else {
            // This happens only after a restore from a backup, and reconciliation reports it.
            tracing::error!(correlation_id = %snapshot.saga_id, "a saga has no transaction");
            continue;
        };
        let (version_before, phase_before) = (progress.saga_version, progress.phase);
        let is_applied = progress.apply_snapshot(snapshot, now);
        if progress.owes_bank_outcome(snapshot) {
            owed_outcomes.push(snapshot.saga_id);
        }
        if is_applied {
            applied.push(snapshot);
            let id = snapshot.saga_id;
            for (kind, then) in events_of(snapshot, phase_before, owing_authorization.contains(&id))
            {
                if kind == TransactionEventType::Authorized {
                    authorized.extend(owing_authorization.take(&id));
                }
                events.push(new_event(kind, &then)?);
            }
            if !phase_before.is_at_rest() && progress.phase.is_at_rest() {
                came_to_rest.add(customers.get(&snapshot.saga_id).map(String::as_str), -1);
            }
        }
        work.log(Change {
            version_before: version_before.into(),
            version_after: progress.saga_version.into(),
            outcome: match (is_applied, progress.has_ended()) {
                (false, _) => cause.outcome,
                (true, false) => progress.phase.as_str(),
                (true, true) => progress.status.as_str(),
            },
            failure_reason: progress.failure.as_ref().map(|failure| failure.code),
            ..cause
        });
    }

    let changed: BTreeSet<_> = applied.iter().map(|snapshot| snapshot.saga_id).collect();
    known.retain(|id, _| changed.contains(id));
    store::progress::update(work.connection(), &known).await?;
    store::progress::note_authorized_events(work.connection(), &authorized).await?;
    let awaiting_bank = known
        .iter()
        .filter(|(_, it)| it.phase == Phase::AwaitingBank);
    store::bank::payouts::add_waiting(
        work.connection(),
        &Vec::from_iter(awaiting_bank.map(|(id, _)| *id)),
    )
    .await?;
    announce_again::publish(&mut work, &owed_outcomes, ("AnnounceBankOutcome", SYSTEM)).await?;
    feed::record(work.connection(), &events, now).await?;
    let has_webhooks =
        has_webhook_endpoints && queue_webhooks(work.connection(), &applied, now).await?;
    work.commit().await?;

    if has_webhooks {
        app.webhooks.wake();
    }
    app.backlog.apply(&came_to_rest);
    // Whoever waits for a withdrawal that they have canceled wants its end.
    applied.retain(|it| it.phase != Phase::AwaitingBank || !owed_outcomes.contains(&it.saga_id));
    app.watch.announce(applied);
    Ok(())
}

/// A transaction that has ended never changes, so only an earlier state is stored with its event.
fn new_event(kind: TransactionEventType, snapshot: &SagaSnapshot) -> sqlx::Result<NewEvent> {
    let passing = (snapshot.status == Status::InProgress).then(|| serde_json::to_string(snapshot));
    Ok(NewEvent {
        kind: kind.as_str(),
        subject: snapshot.saga_id.0,
        detail: (passing.transpose()).map_err(|error| sqlx::Error::Encode(error.into()))?,
    })
}
