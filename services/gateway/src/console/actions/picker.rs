//! Finding the account that a field names. Anything but an account's id only offers matches, and
//! the person picks one: names are not unique, and customers choose some of them.

use std::collections::HashMap;

use maud::{Markup, html};
use remit_api::{Account, AccountId, AccountStatus};
use serde::de::IgnoredAny;

use super::form_values::FormValues;
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        Tone, account_marks, account_name, available, badge,
        errors::tolerate_outage,
        format::{label, money, short_id},
        is_named_by_customer,
    },
};

const MOST_MATCHES: &str = "20";

/// By the name of their field.
pub type Matches = HashMap<String, Found>;

pub struct Found {
    /// Each with whether it matches only by a name that its customer chose. Those come last.
    accounts: Vec<(Account, bool)>,
    has_more: bool,
}

/// The newest accounts that pass `filter`. A form can do without them.
pub async fn suggestions(api: &Api, filter: &[(&str, &str)]) -> ApiResult<Vec<Account>> {
    let query = [filter, &[("limit", "100")]].concat();
    let accounts = tolerate_outage(api.list("/accounts", &query).await)?;
    Ok(accounts.map(|page| page.data).unwrap_or_default())
}

/// Searches for each of the named fields whose value is not already an account's id.
pub async fn search(api: &Api, fields: &[&str], values: &FormValues) -> ApiResult<Matches> {
    let mut matches = Matches::new();
    for &field in fields {
        if let Some(term) = values.text(field)
            && !is_an_accounts_id(api, term).await
        {
            let found = find(api, term).await?;
            if !found.accounts.is_empty() {
                matches.insert(field.to_owned(), found);
            }
        }
    }
    Ok(matches)
}

/// Owners and external ids are often UUIDs too.
async fn is_an_accounts_id(api: &Api, term: &str) -> bool {
    let Ok(id) = term.parse::<AccountId>() else {
        return false;
    };
    let account = api.get::<IgnoredAny>(&format!("/accounts/{id}")).await;
    !account.is_err_and(|error| error.is_not_found())
}

async fn find(api: &Api, term: &str) -> ApiResult<Found> {
    let [owner, external_id] =
        ["owner", "external_id"].map(|name| [(name, term), ("limit", MOST_MATCHES)]);
    let (owned, named) = tokio::try_join!(
        api.list::<Account>("/accounts", &owner),
        api.list::<Account>("/accounts", &external_id),
    )?;
    let has_more = owned.next_cursor.is_some() || named.next_cursor.is_some();
    let named = named
        .data
        .into_iter()
        .filter(|account| account.owner != term);
    let mut accounts: Vec<_> = (owned.data.into_iter().chain(named))
        .filter(|account| account.status != AccountStatus::Closed)
        .map(|account| {
            let is_own_choice = account.owner != term && is_named_by_customer(api, &account);
            (account, is_own_choice)
        })
        .collect();
    accounts.sort_by_key(|(_, is_own_choice)| *is_own_choice);
    Ok(Found { accounts, has_more })
}

impl Found {
    /// The buttons share the text field's name and come after it, so a choice overrides the text.
    pub fn choices(&self, name: &str) -> Markup {
        html! {
            fieldset.matches {
                legend { "Pick one of these accounts" }
                @for (account, is_own_choice) in &self.accounts {
                    label {
                        input type="radio" name=(name) value=(account.id);
                        span {
                            (account_name(account)) " " (short_id(account.id)) (account_marks(account))
                            @if account.status != AccountStatus::Active { " " (badge(Tone::Warning, label(&account.status))) }
                            @if *is_own_choice { " " (badge(Tone::Warning, "Its customer chose this id")) }
                        }
                        (money(available(account), account.currency))
                    }
                }
                @if self.has_more { p.hint { "More match. If yours is not here, find it with the search box and paste its id." } }
            }
        }
    }
}
