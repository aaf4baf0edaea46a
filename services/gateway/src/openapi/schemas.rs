//! Reshapes the schemas that come from Rust types into what readers and code generators do best with.

use serde_json::{Value, json};

use super::json::{members, merge, reference};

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
        spread_over_variants(name, schema, &original);
        if schema.get("enum").is_some() && !CLOSED_ENUMS.contains(&name.as_str()) {
            let description = schema["description"].as_str().unwrap_or_default();
            schema["description"] = format!("{description} May gain values.").trim().into();
        }
        if let Some(example) = examples.get(name) {
            schema["example"] = example.clone();
        }
    }
}

/// A struct that flattens a tagged enum comes as "one of these, and also those fields", which
/// generators can't read. It becomes "one of these", each with the fields.
fn spread_over_variants(name: &str, schema: &mut Value, all: &Value) -> Option<()> {
    let [tagged, shared] = schema.get("allOf")?.as_array()?.as_slice() else {
        return None;
    };
    let tagged = tagged["$ref"].as_str()?.rsplit('/').next()?;
    let mut variants = all[tagged]["oneOf"].as_array()?.clone();
    for variant in &mut variants {
        let tag = variant["properties"]["type"]["enum"][0].as_str()?;
        variant["title"] = format!("{name} {tag}").into();
        let required = shared["required"].as_array().into_iter().flatten();
        (variant["required"].as_array_mut()?).extend(required.cloned());
        merge(variant, shared.clone());
    }
    let schema = schema.as_object_mut()?;
    schema.remove("allOf");
    schema.insert("oneOf".to_owned(), json!(variants));
    Some(())
}
