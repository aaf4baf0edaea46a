//! Webhook endpoints and their deliveries.

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::IntoResponse,
};
use remit_api::{
    Page, RegisterWebhookEndpoint, RegisteredWebhookEndpoint, ResendWebhooks, ResentWebhooks,
    WebhookDelivery, WebhookDeliveryFilter, WebhookEndpoint, WebhookEventType,
};
use remit_contracts::ErrorCode;
use remit_web::{
    Body, Id, Operator, Paging, Params, Problem,
    idempotency::{Keyed, OptionalKey},
};
use serde::Deserialize;
use strum::VariantArray;
use utoipa_axum::{router::OpenApiRouter, routes};
use uuid::Uuid;

use crate::{
    App,
    handlers::manage_webhooks::{
        Error, MOST_RESENT_AT_ONCE, delete_endpoint, register_endpoint, resend_delivery,
        resend_failing,
    },
    store::{webhook_deliveries as deliveries, webhook_endpoints as endpoints},
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(register_webhook_endpoint, list_webhook_endpoints))
        .routes(routes!(get_webhook_endpoint, delete_webhook_endpoint))
        .routes(routes!(list_webhook_deliveries))
        .routes(routes!(get_webhook_delivery))
        .routes(routes!(resend_webhook_delivery))
        .routes(routes!(resend_webhook_deliveries))
}

/// Register a webhook endpoint
///
/// It gets the outcomes that are recorded from now on, signed as Standard Webhooks defines.
#[utoipa::path(post, path = "/webhook-endpoints", tag = "Webhooks", params(OptionalKey), request_body = RegisterWebhookEndpoint, responses(
    (status = 201, description = "The endpoint, with its secret", body = RegisteredWebhookEndpoint),
    (status = 409, description = "`INVALID_STATE`: there are 20 endpoints, or the one that this key registered has been deleted"),
))]
async fn register_webhook_endpoint(
    State(app): State<App>,
    Operator(caller): Operator,
    key: OptionalKey,
    Body(body): Body<RegisterWebhookEndpoint>,
) -> Result<impl IntoResponse, Problem> {
    let asked = body.event_types.as_deref();
    let mut event_types = WebhookEventType::VARIANTS.to_vec();
    event_types.retain(|kind| asked.is_none_or(|asked| asked.contains(kind)));
    if event_types.is_empty() {
        let rule = "must not be empty; leave it out to get every event";
        return Err(Problem::invalid("event_types", rule));
    }
    let checked = app.webhooks.client.check_url(&body.url).await;
    checked.map_err(|refusal| Problem::invalid("url", refusal))?;

    let request = (&body.url, asked.map(|_| &event_types));
    let keyed = key.with(&caller, "webhook-endpoints", &request).map(apart);
    let (endpoint, replayed) =
        register_endpoint(&app, &caller, keyed, body.url.into(), event_types).await?;
    let location = format!("/api/v1/webhook-endpoints/{}", endpoint.id);
    let secret = endpoint.signing_key.secret();
    let body = Json(RegisteredWebhookEndpoint {
        endpoint: endpoint.into(),
        secret,
    });
    Ok((StatusCode::CREATED, [(LOCATION, location)], replayed, body))
}

/// List webhook endpoints
#[utoipa::path(get, path = "/webhook-endpoints", tag = "Webhooks", params(Paging), responses(
    (status = 200, description = "Endpoints, newest first", body = Page<WebhookEndpoint>),
))]
async fn list_webhook_endpoints(
    State(app): State<App>,
    _: Operator,
    paging: Paging,
) -> Result<Json<Page<WebhookEndpoint>>, Problem> {
    let mut found = endpoints::all(&app.database.reads).await?;
    found.retain(|endpoint| endpoint.id < paging.before_id());
    let found = found.into_iter().map(WebhookEndpoint::from).collect();
    Ok(Json(paging.page(found, |it: &WebhookEndpoint| it.id)))
}

/// Read a webhook endpoint
#[utoipa::path(get, path = "/webhook-endpoints/{id}", tag = "Webhooks", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The endpoint", body = WebhookEndpoint),
))]
async fn get_webhook_endpoint(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<Json<WebhookEndpoint>, Problem> {
    let endpoint = endpoints::find(&app.database.reads, id).await?;
    Ok(Json(endpoint.ok_or(Error::NoEndpoint(id))?.into()))
}

/// Delete a webhook endpoint
///
/// Its deliveries go with it, pending ones included.
#[utoipa::path(delete, path = "/webhook-endpoints/{id}", tag = "Webhooks", params(("id" = Uuid, Path)), responses(
    (status = 204, description = "Deleted"),
))]
async fn delete_webhook_endpoint(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
) -> Result<StatusCode, Problem> {
    delete_endpoint(&app, &caller, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List webhook deliveries
#[utoipa::path(get, path = "/webhook-deliveries", tag = "Webhooks", params(WebhookDeliveryFilter, Paging), responses(
    (status = 200, description = "Deliveries, newest first", body = Page<WebhookDelivery>),
))]
async fn list_webhook_deliveries(
    State(app): State<App>,
    _: Operator,
    Params(filter): Params<WebhookDeliveryFilter>,
    paging: Paging,
) -> Result<Json<Page<WebhookDelivery>>, Problem> {
    let found = deliveries::list(&app.database.reads, &filter, &paging).await?;
    Ok(Json(paging.page(found, |delivery| delivery.id)))
}

/// Read a webhook delivery
#[utoipa::path(get, path = "/webhook-deliveries/{id}", tag = "Webhooks", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The delivery", body = WebhookDelivery),
))]
async fn get_webhook_delivery(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<Json<WebhookDelivery>, Problem> {
    read_delivery(&app, id).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoFields {}

/// Send a webhook again
///
/// Whatever its status, it is attempted now with the same id and body, and retried for three days.
#[utoipa::path(post, path = "/webhook-deliveries/{id}/resend", tag = "Webhooks", params(("id" = Uuid, Path), OptionalKey), responses(
    (status = 202, description = "The delivery", body = WebhookDelivery),
))]
async fn resend_webhook_delivery(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
    key: OptionalKey,
    _: Body<NoFields>,
) -> Result<impl IntoResponse, Problem> {
    let route = format!("webhook-deliveries/{id}/resend");
    let keyed = key.with(&caller, &route, &()).map(apart);
    let replayed = resend_delivery(&app, &caller, keyed, id).await?;
    let delivery = read_delivery(&app, id).await?;
    Ok((StatusCode::ACCEPTED, replayed, delivery))
}

/// Send failing webhooks again
///
/// Resends the deliveries whose last attempt failed, whether or not Remit has stopped trying them.
/// One request takes the oldest 10,000.
#[utoipa::path(post, path = "/webhook-deliveries/resend", tag = "Webhooks", params(OptionalKey), request_body = Option<ResendWebhooks>, responses(
    (status = 202, description = "How many are queued", body = ResentWebhooks),
    (status = 404, description = "`NOT_FOUND`: there is no such endpoint"),
))]
async fn resend_webhook_deliveries(
    State(app): State<App>,
    Operator(caller): Operator,
    key: OptionalKey,
    Body(body): Body<ResendWebhooks>,
) -> Result<impl IntoResponse, Problem> {
    let keyed = (key.with(&caller, "webhook-deliveries/resend", &body)).map(apart);
    let (resent, replayed) = resend_failing(&app, &caller, keyed, body.endpoint_id).await?;
    let has_more = resent == u64::from(MOST_RESENT_AT_ONCE);
    let body = Json(ResentWebhooks { resent, has_more });
    Ok((StatusCode::ACCEPTED, replayed, body))
}

/// Gives webhooks a key space of their own, apart from the routes that start sagas.
fn apart(keyed: Keyed) -> Keyed {
    let scope = "webhooks".to_owned();
    Keyed { scope, ..keyed }
}

async fn read_delivery(app: &App, id: Uuid) -> Result<Json<WebhookDelivery>, Problem> {
    let delivery = deliveries::find(&app.database.reads, id).await?;
    Ok(Json(delivery.ok_or(Error::NoDelivery(id))?))
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::NoEndpoint(_) | Error::NoDelivery(_) => {
                Self::new(ErrorCode::NotFound, error.to_string())
            }
            Error::TooManyEndpoints | Error::DeletedSince => Self::invalid_state(error),
            Error::KeyReused(error) => error.into(),
            Error::Database(error) => error.into(),
        }
    }
}
