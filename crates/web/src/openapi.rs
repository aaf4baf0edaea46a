//! Adds to a service's generated OpenAPI document what is true of all its routes.

use std::collections::{BTreeMap, HashMap};

use axum::http::Method;
use remit_contracts::ErrorCode;
use serde_json::{Value, json};
use utoipa::{OpenApi as _, openapi::OpenApi};

use crate::{
    Problem,
    problem::{CONTENT_TYPE, status_of},
};

/// The enums whose values are fixed for good. Every other may gain values.
const CLOSED_ENUMS: [&str; 1] = ["Status"];

const DESCRIPTION: &str = "Moves money exactly once, or puts it back.\n\n\
    Amounts are integers in minor units. Every error is `application/problem+json` with a stable \
    `code`. Clients must expect new fields, and new values in every enum but the `status` of a \
    transaction, saga or reconciliation.";

#[derive(utoipa::OpenApi)]
#[openapi(info(title = "Remit", description = DESCRIPTION), components(schemas(Problem)))]
struct Base;

pub(crate) fn complete(routes: OpenApi) -> Value {
    let mut document = json!(Base::openapi().merge_from(routes));
    document["security"] = json!([{"token": []}]);
    document["components"]["securitySchemes"] =
        json!({"token": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}});

    for (name, schema) in members(&mut document["components"]["schemas"]) {
        if schema.get("enum").is_some() && !CLOSED_ENUMS.contains(&name.as_str()) {
            let description = schema["description"].as_str().unwrap_or_default();
            schema["description"] = format!("{description} May gain values.").trim().into();
        }
    }
    for (path, methods) in members(&mut document["paths"]) {
        for (_, operation) in members(methods) {
            add_errors(path, operation);
        }
    }
    document
}

/// A handler lists only its own conflicts, by status and description. The rest follows from what
/// it takes.
fn add_errors(path: &str, operation: &mut Value) {
    let key = parameters(operation).find(|parameter| parameter["name"] == "Idempotency-Key");
    let has_body = operation.get("requestBody").is_some();
    let possible = [
        (ErrorCode::MalformedRequest, has_body || key.is_some()),
        (
            ErrorCode::IdempotencyKeyRequired,
            key.is_some_and(|key| key["required"] == true),
        ),
        (ErrorCode::Unauthenticated, true),
        (ErrorCode::Forbidden, true),
        (ErrorCode::NotFound, path.contains('{')),
        (ErrorCode::PayloadTooLarge, has_body),
        (ErrorCode::UnsupportedMediaType, has_body),
        (ErrorCode::ValidationFailed, true),
        (ErrorCode::IdempotencyKeyReused, key.is_some()),
        (ErrorCode::Unavailable, true),
        (ErrorCode::Overloaded, has_body),
    ];
    let mut by_status = BTreeMap::<u16, Vec<String>>::new();
    for (code, _) in possible.into_iter().filter(|(_, is_possible)| *is_possible) {
        let codes = by_status.entry(status_of(code).as_u16()).or_default();
        codes.push(format!("`{code}`"));
    }

    let responses = &mut operation["responses"];
    for (status, codes) in by_status {
        let description = &mut responses[status.to_string()]["description"];
        if description.is_null() {
            *description = codes.join(" or ").into();
        }
    }
    responses["503"]["headers"] = json!({"Retry-After": {"schema": {"type": "integer"}}});
    for (_, response) in members(responses).filter(|(status, _)| status.as_str() >= "400") {
        response["content"] =
            json!({CONTENT_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
    }
}

/// The query parameters of each route, by method and path.
pub(crate) fn query_parameters(document: &Value) -> HashMap<(Method, String), Vec<String>> {
    let mut known = HashMap::new();
    for (path, methods) in document["paths"].as_object().into_iter().flatten() {
        for (method, operation) in methods.as_object().into_iter().flatten() {
            let names = parameters(operation)
                .filter(|parameter| parameter["in"] == "query")
                .filter_map(|parameter| Some(parameter["name"].as_str()?.to_owned()));
            if let Ok(method) = method.to_uppercase().parse() {
                known.insert((method, path.clone()), names.collect());
            }
        }
    }
    known
}

fn parameters(operation: &Value) -> impl Iterator<Item = &Value> {
    operation["parameters"].as_array().into_iter().flatten()
}

fn members(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}
