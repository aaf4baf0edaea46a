//! Leaves room in answers for what a newer server may send. Requests keep their exact schemas.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{
    json::{members, reference, schema_name},
    unions::tag,
};

/// Ends the description of each enum that is not fixed for good.
pub const MAY_GAIN_VALUES: &str = "May gain values.";
const UNKNOWN_VALUE: &str = "UnknownValue";

pub fn leave_room(document: &mut Value) {
    let mut answers = Answers {
        schemas: document["components"]["schemas"].take(),
        visited: BTreeSet::new(),
    };
    for (_, methods) in members(&mut document["paths"]) {
        for (_, operation) in members(methods) {
            answers.widen(&mut operation["responses"]);
        }
    }
    answers.widen(&mut document["components"]["responses"]);
    answers.widen(&mut document["webhooks"]);

    // `properties` says nothing about a string, so this is any string. It makes oazapfts write
    // `string & {}`: in a union with plain `string`, TypeScript would forget the known values.
    answers.schemas[UNKNOWN_VALUE] = json!({
        "description": "Any string: a value that is newer than this document.",
        "type": "string",
        "allOf": [{"type": "string"}, {"properties": {}}],
    });
    document["components"]["schemas"] = answers.schemas;
}

struct Answers {
    schemas: Value,
    visited: BTreeSet<String>,
}

impl Answers {
    /// Makes each reference below `value` to a schema that may grow "that, or something newer".
    fn widen(&mut self, value: &mut Value) {
        if let Some(name) = schema_name(value).map(str::to_owned) {
            match self.fallback(&name) {
                Some(fallback) => add_alternative(value, &name, &fallback),
                None => self.visit(&name),
            }
        } else if let Value::Array(items) = value {
            items.iter_mut().for_each(|item| self.widen(item));
        } else {
            members(value).for_each(|(_, member)| self.widen(member));
        }
    }

    fn visit(&mut self, name: &str) {
        if self.visited.insert(name.to_owned()) {
            let mut schema = self.schemas[name].clone();
            self.widen(&mut schema);
            add_unknown_variant(&mut schema);
            self.schemas[name] = schema;
        }
    }

    /// The schema of a newer `name`, if `name` itself has to stay exact for the sake of requests.
    fn fallback(&mut self, name: &str) -> Option<String> {
        let schema = &self.schemas[name];
        let description = schema["description"].as_str().unwrap_or_default();
        if description.ends_with(MAY_GAIN_VALUES) {
            return Some(UNKNOWN_VALUE.to_owned());
        }
        if schema["additionalProperties"] != false {
            return None;
        }
        // A request inside an answer, such as a discrepancy's `suggested_reversal`.
        let fallback = format!("{name}Unknown");
        if !self.visited.contains(&fallback) {
            let mut copy = schema.as_object()?.clone();
            copy.retain(|key, _| key != "additionalProperties" && key != "example");
            self.schemas[&fallback] = copy.into();
            self.schemas[&fallback]["description"] =
                format!("A `{name}` with a field or a value that is newer than this document.")
                    .into();
            self.visit(&fallback);
        }
        Some(fallback)
    }
}

fn add_alternative(place: &mut Value, known: &str, fallback: &str) {
    place["anyOf"] = json!([reference("schemas", known), reference("schemas", fallback)]);
    if let Some(place) = place.as_object_mut() {
        place.remove("$ref");
    }
}

/// TypeScript can't rule this variant out by its `type`. It therefore has the fields of all the
/// others, as optional ones, so that code can still read them after it has compared `type`.
fn add_unknown_variant(union: &mut Value) -> Option<()> {
    let variants = union.get_mut("oneOf")?.as_array_mut()?;
    let known: Vec<_> = variants.iter().map(tag).collect::<Option<_>>()?;
    let fields = variants
        .iter()
        .filter_map(|it| it["properties"].as_object());
    let mut unknown = json!({
        "title": "Unknown",
        "description": "Of a `type` that is newer than this document.",
        "type": "object",
        "required": ["type"],
        "properties": fields.flat_map(Clone::clone).collect::<Value>(),
    });
    // With `UnknownValue` here, comparing `type` would no longer narrow the union in TypeScript.
    unknown["properties"]["type"] = json!({"type": "string", "not": {"enum": known}});
    variants.push(unknown);
    Some(())
}
