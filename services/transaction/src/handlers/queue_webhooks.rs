//! Queues webhooks inside the database transaction that records what they announce.

use std::collections::HashMap;

use remit_api::{Transaction, WebhookEvent, WebhookEventType};
use remit_contracts::{SagaSnapshot, Timestamp};
use sqlx::PgConnection;

use crate::store;

/// Returns whether it queued any.
pub async fn queue_webhooks(
    connection: &mut PgConnection,
    snapshots: &[&SagaSnapshot],
    now: Timestamp,
) -> sqlx::Result<bool> {
    let announced =
        |snapshot: &&SagaSnapshot| WebhookEventType::of(snapshot.status, snapshot.phase);
    if !snapshots
        .iter()
        .any(|snapshot| announced(snapshot).is_some())
    {
        return Ok(false);
    }
    let endpoints = store::webhook_endpoints::all(&mut *connection).await?;
    let listening = |kind| (endpoints.iter()).filter(move |it| it.event_types.contains(&kind));
    let wanted: Vec<_> = (snapshots.iter())
        .filter_map(|snapshot| Some((*snapshot, announced(snapshot)?)))
        .filter(|(_, kind)| listening(*kind).next().is_some())
        .collect();
    if wanted.is_empty() {
        return Ok(false);
    }

    let ids: Vec<_> = wanted.iter().map(|(it, _)| it.saga_id).collect();
    let records = store::transactions::find_all(&mut *connection, &ids).await?;
    let transactions: HashMap<_, _> = (records.into_iter())
        .map(|record| (record.request.id, Transaction::from(record)))
        .collect();
    // One batch can hold both a payment's authorization and its end, each with its own snapshot.
    let events: Vec<_> = (wanted.into_iter())
        .filter_map(|(snapshot, kind)| {
            let transaction = transactions.get(&snapshot.saga_id)?.clone();
            Some((
                kind,
                WebhookEvent {
                    kind: kind.into(),
                    timestamp: snapshot.finished_at.unwrap_or(now),
                    data: transaction.with_snapshot(snapshot),
                },
            ))
        })
        .collect();
    let deliveries: Vec<_> = (events.iter())
        .flat_map(|(kind, event)| listening(*kind).map(move |endpoint| (endpoint.id, event)))
        .collect();
    store::webhook_deliveries::insert(connection, &deliveries, now).await?;
    Ok(true)
}
