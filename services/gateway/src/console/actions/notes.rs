//! The reference and the description, which every form that starts a movement has.

use maud::Markup;
use remit_api::{Description, Name};

use super::{field::Field, form_values::FormValues};
use crate::console::{error::ApiResult, view::format::quoted};

pub struct Notes {
    pub reference: Option<Name>,
    pub description: Option<Description>,
}

impl Notes {
    /// `fields`, and then those of the notes.
    pub fn after(fields: impl IntoIterator<Item = Field>) -> Vec<Field> {
        let reference = Field::text("reference", "Reference").hint("Your own order number.");
        let own = [reference, Field::text("description", "Description")];
        fields.into_iter().chain(own.map(Field::optional)).collect()
    }

    pub fn read(values: &FormValues) -> ApiResult<Self> {
        Ok(Self {
            reference: values.limited_text("reference")?,
            description: values.limited_text("description")?,
        })
    }

    pub fn rows(&self) -> [(&'static str, Option<Markup>); 2] {
        [
            ("Reference", self.reference.as_deref().map(quoted)),
            ("Description", self.description.as_deref().map(quoted)),
        ]
    }
}
