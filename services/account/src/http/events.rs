//! The feed of changes to accounts.

use axum::{Json, extract::State};
use remit_api::{AccountEvent, AccountEventType, Feed, FeedQuery};
use remit_web::{Params, Problem, Staff, Wait};

use crate::App;

/// Follow the changes to accounts
///
/// A reader that keeps its cursor gets every event exactly once. Postings are no events.
#[utoipa::path(get, path = "/account-events", tag = "Events", params(FeedQuery, Wait), responses(
    (status = 200, description = "Events, oldest first", body = Feed<AccountEvent>),
    (status = 410, description = "`CURSOR_EXPIRED`: events after the cursor are gone"),
))]
pub async fn list_account_events(
    State(app): State<App>,
    _: Staff,
    Params(query): Params<FeedQuery>,
    wait: Wait,
) -> Result<Json<Feed<AccountEvent>>, Problem> {
    let page = app.feed.read::<AccountEventType>(&query, wait).await?;
    let page = page.try_map(|(event, cursor)| {
        Ok(AccountEvent {
            id: event.id,
            kind: event.kind(),
            created_at: event.created_at,
            cursor,
            data: serde_json::from_str(&event.detail.unwrap_or_default())?,
        })
    });
    page.map(Json)
        .map_err(|error: serde_json::Error| Problem::internal(&error))
}
