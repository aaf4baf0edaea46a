//! The services' OpenAPI documents as one, and the page that shows it.

mod answers;
mod json;
mod page;
mod requests;
mod responses;
mod schemas;
mod unions;

use axum::{
    Json, Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    http::Uri,
    routing::get,
};
use remit_contracts::Service;
use remit_web::Problem;
use serde_json::Value;

use self::json::merge;
use crate::upstreams::Upstreams;

const LARGEST_DOCUMENT: usize = 4 << 20;
/// What no single route says: the introduction, the tags, the token and the outgoing webhook.
const FRAME: &str = include_str!("frame.json");
/// By the name of their schema.
const EXAMPLES: &str = include_str!("examples.json");

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/openapi.json", get(merged))
        .route("/docs", get(page::index))
        .route("/docs/", get(page::index))
        .route("/docs/{file}", get(page::asset))
}

/// Asked for each time, so that it describes the services that are running now.
async fn merged(State(upstreams): State<Upstreams>) -> Result<Json<Value>, Problem> {
    let mut document = parse(FRAME.as_bytes())?;
    for service in [
        Service::Account,
        Service::Transaction,
        Service::Orchestrator,
    ] {
        merge(&mut document, fetch(&upstreams, service).await?);
    }
    schemas::polish(
        &mut document["components"]["schemas"],
        &parse(EXAMPLES.as_bytes())?,
    );
    requests::drop_null_bodies(&mut document);
    responses::complete(&mut document);
    answers::leave_room(&mut document);
    unions::name_variants(&mut document["components"]["schemas"]);
    Ok(Json(document))
}

async fn fetch(upstreams: &Upstreams, service: Service) -> Result<Value, Problem> {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = Uri::from_static("/openapi.json");
    let body = upstreams.send(service, request).await?.into_body();
    let bytes = to_bytes(body, LARGEST_DOCUMENT).await;
    parse(&bytes.map_err(|_| Problem::unavailable("a service stopped answering"))?)
}

fn parse(json: &[u8]) -> Result<Value, Problem> {
    serde_json::from_slice(json).map_err(|error| Problem::internal(&error))
}
