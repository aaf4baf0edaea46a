//! Saying whether an entry repeats one of another file.

use maud::html;
use remit_api::BankEntry;
use remit_web::Role;
use uuid::Uuid;

use super::assign::{reason_field, request, review, undecided};
use crate::console::{
    actions::{
        action::{Action, ApiRequest},
        dialog::{Dialog, REVIEW},
        field::Field,
        form_values::FormValues,
    },
    api::Api,
    error::ApiResult,
    pages::bank::entry,
    view::{Section, facts},
};

pub struct Decide {
    entry: BankEntry,
    original: Option<BankEntry>,
}

impl Action for Decide {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let entry = entry::fetch(api, id).await?;
        let original = entry::fetch_original(api, &entry).await.transpose()?;
        Ok(Self { entry, original })
    }

    fn dialog(&self) -> Dialog {
        // Neither answer is safe by default, so none is chosen.
        let answers = [
            ("", "Choose…"),
            ("true", "Yes, it is the same payment"),
            ("false", "No, it is another payment"),
        ];
        let answers = answers.map(|(value, text)| (value.to_owned(), text.to_owned()));
        let shown = match &self.original {
            Some(original) => entry::side_by_side(&self.entry, original),
            None => facts(entry::bank_says(&self.entry)),
        };
        Dialog {
            section: Section::Bank,
            title: "Is this a duplicate?",
            intro: html! { "The bank's files don't tell whether this is one payment or two. Your online banking does." },
            context: Some(html! { .card { (shown) } }),
            fields: vec![
                Field::choice("duplicate", "Answer", answers.into()),
                reason_field(),
            ],
            button: REVIEW,
            back: entry::page(self.entry.id),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let is_duplicate = values.parsed("duplicate", "must be yes or no")?;
        let mut asked = undecided(values)?;
        asked.duplicate = Some(is_duplicate);
        let effect = match is_duplicate {
            true => "It is a duplicate, and is never booked.",
            false => "It is another payment, and is booked like any new entry.",
        };
        let review = review(&self.entry, ("Decision", html! { (effect) }), &asked);
        request(&self.entry, &asked, review)
    }
}
