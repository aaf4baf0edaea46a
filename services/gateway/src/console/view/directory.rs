//! Names for the accounts that a page mentions by id.

use std::collections::{BTreeSet, HashMap};

use maud::{Markup, html};
use remit_api::{Account, AccountId, Leg, Party};
use remit_web::Role;

use super::format::{end_of_id, label, short_id};
use crate::console::api::Api;

/// An account that can't be read (another customer's, or during an outage) is shown by its id.
pub struct Directory(HashMap<AccountId, Account>);

impl Directory {
    pub async fn of(api: &Api, ids: BTreeSet<AccountId>) -> Self {
        let paths = ids.iter().map(|id| format!("/accounts/{id}")).collect();
        let found: Vec<Account> = api.get_each(paths).await;
        Self(
            found
                .into_iter()
                .map(|account| (account.id, account))
                .collect(),
        )
    }

    pub fn get(&self, id: AccountId) -> Option<&Account> {
        self.0.get(&id)
    }

    pub fn account_of(&self, leg: &Leg) -> Option<&Account> {
        self.get(leg.account_id()?)
    }

    pub fn account(&self, id: AccountId) -> Markup {
        match self.get(id) {
            Some(account) => html! { a href={ "/accounts/" (id) } { (account_name(account)) } },
            None => html! { span { "Account " (short_id(id)) } },
        }
    }

    pub fn party(&self, leg: &Leg) -> Markup {
        match leg.account_id() {
            Some(id) => self.account(id),
            None if leg.party == Party::External => html! { span { "Outside Remit" } },
            None => html! { span { (label(leg.party_type())) } },
        }
    }

    /// The party as plain text, with an id to tell it from another party of the same name.
    pub fn party_in_text(&self, leg: &Leg) -> String {
        match (
            self.account_of(leg),
            leg.account_id(),
            leg.party_at_provider(),
        ) {
            (
                Some(Account {
                    owner, name, id, ..
                }),
                ..,
            ) => {
                let name = name.as_ref().map(|name| format!(" · {name}"));
                format!("{owner}{} (…{})", name.unwrap_or_default(), end_of_id(id))
            }
            (None, Some(id), _) => format!("account {id}"),
            (None, None, Some(id)) => format!("{} {id}", label(leg.party_type()).to_lowercase()),
            (None, None, None) => "outside Remit".to_owned(),
        }
    }
}

pub fn account_name(account: &Account) -> Markup {
    html! {
        bdi { (account.owner) }
        @if let Some(name) = &account.name { " · " bdi { (name) } }
    }
}

/// Whether staff should be told that a customer chose the account's name and external id.
pub fn is_named_by_customer(api: &Api, account: &Account) -> bool {
    api.may_act_as(Role::Service) && account.is_opened_by_customer()
}

/// `actor` is `role:subject`.
pub fn is_customer(actor: Option<&str>) -> bool {
    actor.is_some_and(|actor| actor.starts_with("customer:"))
}
