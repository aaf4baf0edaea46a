//! Names for the accounts that a page mentions by id.

use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use futures_util::{StreamExt, stream};
use maud::{Markup, html};
use remit_client::{Account, AccountId, Leg, PartyType};

use super::format::{label, short_id};
use crate::console::api::Api;

const LOOKUPS_AT_ONCE: usize = 8;
const PATIENCE: Duration = Duration::from_secs(4);

/// An account that can't be read, being another customer's or in an outage, goes by its id.
pub struct Directory(HashMap<AccountId, Account>);

impl Directory {
    pub async fn of(api: &Api, ids: BTreeSet<AccountId>) -> Self {
        let accounts = stream::iter(ids)
            .map(|id| async move { api.get::<Account>(&format!("/accounts/{id}")).await })
            .buffer_unordered(LOOKUPS_AT_ONCE)
            .take_until(tokio::time::sleep(PATIENCE));
        let accounts: Vec<_> = accounts.collect().await;
        let found = accounts.into_iter().flatten();
        Self(found.map(|account| (account.id, account)).collect())
    }

    pub fn get(&self, id: AccountId) -> Option<&Account> {
        self.0.get(&id)
    }

    pub fn account(&self, id: AccountId) -> Markup {
        match self.get(id) {
            Some(account) => html! { a href={ "/accounts/" (id) } { (account_name(account)) } },
            None => html! { span { "Account " (short_id(id)) } },
        }
    }

    pub fn party(&self, leg: &Leg) -> Markup {
        match (leg.account_id, &leg.kind) {
            (Some(id), _) => self.account(id),
            (None, PartyType::External) => html! { span { "Outside Remit" } },
            (None, kind) => html! { span { (label(kind)) } },
        }
    }
}

pub fn account_name(account: &Account) -> Markup {
    html! {
        bdi { (account.owner) }
        @if let Some(name) = &account.name { " · " bdi { (name) } }
    }
}
