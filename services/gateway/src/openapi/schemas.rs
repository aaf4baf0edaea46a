//! Reshapes the schemas that come from Rust types into what readers and code generators do best with.

use serde_json::Value;

use super::{
    answers::MAY_GAIN_VALUES,
    json::{members, reference},
};

/// The enums whose values are fixed for good. Every other may gain values.
const CLOSED_ENUMS: [&str; 1] = ["Status"];

pub fn polish(schemas: &mut Value, examples: &Value) {
    let original = schemas.clone();
    for (name, schema) in members(schemas) {
        if let Some(items) = schema.pointer_mut("/properties/data/items")
            && let Some((_, item)) = name.split_once('_')
            && original[item] == *items
        {
            // `Page_Account` spells its item out, which a generator would make a second class.
            *items = reference("schemas", item);
        }
        if schema.get("enum").is_some() && !CLOSED_ENUMS.contains(&name.as_str()) {
            let description = schema["description"].as_str().unwrap_or_default();
            schema["description"] = format!("{description} {MAY_GAIN_VALUES}").trim().into();
        }
        if let Some(example) = examples.get(name) {
            schema["example"] = example.clone();
        }
        drop_defaults(schema);
    }
}

/// A TypeScript generator takes a field with a default to be always present, but Remit leaves it out.
fn drop_defaults(schema: &mut Value) {
    for (_, field) in schema.get_mut("properties").into_iter().flat_map(members) {
        if let Some(field) = field.as_object_mut() {
            field.remove("default");
        }
    }
}
