//! What a person sees before money moves: the amount, each party's share, and what may stop it.

use std::collections::BTreeMap;

use maud::{Markup, html};
use remit_api::{Account, AccountStatus, Amount, Currency, Leg, Party};
use remit_contracts::Force;

use crate::console::{
    error::{ApiError, ApiResult},
    view::{Directory, Tone, account_name, bank_details, facts, format::money, notice},
};

pub struct Review {
    pub summary: Markup,
    pub warnings: Vec<Markup>,
    /// What must be the same at the confirmation, for an action whose shares can change.
    pub terms: Option<String>,
}

impl Review {
    pub fn new<'a>(
        amount: Amount,
        currency: Currency,
        rows: impl IntoIterator<Item = (&'a str, Option<Markup>)>,
    ) -> Self {
        Self {
            summary: html! { .value { (money(amount.minor_units(), currency)) } (facts(rows)) },
            warnings: Vec::new(),
            terms: None,
        }
    }

    /// Warns of what would make `account` refuse. `pays` is what it must have available.
    pub fn check(&mut self, account: &Account, pays: Option<Amount>) {
        self.check_each([(account, pays.map_or(0, Amount::minor_units))], None);
    }

    /// Checks the accounts of previewed legs. Only `payers` must have their shares available.
    pub fn check_legs(
        &mut self,
        directory: &Directory,
        payers: &[Leg],
        others: &[Leg],
        force: Option<Force>,
    ) {
        let legs = (payers.iter().map(|leg| (leg, previewed(leg))))
            .chain(others.iter().map(|leg| (leg, 0)))
            .filter(|(leg, _)| previewed(leg) > 0);
        let accounts = legs.filter_map(|(leg, pays)| Some((directory.account_of(leg)?, pays)));
        self.check_each(accounts, force);
    }

    /// Each account comes with what it pays. One that comes twice is checked once, for the sum.
    pub fn check_each<'a>(
        &mut self,
        accounts: impl IntoIterator<Item = (&'a Account, i64)>,
        force: Option<Force>,
    ) {
        let mut sums = BTreeMap::new();
        for (account, pays) in accounts {
            sums.entry(account.id).or_insert((account, 0)).1 += pays;
        }
        let warnings = (sums.into_values()).filter_map(|(it, pays)| warning(it, pays, force));
        self.warnings.extend(warnings);
    }
}

fn warning(account: &Account, pays: i64, force: Option<Force>) -> Option<Markup> {
    let (name, sum) = (account_name(account), |it: i64| money(it, account.currency));
    let lacking = pays - account.available;
    let is_thawed =
        account.status == AccountStatus::Frozen && force == Some(Force::EvenIfShortOrFrozen);
    let (title, text) = if account.status != AccountStatus::Active && !is_thawed {
        (
            html! { (name) " is " (account.status) },
            html! { "No money moves in or out of it, so this can't complete as things stand." },
        )
    } else if pays > 0 && lacking > 0 && force.is_some() {
        (
            html! { (name) " will be " (sum(lacking)) " in debt" },
            html! { "It has " (sum(account.available)) " available. Nothing new can leave it until later credits have repaid the debt." },
        )
    } else if pays > 0 && lacking > 0 {
        (
            html! { (name) " is " (sum(lacking)) " short" },
            html! { "It has " (sum(account.available)) " available, so this fails unless more arrives first." },
        )
    } else if is_thawed {
        (
            html! { (name) " is frozen" },
            html! { "A forced reversal moves its money all the same." },
        )
    } else {
        return None;
    };
    Some(notice(Tone::Warning, title, text))
}

/// A line for each leg whose `share` is above zero, or `None` if none is.
pub fn shares(
    directory: &Directory,
    legs: &[Leg],
    currency: Currency,
    share: impl Fn(&Leg) -> i64,
) -> Option<Markup> {
    let taking_part: Vec<_> = legs.iter().filter(|leg| share(leg) > 0).collect();
    (!taking_part.is_empty()).then(|| {
        html! {
            @for leg in taking_part {
                .between {
                    span { (directory.labelled_party(leg)) @if let Some(Party::Card { payment_method: id, .. }) = leg.party.as_known() { " " bdi.id { (id) } } (bank_details(leg)) }
                    " " (money(share(leg), leg.currency.unwrap_or(currency)))
                }
            }
        }
    })
}

/// A leg's share in a preview.
pub fn previewed(leg: &Leg) -> i64 {
    leg.captured_amount.unwrap_or_default()
}

/// With its id, since names need not be unique.
pub fn in_full(account: &Account) -> Markup {
    html! { (account_name(account)) br; span.id { (account.id) } }
}

/// The account [in full](in_full), if it holds `currency`.
pub fn in_currency(account: &Account, currency: Currency, field: &str) -> ApiResult<Markup> {
    match account.currency == currency {
        true => Ok(in_full(account)),
        false => Err(ApiError::invalid(
            field,
            format!("is in {}, not {currency}", account.currency),
        )),
    }
}
