//! The services' OpenAPI documents as one.

use axum::{
    Json,
    body::{Body, to_bytes},
    extract::{Request, State},
    http::Uri,
};
use remit_contracts::Service;
use remit_web::Problem;
use serde_json::Value;

use crate::upstreams::Upstreams;

const LARGEST_DOCUMENT: usize = 4 << 20;

pub async fn merged(State(upstreams): State<Upstreams>) -> Result<Json<Value>, Problem> {
    let mut document = Value::Null;
    for service in [
        Service::Account,
        Service::Transaction,
        Service::Orchestrator,
    ] {
        merge(&mut document, fetch(&upstreams, service).await?);
    }
    Ok(Json(document))
}

async fn fetch(upstreams: &Upstreams, service: Service) -> Result<Value, Problem> {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = Uri::from_static("/openapi.json");
    let body = upstreams.send(service, request).await?.into_body();
    let bytes = to_bytes(body, LARGEST_DOCUMENT).await;
    let bytes = bytes.map_err(|_| Problem::unavailable("a service stopped answering"))?;
    serde_json::from_slice(&bytes).map_err(|error| Problem::internal(&error))
}

fn merge(into: &mut Value, more: Value) {
    match (into, more) {
        (Value::Object(into), Value::Object(more)) => {
            for (name, value) in more {
                merge(into.entry(name).or_insert(Value::Null), value);
            }
        }
        (into, more) => *into = more,
    }
}
