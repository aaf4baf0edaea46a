//! A form's values, both typed and hidden.

use std::collections::BTreeMap;

use maud::{Markup, html};
use remit_api::{Account, AccountId, Amount, Currency, Text};
use serde::Deserialize;

use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    form_key::{KEY, new_key},
    money,
};

pub const STEP: &str = "step";
/// Who was signed in when the form was drawn.
pub const PERSON: &str = "person";
/// What the review showed. If it differs at confirmation, the review is shown again.
pub const TERMS: &str = "terms";
/// The value of a box that is ticked.
pub const CHECKED: &str = "true";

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
pub struct FormValues(BTreeMap<String, String>);

impl FormValues {
    pub fn with_new_key(self) -> Self {
        self.with(KEY, new_key())
    }

    pub fn by(self, api: &Api) -> Self {
        self.with(PERSON, api.person.actor())
    }

    pub fn reviewing(self) -> Self {
        self.with(STEP, Step::Review.to_string())
    }

    /// All tabs share one session, so someone else may have signed in since the form was drawn.
    pub fn check_is_by(&self, api: &Api) -> ApiResult<()> {
        match self.text(PERSON) {
            Some(person) if person != api.person.actor().trim() => Err(ApiError::forbidden(
                "someone else has signed in since this form was opened, so nothing was done",
            )),
            _ => Ok(()),
        }
    }

    pub fn key(&self) -> ApiResult<&str> {
        let missing = || ApiError::malformed("the form has no idempotency key; open it again");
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

    /// `None` if the form has not been sent with this field, not even empty.
    pub fn sent(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|text| text.trim())
    }

    pub fn is_checked(&self, name: &str) -> bool {
        self.text(name) == Some(CHECKED)
    }

    /// Checks the length here, so that the review doesn't pass what the API will refuse.
    pub fn limited_text<const MIN: usize, const MAX: usize>(
        &self,
        name: &str,
    ) -> ApiResult<Option<Text<MIN, MAX>>> {
        let text = self.text(name).map(|text| Text::try_from(text.to_owned()));
        (text.transpose()).map_err(|rule| ApiError::invalid(name, rule))
    }

    pub fn required_text<const MIN: usize, const MAX: usize>(
        &self,
        name: &str,
    ) -> ApiResult<Text<MIN, MAX>> {
        (self.limited_text(name)?).ok_or_else(|| ApiError::invalid(name, "is required"))
    }

    /// For a type whose own error says what is wrong. `None` if it was left empty.
    pub fn checked<T: std::str::FromStr<Err: ToString>>(&self, name: &str) -> ApiResult<Option<T>> {
        let value = self.text(name).map(str::parse::<T>).transpose();
        value.map_err(|rule| ApiError::invalid(name, rule.to_string()))
    }

    pub fn required(&self, name: &str) -> ApiResult<&str> {
        self.text(name)
            .ok_or_else(|| ApiError::invalid(name, "is required"))
    }

    pub fn parsed<T: std::str::FromStr>(&self, name: &str, rule: &str) -> ApiResult<T> {
        (self.required(name)?.parse()).map_err(|_| ApiError::invalid(name, rule))
    }

    pub fn amount(&self, currency: Currency) -> ApiResult<Amount> {
        self.amount_in("amount", currency)
    }

    pub fn amount_in(&self, name: &str, currency: Currency) -> ApiResult<Amount> {
        let amount = money::parse(self.required(name)?, currency);
        amount.map_err(|rule| ApiError::invalid(name, rule))
    }

    /// `None` if it is empty or zero.
    pub fn amount_or_nothing(&self, name: &str, currency: Currency) -> ApiResult<Option<Amount>> {
        let is_something = |text: &&str| !text.chars().all(|sign| matches!(sign, '0' | '.' | ','));
        let typed = self.text(name).filter(is_something);
        typed.map(|_| self.amount_in(name, currency)).transpose()
    }

    pub fn account_id(&self, name: &str) -> ApiResult<AccountId> {
        self.parsed(
            name,
            "matches no account that you can see. Give its id, or its exact owner or external id",
        )
    }

    pub async fn account(&self, api: &Api, name: &str) -> ApiResult<Account> {
        match api
            .get(&format!("/accounts/{}", self.account_id(name)?))
            .await
        {
            Err(error) if error.is_not_found() => Err(ApiError::invalid(name, "was not found")),
            answer => answer,
        }
    }

    /// These values, as hidden inputs.
    pub fn hidden_inputs<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Markup {
        html! { @for name in names { input type="hidden" name=(name) value=[self.text(name)]; } }
    }

    fn with(mut self, name: &str, value: String) -> Self {
        self.0.insert(name.to_owned(), value);
        self
    }
}
