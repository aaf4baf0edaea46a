//! Lists of accounts.

use axum::extract::Query;
use maud::{Markup, html};
use remit_api::{Account, AccountKind, AccountStatus, Open};
use remit_web::Role;
use serde::Deserialize;
use strum::VariantArray;

use super::listing::ROWS_PER_PAGE;
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        Column, RefreshInterval, Screen, Section, Tone, account_marks, account_name, all_or_one_of,
        available, badge, empty,
        errors::{show_or_error, tolerate_outage},
        format::{label, money, quoted, short_id},
        heading, link_button, pager, table, tabs,
    },
};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    status: String,
    kind: String,
    in_debt: String,
    owner: String,
    external_id: String,
    q: String,
    cursor: String,
}

pub async fn list(api: Api, Query(filter): Query<Filter>) -> ApiResult<Screen> {
    let query = [
        ("status", filter.status.as_str()),
        ("owner", &filter.owner),
        ("external_id", &filter.external_id),
        ("q", &filter.q),
        ("kind", &filter.kind),
        ("in_debt", &filter.in_debt),
        ("cursor", &filter.cursor),
        ("limit", ROWS_PER_PAGE),
    ];
    let accounts = tolerate_outage(api.list("/accounts", &query).await)?;

    let filters = &query[..6];
    let is_filtered = filters.iter().any(|(_, value)| !value.is_empty());
    let mut kinds = all_or_one_of(AccountKind::VARIANTS);
    kinds[0].1 = "Any kind".to_owned();
    let scope = html! {
        "Newest first."
        @for (name, value) in &query[1..3] {
            @if !value.is_empty() { " " (label(name)) ": " strong { (quoted(value)) } "." }
        }
        @if !filter.q.is_empty() { " Names that begin like " strong { (quoted(&filter.q)) } "." }
    };
    let content = html! {
        (heading("Accounts", scope, api.offer(link_button("Open an account", "/accounts/new"))))
        .card {
            header {
                (tabs("/accounts", filters, "status", &all_or_one_of(AccountStatus::VARIANTS)))
                @if api.may_read_as(Role::Service) { (tabs("/accounts", filters, "kind", &kinds)) }
                (tabs("/accounts", filters, "in_debt", &[("", "Any balance"), ("true", "In debt")]))
            }
            (show_or_error(&accounts, |page| html! {
                @if page.data.is_empty() && is_filtered { (empty("No account matches", "Try another filter.")) }
                @else { (table_of(&page.data)) }
                (pager("/accounts", filters, &filter.cursor, page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(Screen::new(Section::Accounts, "Accounts", content).live(RefreshInterval::Slow))
}

pub fn table_of(accounts: &[Account]) -> Markup {
    if accounts.is_empty() {
        return empty(
            "No accounts here",
            "An account takes only an owner and a currency to open.",
        );
    }
    let columns = [
        Column::Lead("Account"),
        Column::Text("Id"),
        Column::Text("External id"),
        Column::Text("Status"),
        Column::Figure("On hold"),
        Column::Figure("Available"),
        Column::Figure("Balance"),
    ];
    let cells = |account: &Account| {
        [
            html! { a.clipped href={ "/accounts/" (account.id) } { (account_name(account)) } },
            short_id(account.id),
            html! { @if let Some(id) = &account.external_id { span.clipped { (quoted(id)) } } },
            html! { span { (status_badge(&account.status)) (account_marks(account)) } },
            html! { @if account.reserved != 0 { (money(account.reserved, account.currency)) } },
            money(available(account), account.currency),
            money(account.balance, account.currency),
        ]
    };
    table(columns, accounts.iter().map(cells))
}

pub fn status_badge(status: &Open<AccountStatus>) -> Markup {
    let tone = match status.known() {
        Some(AccountStatus::Active) => Tone::Good,
        Some(AccountStatus::Frozen) => Tone::Warning,
        Some(AccountStatus::Closed) | None => Tone::Plain,
    };
    badge(tone, label(status))
}
