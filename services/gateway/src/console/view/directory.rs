//! Names for the accounts that a page mentions by id.

use std::collections::{BTreeSet, HashMap};

use maud::{Markup, html};
use remit_api::{Account, AccountId, AccountKind, Leg, Party};
use remit_web::Role;

use super::{
    Tone, badge,
    format::{end_of_id, in_fours, label, leg_label, quoted, short_id},
};
use crate::console::api::Api;

/// An account that can't be read (another customer's, or during an outage) is shown by its id.
pub struct Directory(HashMap<AccountId, Account>);

impl Directory {
    /// How many of a list's parties [`Self::parties`] names.
    pub const MOST_NAMED: usize = 3;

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
        if let Some(Party::BankAccount { name, iban, .. }) = leg.party.as_known() {
            // The tag keeps a payer who has named itself like an account from passing for it.
            return match name.clone().or(iban.as_deref().map(in_fours)) {
                Some(name) => html! { span { span.tag { "Bank" } " " (quoted(&name)) } },
                None => html! { span { "The bank" } },
            };
        }
        match leg.account_id() {
            Some(id) => self.account(id),
            None if leg.party == Party::External => html! { span { "Outside Remit" } },
            None => html! { span { (label(leg.party_type())) } },
        }
    }

    /// With its label, which tells two shares of one account apart.
    pub fn labelled_party(&self, leg: &Leg) -> Markup {
        html! { span { (self.party(leg)) (leg_label(leg.label.as_deref())) } }
    }

    /// The first few, and how many follow.
    pub fn parties(&self, legs: &[Leg]) -> Markup {
        let (named, more) = legs.split_at(legs.len().min(Self::MOST_NAMED));
        html! {
            @for (index, leg) in named.iter().enumerate() {
                @if index > 0 { @if index + 1 == legs.len() { " and " } @else { ", " } }
                (self.party(leg))
            }
            @if !more.is_empty() { " and " (more.len()) " more" }
        }
    }

    /// The party as plain text, with an id to tell it from another party of the same name.
    pub fn party_in_text(&self, leg: &Leg) -> String {
        if let Some(Party::BankAccount { iban, .. }) = leg.party.as_known() {
            return iban.as_deref().map_or("the bank".to_owned(), |it| {
                format!("bank account {}", in_fours(it))
            });
        }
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

/// The IBAN and the BIC of a leg at a bank, to follow its name.
pub fn bank_details(leg: &Leg) -> Markup {
    html! {
        @if let Some(Party::BankAccount { iban, bic, .. }) = leg.party.as_known() {
            @for code in iban.as_deref().map(in_fours).iter().chain(bic) { " " bdi.id { (code) } }
        }
    }
}

/// Whether Remit has opened it for a bank account's unmatched entries.
pub fn is_suspense(account: &Account) -> bool {
    account.kind == AccountKind::Internal && account.owner == "remit:bank"
}

/// Leaves out a suspense account's overdraft limit, which only stands for "no limit".
pub fn available(account: &Account) -> i64 {
    match is_suspense(account) {
        true => account.balance - account.reserved,
        false => account.available,
    }
}

pub fn account_name(account: &Account) -> Markup {
    if let Some(name) = account.name.as_deref().filter(|_| is_suspense(account)) {
        return quoted(name);
    }
    html! {
        bdi { (account.owner) }
        @if let Some(name) = &account.name { " · " bdi { (name) } }
    }
}

/// Badges for what sets an account apart, to follow its name or its status.
pub fn account_marks(account: &Account) -> Markup {
    html! {
        @if account.kind == AccountKind::Internal { " " (badge(Tone::Info, "Internal")) }
        @if account.is_in_debt() { " " (badge(Tone::Bad, "In debt")) }
    }
}

/// Whether staff should be told that a customer chose the account's name and external id.
pub fn is_named_by_customer(api: &Api, account: &Account) -> bool {
    api.may_read_as(Role::Service) && account.is_opened_by_customer()
}

/// `actor` is `role:subject`.
pub fn is_customer(actor: Option<&str>) -> bool {
    actor.is_some_and(|actor| actor.starts_with("customer:"))
}
