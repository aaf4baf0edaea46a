//! Adds to each route the errors and headers that follow from what it takes. A handler lists only
//! its own, by naming their codes in a description.

use std::collections::BTreeMap;

use remit_contracts::ErrorCode::{self, *};
use remit_web::Problem;
use serde_json::{Value, json};
use strum::VariantArray;

use super::json::{members, reference};

pub fn complete(document: &mut Value) {
    let mut shared = BTreeMap::new();
    for (path, methods) in members(&mut document["paths"]) {
        for (_, operation) in members(methods) {
            add_headers(operation);
            add_errors(path, operation, &mut shared);
        }
    }
    document["components"]["responses"] = json!(shared);
    for code in ErrorCode::VARIANTS {
        let (summary, value) = describe(*code);
        document["components"]["examples"][code.to_string()] =
            json!({"summary": format!("{code}: {summary}"), "value": value});
    }
}

fn key_of(operation: &Value) -> Option<&Value> {
    let mut parameters = operation["parameters"].as_array()?.iter();
    parameters.find(|parameter| parameter["name"] == "Idempotency-Key")
}

fn add_headers(operation: &mut Value) {
    let has_key = key_of(operation).is_some();
    for (status, response) in members(&mut operation["responses"]) {
        if has_key && status.starts_with('2') {
            response["headers"]["Idempotent-Replayed"] =
                reference("headers", "Idempotent-Replayed");
        }
        if status == "201" {
            response["headers"]["Location"] = reference("headers", "Location");
        }
    }
}

/// An error response with nothing specific to this route is put in `shared`, and referred to by name.
fn add_errors(path: &str, operation: &mut Value, shared: &mut BTreeMap<String, Value>) {
    let key = key_of(operation);
    let (has_key, needs_key) = (key.is_some(), key.is_some_and(|it| it["required"] == true));
    let is_write = has_key || operation.get("requestBody").is_some();
    let follows = |code| match code {
        Unauthenticated | Forbidden | ValidationFailed | Internal | Unavailable => true,
        MalformedRequest | PayloadTooLarge | UnsupportedMediaType | Overloaded => is_write,
        IdempotencyKeyRequired => needs_key,
        IdempotencyKeyReused => has_key,
        NotFound => path.contains('{'),
        MethodNotAllowed | VersionConflict | InvalidState | RefundExceedsPayment
        | AlreadyExists | CursorExpired => false,
    };

    let responses = &mut operation["responses"];
    let mut by_status = BTreeMap::<String, Vec<ErrorCode>>::new();
    for code in ErrorCode::VARIANTS.iter().copied() {
        let status = json!(Problem::new(code, ""))["status"].to_string();
        let own = responses
            .get(&status)
            .and_then(|it| it["description"].as_str());
        if follows(code) || own.is_some_and(|own| own.contains(&format!("`{code}`"))) {
            by_status.entry(status).or_default().push(code);
        }
    }
    for (status, codes) in by_status {
        let mut response = error_response(&codes);
        responses[&status] = match responses.get(&status) {
            Some(own) => {
                response["description"] = own["description"].clone();
                response
            }
            None => {
                let names: Vec<_> = codes.iter().map(ErrorCode::to_string).collect();
                let name = names.join("-or-");
                shared.insert(name.clone(), response);
                reference("responses", &name)
            }
        };
    }
}

fn error_response(codes: &[ErrorCode]) -> Value {
    let lines = (codes.iter()).map(|code| format!("`{code}`: {}.", describe(*code).0));
    let examples = codes.iter().map(ErrorCode::to_string);
    let examples = examples.map(|code| (code.clone(), reference("examples", &code)));
    let mut response = json!({
        "description": lines.collect::<Vec<_>>().join("\n\n"),
        "content": {"application/problem+json": {
            "schema": reference("schemas", "Problem"),
            "examples": examples.collect::<BTreeMap<_, _>>(),
        }},
    });
    for (code, header) in [
        (Unauthenticated, "WWW-Authenticate"),
        (Unavailable, "Retry-After"),
    ] {
        if codes.contains(&code) {
            response["headers"][header] = reference("headers", header);
        }
    }
    response
}

/// What a code means, and an example.
fn describe(code: ErrorCode) -> (&'static str, Problem) {
    let with = |detail| Problem::new(code, detail);
    match code {
        MalformedRequest => (
            "the body is not a JSON object, or a header can't be read",
            with("a JSON object is expected"),
        ),
        IdempotencyKeyRequired => (
            "the `Idempotency-Key` header is missing",
            with("moving money needs an Idempotency-Key header, such as a fresh UUID"),
        ),
        Unauthenticated => (
            "the token is missing, expired or not trusted",
            with("the token has expired"),
        ),
        Forbidden => (
            "the token's role may not do this",
            with("this needs the role operator, and the token has customer"),
        ),
        NotFound => (
            "there is no such thing, or it is another customer's",
            Problem::not_found("account", "0193e9a4-6f00-7000-8000-00000000000a"),
        ),
        MethodNotAllowed => (
            "the path does not take this method",
            with("/api/v1/transfers does not take PUT"),
        ),
        VersionConflict => (
            "the account's `version` is not `expected_version`",
            Problem::version_conflict(1, 2),
        ),
        InvalidState => (
            "it is not in a state that allows this",
            with("the account is already closed"),
        ),
        RefundExceedsPayment => (
            "that much is not left to refund",
            with(
                "only 300 is left to give back, counting the refunds and reversals that are still open",
            ),
        ),
        AlreadyExists => (
            "it would be a duplicate",
            with("the owner already has an account with this external_id"),
        ),
        CursorExpired => (
            "the feed no longer has what follows the cursor",
            with("events after this cursor have been deleted, since they were too old"),
        ),
        PayloadTooLarge => ("the body is too large", Problem::too_large()),
        UnsupportedMediaType => (
            "`Content-Type` is not `application/json`",
            with("Content-Type must be application/json, not \"text/plain\""),
        ),
        ValidationFailed => (
            "a field or query parameter is wrong, and `errors` names it",
            Problem::invalid("amount", "must be greater than zero"),
        ),
        IdempotencyKeyReused => (
            "the key was used for a different request",
            remit_web::idempotency::KeyReused.into(),
        ),
        Internal => (
            "a fault in Remit, whose log says more",
            with("the request failed; the log says why"),
        ),
        Unavailable => (
            "something is down, and a write may or may not be stored; repeat it with the same key",
            Problem::unavailable("the database is unavailable"),
        ),
        Overloaded => (
            "too much work is waiting; repeat it later with the same key",
            Problem::overloaded("the backlog is at its limit"),
        ),
    }
}
