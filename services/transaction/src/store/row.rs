//! A whole transaction as a row, and the start of every statement that reads one.

use std::collections::BTreeMap;

use remit_api::ReversalReason;
use remit_contracts::{
    Amount, BankOutcome, Captured, Currency, Departures, Failure, Force, Format, Leg, Movement,
    Origin, Phase, SagaId, SagaType, Status, Timestamp,
};
use sqlx::types::Json;

use crate::domain::{GivenBack, Progress, Record, Request};

pub(super) struct Row {
    /// Reading it fails if the transaction is too new for this replica.
    pub _format: Format,
    pub id: SagaId,
    pub created_at: Timestamp,
    pub amount: Amount,
    pub kind: SagaType,
    pub currency: Currency,
    pub sources: Json<Vec<Leg>>,
    pub destinations: Json<Vec<Leg>>,
    pub idempotency_key: String,
    pub actor: String,
    pub traceparent: Option<String>,
    pub customer: Option<String>,
    pub description: Option<String>,
    pub metadata: Option<Json<BTreeMap<String, String>>>,
    pub expires_at: Option<Timestamp>,
    pub original_id: Option<SagaId>,
    pub reference: Option<String>,
    pub reason: Option<ReversalReason>,
    pub force: Option<Force>,
    pub saga_version: i32,
    pub status: Status,
    pub phase: Phase,
    pub captured: Option<Json<Vec<Captured>>>,
    pub departures: Option<Json<Departures>>,
    pub failure: Option<Json<Failure>>,
    pub finished_at: Option<Timestamp>,
    pub bank_outcome: Option<Json<BankOutcome>>,
    pub announce_at: Option<Timestamp>,
    pub given_back: Option<Json<Vec<GivenBack>>>,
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
                    bank_outcome: None,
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
                bank_outcome: row.bank_outcome.map(|outcome| outcome.0),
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
            $crate::store::row::Row,
            r#"SELECT format AS "_format: _", id AS "id: _", created_at,
                      amount AS "amount: _",
                      type AS "kind: _", currency AS "currency: _",
                      sources AS "sources: _", destinations AS "destinations: _", idempotency_key,
                      actor, traceparent, customer, description, metadata AS "metadata: _",
                      expires_at, original_id AS "original_id: _", reference,
                      reason AS "reason: _", force AS "force: _", saga_version,
                      status AS "status: _", phase AS "phase: _", captured AS "captured: _",
                      departures AS "departures: _", failure AS "failure: _", finished_at, announce_at,
                      bank_outcome AS "bank_outcome: _",
                      "# + $given_back + r#" AS "given_back: _"
               FROM transactions "# $(+ $rest)+,
            $($argument),*
        )
        .map($crate::domain::Record::from)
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

pub(super) use select_records;
