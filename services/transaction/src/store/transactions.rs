//! Storing requests, and reading whole transactions.

use std::collections::BTreeSet;

use remit_api::ReversalReason;
use remit_contracts::{Force, Format, Payload, SagaId, SagaSnapshot};
use remit_messaging::LastWrite;
use remit_runtime::{column, json_column};
use sqlx::{PgExecutor, PgPool, types::Json};

use super::row::select_records;
use crate::domain::Record;

pub async fn find_all(executor: impl PgExecutor<'_>, ids: &[SagaId]) -> sqlx::Result<Vec<Record>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    select_records!("WHERE id = ANY ($1)", &column(&ids.iter(), |id| id.0))
        .fetch_all(executor)
        .await
}

pub async fn find(executor: impl PgExecutor<'_>, id: SagaId) -> sqlx::Result<Option<Record>> {
    Ok(find_all(executor, &[id]).await?.pop())
}

/// Without `given_back`.
pub async fn find_all_bare(
    executor: impl PgExecutor<'_>,
    ids: &[SagaId],
) -> sqlx::Result<Vec<Record>> {
    select_records!(bare "WHERE id = ANY ($1)", ids as &[SagaId])
        .fetch_all(executor)
        .await
}

pub async fn find_bare(executor: impl PgExecutor<'_>, id: SagaId) -> sqlx::Result<Option<Record>> {
    Ok(find_all_bare(executor, &[id]).await?.pop())
}

pub async fn at_rest(pool: PgPool, ids: Vec<SagaId>) -> sqlx::Result<Vec<SagaSnapshot>> {
    select_records!(
        bare "WHERE id = ANY ($1) AND phase NOT IN ('accepted', 'running', 'compensating')
           AND format <= $2",
        &column(&ids.iter(), |id| id.0),
        Format::NEWEST.0
    )
    .map(|record| record.snapshot())
    .fetch_all(&pool)
    .await
}

/// The refunds and reversals that have not failed, and the reinstatements of those.
pub async fn linked_to(
    executor: impl PgExecutor<'_>,
    originals: &[SagaId],
) -> sqlx::Result<Vec<Record>> {
    select_records!(
        bare "WHERE status <> 'failed' AND original_id = ANY ($1 || ARRAY(
             SELECT id FROM transactions WHERE original_id = ANY ($1) AND reason IS NOT NULL))",
        originals as &[SagaId]
    )
    .fetch_all(executor)
    .await
}

pub fn insert(records: &[&Record]) -> sqlx::Result<LastWrite> {
    let requests = records.iter().map(|record| &record.request);
    let movements = requests.clone().map(|request| &request.movement);
    let accounts = requests.clone().flat_map(|request| {
        let legs = request
            .movement
            .sources
            .iter()
            .chain(&request.movement.destinations);
        legs.filter_map(|leg| Some((leg.party.account_id()?, request.id)))
    });
    let (account_ids, their_transactions): (Vec<_>, Vec<_>) =
        BTreeSet::from_iter(accounts.map(|(account, id)| (account.0, id.0)))
            .into_iter()
            .unzip();
    LastWrite::new(sqlx::query!(
        "WITH accounts AS (
             INSERT INTO transaction_accounts (account_id, transaction_id)
             SELECT unnest($17::uuid[]), unnest($18::uuid[])
         ), accepted AS (
             INSERT INTO transactions (id, created_at, amount, type, currency, sources, destinations,
                                       idempotency_key, actor, traceparent, customer, description,
                                       metadata, expires_at, original_id, announce_at, format,
                                       reference, reason, force, bank_outcome)
             SELECT unnest($1::uuid[]), unnest($2::timestamptz[]), unnest($3::bigint[]),
                    unnest($4::text[]), unnest($5::text[]), unnest($6::text[])::json,
                    unnest($7::text[])::json, unnest($8::text[]), unnest($9::text[]),
                    unnest($10::text[]), unnest($11::text[]), unnest($12::text[]),
                    unnest(array_replace($13::text[], '{}', NULL))::json, unnest($14::timestamptz[]),
                    unnest($15::uuid[]), unnest($16::timestamptz[]), unnest($19::smallint[]),
                    unnest($20::text[]), unnest($21::text[]), unnest($22::text[]),
                    unnest($23::jsonb[])
         )
         SELECT",
        &column(&requests, |request| request.id.0),
        &column(&movements, |movement| movement.created_at),
        &column(&movements, |movement| movement.amount.minor_units()),
        column(&movements, |movement| movement.kind.as_str()) as _,
        column(&movements, |movement| movement.currency.code()) as _,
        &json_column(&movements, |movement| &movement.sources)?,
        &json_column(&movements, |movement| &movement.destinations)?,
        column(&requests, |request| &request.idempotency_key) as _,
        column(&requests, |request| &request.origin.actor) as _,
        column(&requests, |request| &request.origin.traceparent) as _,
        column(&movements, |movement| &movement.customer) as _,
        column(&movements, |movement| &movement.description) as _,
        &json_column(&requests, |request| &request.metadata)?,
        column(&movements, |movement| movement.expires_at) as _,
        column(&requests, |request| request.original_id.map(|id| id.0)) as _,
        column(&records.iter(), |record| record.progress.announce_at) as _,
        &account_ids,
        &their_transactions,
        &column(&movements, |movement| movement.format().0),
        column(&requests, |request| &request.reference) as _,
        column(&requests, |request| request.reason.map(ReversalReason::as_str)) as _,
        column(&movements, |movement| movement.force.map(Force::as_str)) as _,
        column(&records.iter(), |record| record.progress.bank_outcome.as_ref().map(Json)) as _,
    ))
}
