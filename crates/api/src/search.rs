//! The filters that find a record by what a person remembers of it.

use std::{collections::BTreeMap, fmt, ops::Deref};

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, Type},
};

use crate::Name;

/// Text to search for, with at least one letter or digit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Words(Name);

impl TryFrom<String> for Words {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.chars().any(char::is_alphanumeric) {
            true => Name::try_from(text).map(Self),
            false => Err("must have a letter or a digit".to_owned()),
        }
    }
}

impl Deref for Words {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl ToSchema for Words {}
impl PartialSchema for Words {
    fn schema() -> RefOr<Schema> {
        Name::schema()
    }
}

/// The last eight hex digits of an id, which the console shows. Several ids can share them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ShortId(pub [u8; 4]);

impl TryFrom<String> for ShortId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, &'static str> {
        let is_hex = text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        (u32::from_str_radix(&text, 16).ok().filter(|_| is_hex))
            .map(|number| Self(number.to_be_bytes()))
            .ok_or("must be the last 8 hex digits of an id")
    }
}

impl From<ShortId> for String {
    fn from(id: ShortId) -> Self {
        id.to_string()
    }
}

impl fmt::Display for ShortId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:08x}", u32::from_be_bytes(self.0))
    }
}

impl ToSchema for ShortId {}
impl PartialSchema for ShortId {
    fn schema() -> RefOr<Schema> {
        let text = ObjectBuilder::new().schema_type(Type::String);
        text.description(Some("The last 8 hex digits of the id."))
            .pattern(Some("^[0-9a-fA-F]{8}$"))
            .into()
    }
}

/// Entries that the metadata must all have. In a query, each is `metadata[KEY]=VALUE`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MetadataFilter(pub BTreeMap<String, String>);

impl Serialize for MetadataFilter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries = self.0.iter();
        serializer.collect_map(entries.map(|(key, value)| (format!("metadata[{key}]"), value)))
    }
}

impl<'de> Deserialize<'de> for MetadataFilter {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let parameters = BTreeMap::<String, String>::deserialize(deserializer)?;
        let entries = parameters.into_iter().filter_map(|(name, value)| {
            let key = name.strip_prefix("metadata[")?.strip_suffix(']')?;
            Some((key.to_owned(), value))
        });
        Ok(Self(entries.collect()))
    }
}
