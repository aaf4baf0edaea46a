//! What an operator does to webhooks: register an endpoint, delete one, resend deliveries.

use remit_api::WebhookEventType;
use remit_contracts::AggregateType;
use remit_messaging::{Change, Work};
use remit_web::{
    Caller,
    idempotency::{KeyReused, Keyed, Replayed, write_once},
};
use uuid::Uuid;

use crate::{
    App,
    domain::webhooks::{MOST_ENDPOINTS, SigningKey},
    store::{
        webhook_deliveries,
        webhook_endpoints::{self, Endpoint},
    },
};

pub const MOST_RESENT_AT_ONCE: u32 = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no webhook endpoint {0}")]
    NoEndpoint(Uuid),
    #[error("there is no webhook delivery {0}")]
    NoDelivery(Uuid),
    #[error("there are {MOST_ENDPOINTS} webhook endpoints, which is the limit; delete one first")]
    TooManyEndpoints,
    #[error("the endpoint that this Idempotency-Key registered has been deleted; use a new key")]
    DeletedSince,
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub async fn register_endpoint(
    app: &App,
    caller: &Caller,
    keyed: Option<Keyed>,
    url: String,
    event_types: Vec<WebhookEventType>,
) -> Result<(Endpoint, Replayed), Error> {
    let (id, keyed) = (remit_contracts::new_id(), keyed.as_ref());
    let mut work = app.messaging.begin().await?;
    // Lock the table before taking the idempotency key. Older versions lock in this order too, so
    // replicas can't deadlock during an upgrade.
    let existing = webhook_endpoints::lock_all(work.connection()).await?;
    let write = async |mut work: Work| {
        if existing.len() >= MOST_ENDPOINTS {
            return Err(Error::TooManyEndpoints);
        }
        let endpoint = Endpoint {
            id,
            url,
            event_types,
            created_at: remit_contracts::time_of_id(id),
            signing_key: SigningKey(rand::random::<[u8; 32]>().into()),
        };
        webhook_endpoints::insert(work.connection(), &endpoint).await?;
        work.log(change("RegisterEndpoint", "registered", caller, id, keyed));
        work.commit().await?;
        Ok(endpoint)
    };
    let replay = async |earlier| {
        let endpoint = webhook_endpoints::find(&app.database.reads, earlier).await?;
        endpoint.ok_or(Error::DeletedSince)
    };
    write_once(work, keyed, id, write, replay).await
}

pub async fn delete_endpoint(app: &App, caller: &Caller, id: Uuid) -> Result<(), Error> {
    let mut work = app.messaging.begin().await?;
    if !webhook_endpoints::delete(work.connection(), id).await? {
        return Err(Error::NoEndpoint(id));
    }
    work.log(change("DeleteEndpoint", "deleted", caller, id, None));
    Ok(work.commit().await?)
}

pub async fn resend_delivery(
    app: &App,
    caller: &Caller,
    keyed: Option<Keyed>,
    id: Uuid,
) -> Result<Replayed, Error> {
    let keyed = keyed.as_ref();
    let write = async |mut work: Work| {
        if !webhook_deliveries::restart(work.connection(), id, remit_runtime::now()).await? {
            return Err(Error::NoDelivery(id));
        }
        work.log(change("ResendDelivery", "queued", caller, id, keyed));
        work.commit().await?;
        app.webhooks.wake();
        Ok(())
    };
    let work = app.messaging.begin().await?;
    let ((), replayed) = write_once(work, keyed, id, write, async |_| Ok(())).await?;
    Ok(replayed)
}

/// Returns how many deliveries it queued, which is 0 for a repeated request.
pub async fn resend_failing(
    app: &App,
    caller: &Caller,
    keyed: Option<Keyed>,
    endpoint: Option<Uuid>,
) -> Result<(u64, Replayed), Error> {
    if let Some(id) = endpoint
        && webhook_endpoints::find(&app.database.reads, id)
            .await?
            .is_none()
    {
        return Err(Error::NoEndpoint(id));
    }
    let (id, keyed) = (endpoint.unwrap_or_default(), keyed.as_ref());
    let write = async |mut work: Work| {
        let (limit, now) = (MOST_RESENT_AT_ONCE.into(), remit_runtime::now());
        let resent =
            webhook_deliveries::restart_failing(work.connection(), endpoint, limit, now).await?;
        work.log(change("ResendDeliveries", "queued", caller, id, keyed));
        work.commit().await?;
        app.webhooks.wake();
        Ok(resent)
    };
    write_once(app.messaging.begin().await?, keyed, id, write, async |_| {
        Ok(0)
    })
    .await
}

fn change(
    command: &'static str,
    outcome: &'static str,
    caller: &Caller,
    id: Uuid,
    keyed: Option<&Keyed>,
) -> Change {
    Change {
        outcome,
        idempotency_key: keyed.map(|keyed| keyed.key.clone()),
        ..Change::new(command, &caller.actor(), (AggregateType::Webhook, id))
    }
}
