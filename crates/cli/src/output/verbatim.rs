//! An answer that `--json` prints whole, with whatever a newer server has added to it.

use std::ops::Deref;

use indexmap::IndexMap;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

/// Reads as a `T`, and serializes as the server sent it.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Verbatim<T> {
    json: Json,
    #[serde(skip)]
    read: T,
}

/// Unlike a [`Value`], it keeps the order of fields.
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
enum Json {
    Object(IndexMap<String, Json>),
    Array(Vec<Json>),
    Scalar(Value),
}

impl<T> Verbatim<T> {
    /// Replaces a list in what is printed. The `T` stays as it was read.
    pub fn replace_list<Item>(&mut self, field: &str, items: &[Verbatim<Item>]) {
        if let Json::Object(fields) = &mut self.json {
            let items = items.iter().map(|item| item.json.clone());
            fields.insert(field.to_owned(), Json::Array(items.collect()));
        }
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Verbatim<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Box::<RawValue>::deserialize(deserializer)?;
        Ok(Self {
            json: serde_json::from_str(text.get()).map_err(D::Error::custom)?,
            read: serde_json::from_str(text.get()).map_err(D::Error::custom)?,
        })
    }
}

impl<T> Deref for Verbatim<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.read
    }
}

#[cfg(test)]
mod tests {
    use remit_api::DeadLetterCounts;

    use super::*;

    #[test]
    fn unknown_fields_are_printed_in_the_order_that_they_came() {
        let sent = r#"{"open":2,"by_topic":[{"z":null,"a":0.5}],"age":"1 s"}"#;
        let counts: Verbatim<DeadLetterCounts> = serde_json::from_str(sent).unwrap();
        assert_eq!(counts.open, 2);
        assert_eq!(serde_json::to_string(&counts).unwrap(), sent);
    }
}
