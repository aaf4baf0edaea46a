//! An account's name in a file.

use std::ops::Deref;

use serde::{Serialize, Serializer};

use super::records::{tidy, trim};
use super::report::unescaped;

/// An account's name, both as written and tidied. Surrounding space, decomposed accents and a `'`
/// before a `+` usually come from the program that saved the file, but an external id may really
/// have them. It dereferences to the tidied text.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name {
    written: String,
    tidied: String,
}

impl Name {
    pub fn new(written: &str) -> Self {
        Self {
            written: written.to_owned(),
            tidied: tidy(&unescaped(trim(written))),
        }
    }

    pub fn written(&self) -> &str {
        &self.written
    }

    /// Each external id that it may stand for, the tidiest first.
    pub fn spellings(&self) -> Vec<String> {
        let mut spellings = vec![self.tidied.clone()];
        let (written, trimmed) = (self.written.as_str(), trim(&self.written));
        for other in [
            unescaped(trimmed),
            trimmed.into(),
            unescaped(written),
            written.into(),
        ] {
            if !spellings.contains(&other) {
                spellings.push(other);
            }
        }
        spellings
    }
}

impl Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.tidied
    }
}

impl Serialize for Name {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}
