//! Where webhooks go.

use chrono::{DateTime, Utc};
use remit_api::{WebhookEndpoint, WebhookEventType as EventType};
use sqlx::{PgConnection, PgExecutor, PgPool};
use uuid::Uuid;

use crate::domain::webhooks::SigningKey;

pub struct Endpoint {
    pub id: Uuid,
    pub url: String,
    pub event_types: Vec<EventType>,
    pub created_at: DateTime<Utc>,
    pub signing_key: SigningKey,
}

impl From<Endpoint> for WebhookEndpoint {
    fn from(stored: Endpoint) -> Self {
        Self {
            id: stored.id,
            url: stored.url,
            event_types: stored.event_types.into_iter().map(Into::into).collect(),
            created_at: stored.created_at,
        }
    }
}

/// Newest first. There are never more than a few.
pub async fn all(executor: impl PgExecutor<'_>) -> sqlx::Result<Vec<Endpoint>> {
    sqlx::query_as!(
        Endpoint,
        r#"SELECT id, url, event_types AS "event_types: Vec<EventType>", created_at,
                  signing_key AS "signing_key: SigningKey"
           FROM webhook_endpoints ORDER BY id DESC"#
    )
    .fetch_all(executor)
    .await
}

/// Keeps other writers out until the transaction ends. Readers don't wait.
pub async fn lock_all(connection: &mut PgConnection) -> sqlx::Result<Vec<Endpoint>> {
    sqlx::query!("LOCK TABLE webhook_endpoints IN SHARE ROW EXCLUSIVE MODE")
        .execute(&mut *connection)
        .await?;
    all(connection).await
}

pub async fn insert(connection: &mut PgConnection, endpoint: &Endpoint) -> sqlx::Result<()> {
    let event_types: Vec<_> = (endpoint.event_types.iter().map(|it| it.as_str())).collect();
    sqlx::query!(
        "INSERT INTO webhook_endpoints (id, url, event_types, created_at, signing_key)
         VALUES ($1, $2, $3, $4, $5)",
        endpoint.id,
        endpoint.url,
        &event_types as &[&str],
        endpoint.created_at,
        endpoint.signing_key.0,
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Whether there was such an endpoint.
pub async fn delete(connection: &mut PgConnection, id: Uuid) -> sqlx::Result<bool> {
    let deleted = sqlx::query!("DELETE FROM webhook_endpoints WHERE id = $1", id);
    Ok(deleted.execute(connection).await?.rows_affected() > 0)
}

pub async fn find(pool: &PgPool, id: Uuid) -> sqlx::Result<Option<Endpoint>> {
    Ok(all(pool).await?.into_iter().find(|it| it.id == id))
}
