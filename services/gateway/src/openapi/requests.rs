//! Corrects what the routes' Rust types say about their bodies.

use serde_json::Value;

use super::json::members;

/// An optional body comes as "this, or `null`". Remit takes no body but refuses `null`, and from that
/// choice a Python generator makes a function that fails when it is given no body.
pub fn drop_null_bodies(document: &mut Value) {
    for (_, methods) in members(&mut document["paths"]) {
        for (_, operation) in members(methods) {
            let schema = operation.pointer_mut("/requestBody/content/application~1json/schema");
            if let Some(schema) = schema
                && schema["oneOf"][1]["type"] == "null"
            {
                *schema = schema["oneOf"][0].take();
            }
        }
    }
}
