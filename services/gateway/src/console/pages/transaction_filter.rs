//! The form that narrows the list of transactions by date, amount and text.

use maud::{Markup, html};
use remit_api::{Account, Currency, Transaction};
use serde::Deserialize;

use super::period::Period;
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    money,
};

/// As `from`, it lets the API read all of history for a filter that has no index.
pub const ALL_TIME: &str = "1970-01-01";

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Narrowing {
    #[serde(flatten)]
    pub period: Period,
    min: String,
    max: String,
    currency: String,
    q: String,
    reference: String,
    /// `KEY=VALUE`.
    metadata: String,
}

impl Narrowing {
    /// As the page's own links carry it.
    pub fn parameters(&self) -> [(&str, &str); 8] {
        let [from, to] = self.period.days();
        [
            from,
            to,
            ("min", self.min.trim()),
            ("max", self.max.trim()),
            ("currency", self.currency.trim()),
            ("q", self.q.trim()),
            ("reference", self.reference.trim()),
            ("metadata", &self.metadata),
        ]
    }

    pub fn is_empty(&self) -> bool {
        self.parameters().iter().all(|(_, value)| value.is_empty())
    }

    /// An amount with no currency is taken in the account's, or else in that of the newest
    /// transaction. The form then shows it.
    pub async fn choose_currency(&mut self, api: &Api, account: Option<&Account>) {
        if !self.currency.trim().is_empty()
            || [&self.min, &self.max].iter().all(|it| it.trim().is_empty())
        {
            return;
        }
        let currency = match account {
            Some(account) => Some(account.currency),
            None => {
                let newest = api
                    .list::<Transaction>("/transactions", &[("limit", "1")])
                    .await;
                newest
                    .ok()
                    .and_then(|page| Some(page.data.first()?.currency))
            }
        };
        self.currency = currency.map(|it| it.to_string()).unwrap_or_default();
    }

    /// As the API takes it.
    pub fn query(&self) -> ApiResult<Vec<(String, String)>> {
        let [from, to] = self.period.bounds()?;
        let from = if from.is_empty() && !self.is_empty() {
            ALL_TIME.to_owned()
        } else {
            from
        };
        let query = [
            ("from", from),
            ("to", to),
            ("amount_min", self.minor_units("min", &self.min)?),
            ("amount_max", self.minor_units("max", &self.max)?),
            ("currency", self.currency.trim().to_owned()),
            ("q", self.q.trim().to_owned()),
            ("reference", self.reference.trim().to_owned()),
        ];
        let metadata = (self.metadata.split_once('='))
            .map(|(key, value)| (format!("metadata[{key}]"), value.to_owned()));
        Ok(query
            .map(|(name, value)| (name.to_owned(), value))
            .into_iter()
            .chain(metadata)
            .collect())
    }

    fn minor_units(&self, field: &str, text: &str) -> ApiResult<String> {
        if text.trim().trim_matches(['0', '.', ',']).is_empty() {
            return Ok(if text.contains('0') { "0" } else { "" }.to_owned());
        }
        let currency = Currency::known(self.currency.trim())
            .map_err(|rule| ApiError::invalid("currency", rule.to_string()))?;
        let amount = money::parse(text.trim(), currency);
        Ok(amount
            .map_err(|rule| ApiError::invalid(field, rule))?
            .to_string())
    }

    /// `kept` are the list's other filters.
    pub fn form(&self, kept: &[(&str, &str)]) -> Markup {
        html! {
            form.period.filters action="/transactions" aria-label="Filters" {
                @for (name, value) in kept.iter().chain(&[("metadata", self.metadata.as_str())]) {
                    @if !value.is_empty() { input type="hidden" name=(name) value=(value); }
                }
                (self.period.inputs())
                label { "Min" input name="min" value=(self.min) inputmode="decimal" size="4"; }
                label { "Max" input name="max" value=(self.max) inputmode="decimal" size="4"; }
                label { "Currency" input name="currency" value=(self.currency) size="3" maxlength="3"; }
                label { "Words" input name="q" value=(self.q) size="10"; }
                label { "Reference" input name="reference" value=(self.reference) size="8"; }
                button.button { "Filter" }
            }
        }
    }
}
