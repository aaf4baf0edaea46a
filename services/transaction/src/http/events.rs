//! The feed of what has happened to transactions.

use std::collections::HashMap;

use axum::{Json, extract::State};
use remit_api::{Feed, FeedQuery, Transaction, TransactionEvent, TransactionEventType};
use remit_contracts::{SagaId, SagaSnapshot};
use remit_web::{Params, Problem, Staff, Wait};

use crate::{App, store};

/// Follow what happens to transactions
///
/// A reader that keeps its cursor gets every event exactly once, and each transaction's in order.
#[utoipa::path(get, path = "/events", tag = "Events", params(FeedQuery, Wait), responses(
    (status = 200, description = "Events, oldest first", body = Feed<TransactionEvent>),
    (status = 410, description = "`CURSOR_EXPIRED`: events after the cursor are gone"),
))]
pub async fn list_events(
    State(app): State<App>,
    _: Staff,
    Params(query): Params<FeedQuery>,
    wait: Wait,
) -> Result<Json<Feed<TransactionEvent>>, Problem> {
    let page = app.feed.read::<TransactionEventType>(&query, wait).await?;
    let ids = Vec::from_iter(page.data.iter().map(|(event, _)| SagaId(event.subject)));
    // Without their refunds and reversals, which came after every event.
    let records = store::transactions::find_all_bare(&app.database.reads, &ids).await?;
    let records: HashMap<_, _> = records
        .into_iter()
        .map(|it| (it.request.id.0, it))
        .collect();

    let page = page.try_map(|(event, cursor)| {
        let record = records
            .get(&event.subject)
            .ok_or(sqlx::Error::RowNotFound)?;
        let mut record = record.clone();
        if let Some(snapshot) = &event.detail {
            let snapshot = serde_json::from_str::<SagaSnapshot>(snapshot);
            record
                .progress
                .set_to(&snapshot.map_err(|error| Problem::internal(&error))?);
        }
        Ok(TransactionEvent {
            id: event.id,
            kind: event.kind(),
            created_at: event.created_at,
            cursor,
            data: Transaction::from(record),
        })
    });
    page.map(Json)
}
