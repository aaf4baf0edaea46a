//! Storing requests, and reading whole transactions.

use std::collections::{BTreeMap, BTreeSet};

use remit_api::ReversalReason;
use remit_contracts::{
    AccountId, Amount, Captured, Currency, Departures, Failure, Force, Format, Leg, Movement,
    Origin, Payload, Phase, SagaId, SagaSnapshot, SagaType, Status, Timestamp,
};
use remit_messaging::LastWrite;
use remit_runtime::{column, json_column};
use remit_web::Paging;
use sqlx::{PgExecutor, PgPool, types::Json};
use uuid::Uuid;

use crate::domain::{GivenBack, Progress, Record, Request, first_id_at};

struct Row {
    /// Reading it fails if the transaction is too new for this replica.
    _format: Format,
    id: SagaId,
    created_at: Timestamp,
    amount: Amount,
    kind: SagaType,
    currency: Currency,
    sources: Json<Vec<Leg>>,
    destinations: Json<Vec<Leg>>,
    idempotency_key: String,
    actor: String,
    traceparent: Option<String>,
    customer: Option<String>,
    description: Option<String>,
    metadata: Option<Json<BTreeMap<String, String>>>,
    expires_at: Option<Timestamp>,
    original_id: Option<SagaId>,
    reference: Option<String>,
    reason: Option<ReversalReason>,
    force: Option<Force>,
    saga_version: i32,
    status: Status,
    phase: Phase,
    captured: Option<Json<Vec<Captured>>>,
    departures: Option<Json<Departures>>,
    failure: Option<Json<Failure>>,
    finished_at: Option<Timestamp>,
    announce_at: Option<Timestamp>,
    given_back: Option<Json<Vec<GivenBack>>>,
}

impl From<Row> for Record {
    fn from(row: Row) -> Self {
        Self {
            request: Request {
                id: row.id,
                movement: Movement {
                    kind: row.kind,
                    amount: row.amount,
                    currency: row.currency,
                    sources: row.sources.0,
                    destinations: row.destinations.0,
                    expires_at: row.expires_at,
                    description: row.description,
                    customer: row.customer,
                    force: row.force,
                    created_at: row.created_at,
                },
                reference: row.reference,
                metadata: row.metadata.unwrap_or_default().0,
                idempotency_key: row.idempotency_key,
                origin: Origin {
                    actor: row.actor,
                    traceparent: row.traceparent,
                },
                original_id: row.original_id,
                reason: row.reason,
            },
            progress: Progress {
                created_at: row.created_at,
                saga_version: row.saga_version,
                status: row.status,
                phase: row.phase,
                captured: row.captured.unwrap_or_default().0,
                departures: row.departures.unwrap_or_default().0,
                failure: row.failure.map(|failure| failure.0),
                finished_at: row.finished_at,
                announce_at: row.announce_at,
            },
            given_back: row.given_back.unwrap_or_default().0,
        }
    }
}

/// Selects transactions; the rest of the statement says which. `bare` leaves out `given_back`, which
/// can be large, and which only a view needs.
macro_rules! select_records {
    (bare $($rest:tt)+) => {
        select_records!(given_back = "NULL::json", $($rest)+)
    };
    (given_back = $given_back:literal, $($rest:literal)+, $($argument:expr),* $(,)?) => {
        sqlx::query_as!(
            Row,
            r#"SELECT format AS "_format: Format", id AS "id: SagaId", created_at,
                      amount AS "amount: Amount",
                      type AS "kind: SagaType", currency AS "currency: Currency",
                      sources AS "sources: _", destinations AS "destinations: _", idempotency_key,
                      actor, traceparent, customer, description, metadata AS "metadata: _",
                      expires_at, original_id AS "original_id: SagaId", reference,
                      reason AS "reason: ReversalReason", force AS "force: Force", saga_version,
                      status AS "status: Status", phase AS "phase: Phase", captured AS "captured: _",
                      departures AS "departures: _", failure AS "failure: _", finished_at, announce_at,
                      "# + $given_back + r#" AS "given_back: _"
               FROM transactions "# $(+ $rest)+,
            $($argument),*
        )
        .map(Record::from)
    };
    ($($rest:tt)+) => {
        select_records!(
            given_back = "(
                SELECT json_agg(json_build_array(type, amount, sources, destinations))
                FROM transactions back
                WHERE back.original_id = transactions.id AND back.status = 'completed'
                  AND (back.reason IS NULL OR (
                      SELECT true FROM transactions undo
                      WHERE undo.original_id = back.id AND undo.status = 'completed' LIMIT 1
                  ) IS NULL))",
            $($rest)+
        )
    };
}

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
pub async fn find_bare(executor: impl PgExecutor<'_>, id: SagaId) -> sqlx::Result<Option<Record>> {
    select_records!(bare "WHERE id = $1", id.0)
        .fetch_optional(executor)
        .await
}

pub async fn at_rest(pool: PgPool, ids: Vec<SagaId>) -> sqlx::Result<Vec<SagaSnapshot>> {
    select_records!(
        bare "WHERE id = ANY ($1) AND phase IN ('awaiting_capture', 'awaiting_customer', 'needs_attention', 'done')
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

#[derive(Clone, Copy, Default)]
pub struct Filter<'a> {
    pub account_id: Option<AccountId>,
    pub idempotency_key: Option<&'a str>,
    /// With `idempotency_key`: whether the key is a customer's.
    pub by_customer: Option<bool>,
    pub original_id: Option<SagaId>,
    pub kind: Option<SagaType>,
    pub status: Option<Status>,
    pub phase: Option<Phase>,
    pub customer: Option<&'a str>,
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
}

pub async fn list(
    pool: &PgPool,
    filter: &Filter<'_>,
    paging: &Paging,
) -> sqlx::Result<Vec<Record>> {
    let first = filter.from.map_or(Uuid::nil(), first_id_at);
    let before = filter.to.map_or(Uuid::max(), first_id_at);
    // No row has this status and phase, and Postgres would scan them all to find that out.
    if let (Some(status), Some(phase)) = (filter.status, filter.phase)
        && (phase == Phase::Done) == (status == Status::InProgress)
    {
        return Ok(Vec::new());
    }
    // Saying what a phase implies lets the planner use the small index of open transactions.
    let is_open = filter.phase.is_some_and(|phase| phase != Phase::Done);
    let status = filter.status.or(is_open.then_some(Status::InProgress));
    // One statement per driving index: Postgres can't choose a join by whether a parameter is null.
    macro_rules! page {
        ($leading:literal $(, $argument:expr)*) => {
            select_records!(
                $leading
                " AND ($1::text IS NULL OR type = $1) AND ($2::text IS NULL OR status = $2)
                  AND ($3::text IS NULL OR customer = $3) AND id >= $4 AND id < $5
                  AND ($7::uuid IS NULL OR original_id = $7) AND ($8::text IS NULL OR phase = $8)
                  ORDER BY id DESC LIMIT $6",
                filter.kind.map(SagaType::as_str),
                status.map(Status::as_str),
                filter.customer,
                first,
                before.min(paging.before_id()),
                paging.rows_to_fetch(),
                filter.original_id.map(|id| id.0),
                filter.phase.map(Phase::as_str)
                $(, $argument)*
            )
            .fetch_all(pool)
            .await
        };
    }
    match (filter.idempotency_key, filter.account_id.map(|id| id.0)) {
        (Some(key), account) => page!(
            "WHERE id = ANY (ARRAY(SELECT resource_id FROM idempotency_keys WHERE key = $9
                                   AND ($3::text IS NULL OR key_scope = 'customer:' || $3)
                                   AND ($11::boolean IS NULL OR $11 = (key_scope <> ''))))
               AND ($10::uuid IS NULL OR EXISTS (
                   SELECT FROM transaction_accounts WHERE account_id = $10 AND transaction_id = id))",
            key,
            account,
            filter.by_customer
        ),
        (None, Some(account)) => page!(
            "JOIN transaction_accounts ON transaction_id = id
             WHERE account_id = $9 AND transaction_id >= $4 AND transaction_id < $5",
            account
        ),
        (None, None) => page!("WHERE true"),
    }
}

pub struct ActivityFilter<'a> {
    pub account_id: AccountId,
    pub owner: &'a str,
    pub is_for_staff: bool,
    pub status: Option<Status>,
}

/// Hides another customer's attempt to pay from the account, which can only fail. The owner sees
/// someone else's payment to the account only while it awaits capture or once it has completed.
pub async fn activity(
    pool: &PgPool,
    filter: &ActivityFilter<'_>,
    paging: &Paging,
) -> sqlx::Result<Vec<Record>> {
    select_records!(
        "JOIN transaction_accounts ON transaction_id = id
         WHERE account_id = $1 AND transaction_id < $2 AND id < $2
           AND ($3::text IS NULL OR status = $3)
           AND CASE WHEN sources::jsonb @> jsonb_build_array(jsonb_build_object('account_id', $1::uuid))
                    THEN customer IS NULL OR customer = $4
                    ELSE $5 OR customer = $4 OR status = 'completed' OR phase = 'awaiting_capture' END
         ORDER BY id DESC LIMIT $6",
        filter.account_id.0,
        paging.before_id(),
        filter.status.map(Status::as_str),
        filter.owner,
        filter.is_for_staff,
        paging.rows_to_fetch(),
    )
    .fetch_all(pool)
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
                                       reference, reason, force)
             SELECT unnest($1::uuid[]), unnest($2::timestamptz[]), unnest($3::bigint[]),
                    unnest($4::text[]), unnest($5::text[]), unnest($6::text[])::json,
                    unnest($7::text[])::json, unnest($8::text[]), unnest($9::text[]),
                    unnest($10::text[]), unnest($11::text[]), unnest($12::text[]),
                    unnest(array_replace($13::text[], '{}', NULL))::json, unnest($14::timestamptz[]),
                    unnest($15::uuid[]), unnest($16::timestamptz[]), unnest($19::smallint[]),
                    unnest($20::text[]), unnest($21::text[]), unnest($22::text[])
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
    ))
}
