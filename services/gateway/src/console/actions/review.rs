//! What a person sees before money moves: the amount, each party's share, and what may stop it.

use maud::{Markup, html};
use remit_api::{Account, AccountStatus, Amount, Currency, Leg, Party};

use crate::console::{
    error::{ApiError, ApiResult},
    view::{Directory, Tone, account_name, facts, format::money, notice},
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
        let name = account_name(account);
        let lacking = pays.map_or(0, |amount| amount.minor_units() - account.available);
        if account.status != AccountStatus::Active {
            let title = html! { (name) " is " (account.status) };
            let text =
                html! { "No money moves in or out of it, so this can't complete as things stand." };
            self.warnings.push(notice(Tone::Warning, title, text));
        } else if lacking > 0 {
            let title = html! { (name) " is " (money(lacking, account.currency)) " short" };
            let text = html! {
                "It has " (money(account.available, account.currency)) " available, so this fails unless more arrives first."
            };
            self.warnings.push(notice(Tone::Warning, title, text));
        }
    }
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
                    span { (directory.party(leg)) @if let Some(Party::Card { payment_method: id, .. }) = leg.party.as_known() { " " bdi.id { (id) } } }
                    " " (money(share(leg), currency))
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
