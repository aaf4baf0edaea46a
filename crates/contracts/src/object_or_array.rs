//! Reads JSON that has one form as an object and another as an array.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{
        MapAccess, SeqAccess, Visitor,
        value::{MapAccessDeserializer, SeqAccessDeserializer},
    },
};

/// Unlike an untagged enum, this says which field is wrong, and a dead letter shows that.
pub enum ObjectOrArray<O, A> {
    Object(O),
    Array(A),
}

impl<'de, O: Deserialize<'de>, A: Deserialize<'de>> ObjectOrArray<O, A> {
    /// `expected` names the value in the error for JSON that is neither.
    pub fn read<D: Deserializer<'de>>(deserializer: D, expected: &str) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Reader(expected, PhantomData))
    }
}

struct Reader<'a, O, A>(&'a str, PhantomData<(O, A)>);

impl<'de, O: Deserialize<'de>, A: Deserialize<'de>> Visitor<'de> for Reader<'_, O, A> {
    type Value = ObjectOrArray<O, A>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0)
    }

    fn visit_map<M: MapAccess<'de>>(self, fields: M) -> Result<Self::Value, M::Error> {
        O::deserialize(MapAccessDeserializer::new(fields)).map(ObjectOrArray::Object)
    }

    fn visit_seq<S: SeqAccess<'de>>(self, items: S) -> Result<Self::Value, S::Error> {
        A::deserialize(SeqAccessDeserializer::new(items)).map(ObjectOrArray::Array)
    }
}
