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
    let mut parts = schema.get("allOf")?.as_array()?.iter().map(|part| {
        let name = part["$ref"]
            .as_str()
            .and_then(|path| path.rsplit('/').next());
        name.map_or(part, |name| &all[name])
    });
    let mut variants = parts.next()?["oneOf"].as_array()?.clone();
    for variant in &mut variants {
        let tag = variant["properties"]["type"]["enum"][0].as_str()?;
        variant["title"] = format!("{name} {tag}").into();
        for shared in parts.clone() {
            let required = shared["required"].as_array().into_iter().flatten();
            (variant["required"].as_array_mut()?).extend(required.cloned());
            merge(&mut variant["properties"], shared["properties"].clone());
        }
    }
    let schema = schema.as_object_mut()?;
    schema.remove("allOf");
    schema.insert("oneOf".to_owned(), json!(variants));
    Some(())
}
