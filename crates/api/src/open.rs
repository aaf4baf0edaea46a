//! Values of an enum that a newer server may extend.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A value in an answer: one of `T`'s, or one that is newer than this crate. Requests and queries
/// hold a plain `T`, so that a server refuses a value that it doesn't know.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Open<T, Unknown = String> {
    Known(T),
    Unknown(Unknown),
}

impl<T, Unknown> Open<T, Unknown> {
    pub fn as_known(&self) -> Option<&T> {
        match self {
            Self::Known(value) => Some(value),
            Self::Unknown(_) => None,
        }
    }
}

impl<T: Copy> Open<T> {
    pub fn known(&self) -> Option<T> {
        self.as_known().copied()
    }
}

impl<T: Copy + Into<&'static str>> Open<T> {
    /// The value as the API spells it.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Known(value) => (*value).into(),
            Self::Unknown(text) => text,
        }
    }
}

impl<T: Default, Unknown> Default for Open<T, Unknown> {
    fn default() -> Self {
        Self::Known(T::default())
    }
}

impl<T, Unknown> From<T> for Open<T, Unknown> {
    fn from(value: T) -> Self {
        Self::Known(value)
    }
}

impl<T: PartialEq, Unknown> PartialEq<T> for Open<T, Unknown> {
    fn eq(&self, value: &T) -> bool {
        self.as_known() == Some(value)
    }
}

impl<T: fmt::Display> fmt::Display for Open<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Known(value) => value.fmt(formatter),
            Self::Unknown(text) => formatter.pad(text),
        }
    }
}
