//! Lists of transactions.

use axum::extract::Query;
use maud::{Markup, html};
use remit_client::{Leg, Page};
use remit_web::Role;
use serde::Deserialize;

use super::{listing::ROWS_PER_PAGE, summary::Summary};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        Column, Directory, RefreshInterval, Screen, Section, empty,
        errors::{show_or_error, tolerate_outage},
        format::{label, money, quoted, saga_link, short_id, time},
        heading, link_button, pager, table, tabs,
    },
};

const STATES: [(&str, &str); 6] = [
    ("", "All"),
    ("needs_attention", "Needs attention"),
    ("awaiting_capture", "Awaiting capture"),
    ("in_progress", "In progress"),
    ("completed", "Completed"),
    ("failed", "Failed"),
];

const TYPES: [(&str, &str); 6] = [
    ("", "Any type"),
    ("transfer", "Transfers"),
    ("payment", "Payments"),
    ("refund", "Refunds"),
    ("topup", "Topups"),
    ("withdrawal", "Withdrawals"),
];

/// A page of transactions, with names for their accounts.
pub struct Rows {
    pub page: Page<Summary>,
    directory: Directory,
}

impl Rows {
    /// `path` is `/transactions` or `/sagas`.
    pub async fn fetch(api: &Api, path: &str, query: &[(&str, &str)]) -> ApiResult<Self> {
        let page: Page<Summary> = api.list(path, query).await?;
        let sides = (page.data.iter()).flat_map(|row| [row.payers(), row.payees()]);
        let ids = sides.filter_map(|legs| legs.first()?.account_id).collect();
        let directory = Directory::of(api, ids).await;
        Ok(Self { page, directory })
    }

    pub fn table_or(&self, nothing: Markup) -> Markup {
        match self.page.data.is_empty() {
            true => nothing,
            false => self.table(&self.page.data),
        }
    }

    /// Some of the page's rows.
    pub fn table<'a>(&self, rows: impl IntoIterator<Item = &'a Summary>) -> Markup {
        let columns = [
            Column::Lead("Transaction"),
            Column::Text("From"),
            Column::Text("To"),
            Column::Text("Description"),
            Column::Text("Status"),
            Column::Figure("Amount"),
            Column::Figure("Created (UTC)"),
        ];
        let cells = |row: &Summary| {
            let words = row.description.as_ref().or(row.last_error.as_ref());
            [
                html! { a href={ "/sagas/" (row.id) } { (label(&row.kind)) " " (short_id(row.id)) } },
                html! { span.clipped { (self.side(&row.payers())) } },
                html! { span.clipped { (self.side(&row.payees())) } },
                html! { @if let Some(words) = words { span.clipped title=(words) { (quoted(words)) } } },
                row.badge(),
                html! {
                    div {
                        (money(row.shown_amount(), row.currency))
                        @if let Some(difference) = row.difference() { " " small.difference { (difference) } }
                    }
                },
                time(row.created_at),
            ]
        };
        table(columns, rows.into_iter().map(cells))
    }

    /// The first of the sources or destinations, and how many follow.
    pub fn side(&self, legs: &[Leg]) -> Markup {
        html! {
            @if let Some(first) = legs.first() { (self.directory.party(first)) }
            @if legs.len() > 1 { " " small { "+" (legs.len() - 1) } }
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    state: String,
    #[serde(rename = "type")]
    kind: String,
    account_id: String,
    original_transaction_id: String,
    cursor: String,
}

pub async fn list(api: Api, Query(filter): Query<Filter>) -> ApiResult<Screen> {
    let (account, original) = (&filter.account_id, &filter.original_transaction_id);
    let is_phase = matches!(
        filter.state.as_str(),
        "needs_attention" | "awaiting_capture"
    );
    // `/sagas` says why a saga is parked, but only `/transactions` filters by account or by original.
    let path = match is_phase && account.is_empty() && original.is_empty() {
        true => "/sagas",
        false => "/transactions",
    };
    let query = [
        (
            if is_phase { "phase" } else { "status" },
            filter.state.as_str(),
        ),
        ("type", &filter.kind),
        ("account_id", account),
        ("original_transaction_id", original),
        ("cursor", &filter.cursor),
        ("limit", ROWS_PER_PAGE),
    ];
    let rows = tolerate_outage(Rows::fetch(&api, path, &query).await)?;
    let directory = Directory::of(&api, account.parse().into_iter().collect()).await;

    let filters = [
        ("state", filter.state.as_str()),
        query[1],
        query[2],
        query[3],
    ];
    let scope = html! {
        @if account.is_empty() && original.is_empty() {
            "Every request to move money, newest first."
        } @else {
            @if let Ok(id) = original.parse() { "The refunds of " (saga_link(id)) } @else { "Those" }
            @if let Ok(id) = account.parse() { " of " (directory.account(id)) }
            ", newest first. " a href="/transactions" { "Show all" }
        }
    };
    let content = html! {
        (heading("Transactions", scope, link_button("Send a transfer", "/transfers/new")))
        .card {
            header {
                (tabs("/transactions", &filters, "state", &STATES))
                (tabs("/transactions", &filters, "type", &TYPES))
            }
            (show_or_error(&rows, |rows| html! {
                (rows.table_or(match filters.iter().all(|(_, value)| value.is_empty()) {
                    true => none_yet(&api),
                    false => empty("No transaction matches", "Try another status or type."),
                }))
                (pager("/transactions", &filters, &filter.cursor, rows.page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(Screen::new(Section::Transactions, "Transactions", content).live(RefreshInterval::Slow))
}

pub fn none_yet(api: &Api) -> Markup {
    if !api.may_act_as(Role::Service) {
        let advice = "What others have started is on your accounts' statements.";
        return empty("You have started no transaction", advice);
    }
    let advice = html! {
        a href="/accounts/new" { "Open two accounts" } ", put money into one, and "
        a href="/transfers/new" { "send a transfer" } "."
    };
    empty("No money has moved yet", advice)
}
