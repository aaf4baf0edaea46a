//! What was entered into a form, and what the form carries unseen.

use std::collections::BTreeMap;

use maud::{Markup, html};
use remit_client::{Account, AccountId, Amount, Currency};
use serde::Deserialize;
use uuid::Uuid;

use crate::console::{
    api::{Answer, Api, Trouble},
    money,
};

pub const KEY: &str = "key";
pub const STEP: &str = "step";
/// Who was signed in when the form was drawn.
pub const PERSON: &str = "person";
/// What the review showed, where that can change before it is confirmed.
pub const TERMS: &str = "terms";

/// Which button was pressed.
#[derive(Clone, Copy, PartialEq, Eq, strum::EnumString, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Step {
    Review,
    Edit,
    Confirm,
}

#[derive(Default, Deserialize)]
#[serde(transparent)]
pub struct Entered(BTreeMap<String, String>);

impl Entered {
    pub fn with_new_key(self) -> Self {
        self.with(KEY, format!("console-{}", Uuid::new_v4()))
    }

    pub fn by(self, api: &Api) -> Self {
        self.with(PERSON, api.person.actor())
    }

    pub fn reviewing(self) -> Self {
        self.with(STEP, Step::Review.to_string())
    }

    /// All tabs share one session, so another person may have signed in behind this one.
    pub fn check_is_by(&self, api: &Api) -> Answer<()> {
        match self.text(PERSON) {
            Some(person) if person != api.person.actor().trim() => Err(Trouble::forbidden(
                "someone else has signed in since this form was opened, so nothing was done",
            )),
            _ => Ok(()),
        }
    }

    pub fn key(&self) -> Answer<&str> {
        let missing = || Trouble::malformed("the form has no idempotency key; open it again");
        self.text(KEY).ok_or_else(missing)
    }

    pub fn step(&self) -> Option<Step> {
        self.text(STEP)?.parse().ok()
    }

    pub fn terms(&self) -> Option<&str> {
        self.text(TERMS)
    }

    /// `None` if it was left empty.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .map(|text| text.trim())
            .filter(|text| !text.is_empty())
    }

    pub fn required(&self, name: &str) -> Answer<&str> {
        self.text(name)
            .ok_or_else(|| Trouble::invalid(name, "is required"))
    }

    pub fn parsed<T: std::str::FromStr>(&self, name: &str, rule: &str) -> Answer<T> {
        (self.required(name)?.parse()).map_err(|_| Trouble::invalid(name, rule))
    }

    pub fn amount(&self, currency: Currency) -> Answer<Amount> {
        let amount = money::parse(self.required("amount")?, currency);
        amount.map_err(|rule| Trouble::invalid("amount", rule))
    }

    pub fn account_id(&self, name: &str) -> Answer<AccountId> {
        self.parsed(
            name,
            "matches no account that you can see. Give its id, or its exact owner or external id",
        )
    }

    pub async fn account(&self, api: &Api, name: &str) -> Answer<Account> {
        match api
            .get(&format!("/accounts/{}", self.account_id(name)?))
            .await
        {
            Err(trouble) if trouble.is_not_found() => Err(Trouble::invalid(name, "was not found")),
            answer => answer,
        }
    }

    /// These values, as hidden inputs.
    pub fn carried<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Markup {
        html! { @for name in names { input type="hidden" name=(name) value=[self.text(name)]; } }
    }

    fn with(mut self, name: &str, value: String) -> Self {
        self.0.insert(name.to_owned(), value);
        self
    }
}
