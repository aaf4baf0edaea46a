//! That every answer leaves room for newer values, and no request does.

use std::collections::BTreeSet;

use remit_e2e::Remit;
use serde_json::Value;

use super::{document, operations, resolve};

/// The lists of values that limit some part of a document, and whether it allows `UnknownValue`.
#[derive(Default)]
struct Limits {
    enums: BTreeSet<String>,
    has_unknown_value: bool,
}

impl Limits {
    fn below<'a>(document: &'a Value, roots: impl Iterator<Item = &'a Value>) -> Self {
        let (mut limits, mut seen) = (Self::default(), BTreeSet::new());
        let mut pending: Vec<_> = roots.collect();
        while let Some(value) = pending.pop() {
            if let Some(path) = value["$ref"].as_str() {
                limits.has_unknown_value |= path.contains("Unknown");
                if seen.insert(path) {
                    pending.push(resolve(document, value));
                }
            } else if let Some(fallback) = fallback_of(value) {
                pending.push(fallback);
            } else if value.get("not").is_some() {
                // It lists the values that an unknown variant does not have.
            } else if value["enum"].is_array() {
                limits.enums.insert(value["enum"].to_string());
            } else {
                pending.extend(value.as_array().into_iter().flatten());
                pending.extend(value.as_object().into_iter().flat_map(|it| it.values()));
            }
        }
        limits
    }
}

/// The last choice of a union, if it is the one that takes what the others don't.
fn fallback_of(schema: &Value) -> Option<&Value> {
    let choices = schema.get("anyOf").or(schema.get("oneOf"))?;
    let last = choices.as_array()?.last()?;
    last["$ref"].as_str()?.contains("Unknown").then_some(last)
}

#[tokio::test]
async fn only_the_status_is_limited_to_known_values_in_answers() {
    let document = document(&Remit::shared().await).await;
    let bodies = operations(&document)
        .flat_map(|(_, it)| it["responses"].as_object().unwrap().values())
        .map(|response| &resolve(&document, response)["content"]);

    let limits = Limits::below(&document, bodies.chain([&document["webhooks"]]));
    let status = document["components"]["schemas"]["Status"]["enum"].to_string();
    assert_eq!(limits.enums, BTreeSet::from([status]));
}

#[tokio::test]
async fn requests_are_limited_to_known_values() {
    let document = document(&Remit::shared().await).await;
    let inputs = operations(&document).flat_map(|(_, it)| [&it["parameters"], &it["requestBody"]]);

    let limits = Limits::below(&document, inputs);
    assert!(!limits.has_unknown_value);
    let reasons = &document["components"]["schemas"]["ReversalReason"]["enum"];
    assert!(limits.enums.contains(&reasons.to_string()));
}
