//! Puts changes of accounts in the feed, inside the database transaction that makes them.

use remit_api::AccountEventType;
use remit_contracts::AccountId;
use remit_web::feed::{self, NewEvent};
use sqlx::PgConnection;

use crate::store;

/// Call this after the change is written.
pub async fn record_events(
    connection: &mut PgConnection,
    kind: AccountEventType,
    accounts: &[AccountId],
) -> sqlx::Result<()> {
    let mut events = Vec::new();
    for account in store::accounts::find_all(&mut *connection, accounts).await? {
        let json = serde_json::to_string(&account);
        events.push(NewEvent {
            kind: kind.as_str(),
            subject: account.id.0,
            detail: Some(json.map_err(|error| sqlx::Error::Encode(error.into()))?),
        });
    }
    feed::record(connection, &events, remit_runtime::now()).await
}
