//! The columns of `transactions` that follow the saga.

use std::collections::{BTreeMap, BTreeSet};

use remit_contracts::{BankOutcome, Captured, Departures, Failure, Format, Phase, SagaId, Status};
use remit_messaging::Allowance;
use remit_runtime::{column, json_column};
use sqlx::{PgConnection, PgPool, types::Json};

use crate::domain::{OpenWork, Progress};

pub struct Locked {
    pub progress: BTreeMap<SagaId, Progress>,
    /// The customer of each transaction that a customer started.
    pub customers: BTreeMap<SagaId, String>,
    /// The payments with manual capture that have had no `payment.authorized` in the feed.
    pub owing_authorization: BTreeSet<SagaId>,
    /// Read along with them, which spares a system without webhooks a round trip.
    pub has_webhook_endpoints: bool,
}

/// In id order, so that no two batches deadlock. Fails if one is too new for this replica.
pub async fn lock(connection: &mut PgConnection, ids: &[SagaId]) -> sqlx::Result<Locked> {
    let rows = sqlx::query!(
        r#"SELECT format AS "_format: Format", id AS "id: SagaId", created_at, saga_version,
                  status AS "status: Status",
                  phase AS "phase: Phase", captured AS "captured: Json<Vec<Captured>>",
                  departures AS "departures: Json<Departures>",
                  failure AS "failure: Json<Failure>", finished_at, announce_at, customer,
                  bank_outcome AS "bank_outcome: Json<BankOutcome>",
                  expires_at IS NOT NULL AND NOT has_authorized_event AS "owes_authorization!",
                  EXISTS (SELECT FROM webhook_endpoints) AS "has_webhook_endpoints!"
           FROM transactions WHERE id = ANY ($1) ORDER BY id FOR NO KEY UPDATE"#,
        &column(&ids.iter(), |id| id.0),
    )
    .fetch_all(connection)
    .await?;
    let has_webhook_endpoints = rows.iter().any(|row| row.has_webhook_endpoints);
    let owing = rows.iter().filter(|row| row.owes_authorization);
    let owing_authorization = owing.map(|row| row.id).collect();
    let mut customers = BTreeMap::new();
    let rows = rows.into_iter().map(|row| {
        customers.extend(row.customer.map(|customer| (row.id, customer)));
        let progress = Progress {
            created_at: row.created_at,
            saga_version: row.saga_version,
            status: row.status,
            phase: row.phase,
            captured: row.captured.unwrap_or_default().0,
            departures: row.departures.unwrap_or_default().0,
            failure: row.failure.map(|failure| failure.0),
            finished_at: row.finished_at,
            bank_outcome: row.bank_outcome.map(|outcome| outcome.0),
            announce_at: row.announce_at,
        };
        (row.id, progress)
    });
    let progress = rows.collect();
    Ok(Locked {
        progress,
        customers,
        owing_authorization,
        has_webhook_endpoints,
    })
}

pub async fn update(
    connection: &mut PgConnection,
    changed: &BTreeMap<SagaId, Progress>,
) -> sqlx::Result<()> {
    if changed.is_empty() {
        return Ok(());
    }
    let rows = changed.values();
    sqlx::query!(
        "UPDATE transactions
         SET saga_version = new.saga_version, status = new.status, phase = new.phase,
             captured = nullif(new.captured, '[]')::json, failure = nullif(new.failure, 'null')::json,
             finished_at = new.finished_at, announce_at = new.announce_at,
             departures = nullif(new.departures, '{}')::json, bank_outcome = new.bank_outcome
         FROM unnest($1::uuid[], $2::integer[], $3::text[], $4::text[], $5::text[], $6::text[],
                     $7::timestamptz[], $8::timestamptz[], $9::text[], $10::jsonb[])
              AS new (id, saga_version, status, phase, captured, failure, finished_at, announce_at,
                      departures, bank_outcome)
         WHERE transactions.id = new.id",
        &column(&changed.keys(), |id| id.0),
        &column(&rows, |row| row.saga_version),
        column(&rows, |row| row.status.as_str()) as _,
        column(&rows, |row| row.phase.as_str()) as _,
        &json_column(&rows, |row| &row.captured)?,
        &json_column(&rows, |row| &row.failure)?,
        column(&rows, |row| row.finished_at) as _,
        column(&rows, |row| row.announce_at) as _,
        &json_column(&rows, |row| &row.departures)?,
        column(&rows, |row| row.bank_outcome.as_ref().map(Json)) as _,
    )
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn note_authorized_events(
    connection: &mut PgConnection,
    ids: &[SagaId],
) -> sqlx::Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let note = sqlx::query!(
        "UPDATE transactions SET has_authorized_event = true WHERE id = ANY ($1)",
        ids as &[SagaId]
    );
    note.execute(connection).await.map(drop)
}

/// Transactions in flight come first: a hold or a parked saga can wait for a later round.
pub async fn due_to_announce(
    pool: &PgPool,
    allowance: Allowance,
    with_resting: bool,
) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"(SELECT id AS "id!: SagaId" FROM transactions
            WHERE phase IN ('accepted', 'running', 'compensating') AND announce_at <= $1
              AND format <= $4 ORDER BY announce_at LIMIT $2)
           UNION ALL
           (SELECT id FROM transactions
            WHERE $3 AND phase IN ('awaiting_bank', 'awaiting_capture', 'awaiting_customer', 'needs_attention')
              AND announce_at <= $1 AND format <= $4 ORDER BY announce_at LIMIT $2)
           LIMIT $2"#,
        allowance.due_by,
        allowance.limit as i64,
        with_resting,
        Format::NEWEST.0,
    )
    .fetch_all(pool)
    .await
}

/// Postpones requests whose announcement failed, so that they don't hold up the others.
pub async fn put_off(pool: &PgPool, ids: &[SagaId]) -> sqlx::Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE transactions SET announce_at = $2
         WHERE id = ANY ($1) AND announce_at IS NOT NULL",
        ids as &[SagaId],
        remit_runtime::now() + chrono::TimeDelta::seconds(30),
    )
    .execute(pool)
    .await?;
    Ok(())
}

pub async fn count_moving(pool: &PgPool) -> sqlx::Result<OpenWork> {
    let rows = sqlx::query!(
        r#"SELECT customer, count(*) AS "count!" FROM transactions
           WHERE phase IN ('accepted', 'running', 'compensating') GROUP BY customer"#
    );
    let mut moving = OpenWork::default();
    for row in rows.fetch_all(pool).await? {
        moving.add(row.customer.as_deref(), row.count);
    }
    Ok(moving)
}
