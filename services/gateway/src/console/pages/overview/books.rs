//! The trial balance.

use axum::http::HeaderMap;
use maud::{Markup, html};
use remit_api::{Currency, TrialBalance, TrialBalances};

use crate::console::{
    api::Api,
    error::ApiResult,
    money::figure,
    view::{Column, Tone, badge, card, empty, errors::show_or_error, table},
};

/// Adding up the latest postings costs too much for every refresh. While the books balance, their
/// panel is marked `data-keep`. Most refreshes then send `remit-keeping`, and the sum is skipped.
pub enum Books {
    Kept,
    Read(ApiResult<Vec<TrialBalance>>),
}

impl Books {
    pub async fn fetch(api: &Api, headers: &HeaderMap) -> Self {
        if headers.contains_key("remit-keeping") {
            return Self::Kept;
        }
        let totals = api.get::<TrialBalances>("/ledger/trial-balance").await;
        Self::Read(totals.map(|list| list.data))
    }

    /// Each currency whose books don't sum to zero, with their sum.
    pub fn imbalances(&self) -> Vec<(Currency, i128)> {
        let Self::Read(Ok(totals)) = self else {
            return Vec::new();
        };
        let sums = totals.iter().map(|totals| (totals.currency, totals.sum()));
        sums.filter(|(_, sum)| *sum != 0).collect()
    }

    pub fn panel(&self, awaiting_bank: i64) -> Markup {
        let Self::Read(answer) = self else {
            return html! { div data-kept {} };
        };
        let is_balanced = answer.is_ok() && self.imbalances().is_empty();
        let verdict = html! {
            @if is_balanced { (badge(Tone::Good, "Balanced")) }
            @else if answer.is_ok() { (badge(Tone::Bad, "Not balanced")) }
        };
        let content = show_or_error(answer, |totals| {
            html! {
                (totals_table(totals))
                @if awaiting_bank > 0 { p.remark { "Withdrawals to bank accounts stay in transit until a statement shows them paid." } }
            }
        });
        html! { div data-keep[is_balanced] { (card("Books", verdict, content)) } }
    }
}

fn totals_table(totals: &[TrialBalance]) -> Markup {
    if totals.is_empty() {
        return empty(
            "The books are empty",
            "Each currency gets a line with its first account.",
        );
    }
    let columns = [
        Column::Lead("Currency"),
        Column::Figure("Customers"),
        Column::Figure("In transit"),
        Column::Figure("Settlement"),
        Column::Figure("Sum"),
    ];
    let cells = |totals: &TrialBalance| {
        let cell = |amount: i128| html! { span.money { (figure(amount, totals.currency)) } };
        [
            html! { (totals.currency) },
            cell(totals.customers),
            cell(totals.in_transit),
            cell(totals.settlement),
            cell(totals.sum()),
        ]
    };
    table(columns, totals.iter().map(cells))
}
