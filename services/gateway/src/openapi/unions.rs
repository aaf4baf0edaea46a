//! Gives each variant of a union a whole schema and a name, from which generators make a class.

use serde_json::{Value, json};

use super::json::{members, merge, reference, schema_name};

pub fn name_variants(schemas: &mut Value) {
    let original = schemas.clone();
    let mut named = Vec::new();
    for (name, schema) in members(schemas) {
        spread_over_variants(schema, &original);
        let variants = schema.get_mut("oneOf").and_then(Value::as_array_mut);
        for variant in variants.into_iter().flatten() {
            // Without a name, a generator numbers it: `TopupSourceType0`.
            if let Some(own_name) = take_label(variant).map(|label| format!("{name}{label}")) {
                let schema = std::mem::replace(variant, reference("schemas", &own_name));
                named.push((own_name, schema));
            }
        }
    }
    for (name, schema) in named {
        schemas[name] = schema;
    }
}

/// The `type` that marks a variant of a tagged union.
pub fn tag(variant: &Value) -> Option<&str> {
    variant["properties"]["type"]["enum"][0].as_str()
}

/// The variant's `title`, or else its tag in Pascal case.
fn take_label(variant: &mut Value) -> Option<String> {
    if let Some(Value::String(title)) = variant.as_object_mut()?.remove("title") {
        return Some(title);
    }
    let words = tag(variant)?.split('_').map(|word| {
        let (first, rest) = word.split_at_checked(1).unwrap_or((word, ""));
        first.to_uppercase() + rest
    });
    Some(words.collect())
}

/// A struct that flattens a tagged enum comes as "one of these, and also those fields", which
/// generators can't read. It becomes "one of these", each with the fields.
fn spread_over_variants(schema: &mut Value, all: &Value) -> Option<()> {
    let parts = schema.get("allOf")?.as_array()?.iter();
    let mut parts = parts.map(|part| schema_name(part).map_or(part, |name| &all[name]));
    let mut variants = parts.next()?["oneOf"].as_array()?.clone();
    for variant in &mut variants {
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
