//! Lists of transactions.

use axum::extract::Query;
use maud::{Markup, html};
use remit_client::{
    Amount, Currency, Failure, FailureCode, Leg, Page, Phase, SagaId, SagaType, Status, Timestamp,
};
use remit_web::Role;
use serde::Deserialize;

use super::ROWS_PER_PAGE;
use crate::console::{
    api::{Answer, Api},
    view::{
        Column, Directory, Pace, Screen, Section, Tone, badge, empty,
        format::{label, money, quoted, short_id, time},
        heading, link_button, pager, table, tabs,
        trouble::{despite_outage, or_excuse},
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

/// What a transaction and its saga both say, and the little that a list takes from only one.
#[derive(Deserialize)]
pub struct Summary {
    pub id: SagaId,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub status: Status,
    pub phase: Phase,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    pub failure: Option<Failure>,
    pub created_at: Timestamp,
    pub description: Option<String>,
    pub last_error: Option<String>,
}

impl Summary {
    pub fn badge(&self) -> Markup {
        let code = self.failure.as_ref().map(|failure| &failure.code);
        match (self.status, &self.phase) {
            (Status::Completed, _) => badge(Tone::Good, "Completed"),
            (Status::Failed, _) if code == Some(&FailureCode::Canceled) => {
                badge(Tone::Plain, "Canceled")
            }
            (Status::Failed, _) => badge(Tone::Bad, "Failed"),
            (_, Phase::NeedsAttention) => badge(Tone::Warning, "Needs attention"),
            (_, phase) => badge(Tone::Info, label(phase)),
        }
    }
}

/// A page of transactions, with names for their accounts.
pub struct Rows {
    pub page: Page<Summary>,
    directory: Directory,
}

impl Rows {
    /// `path` is `/transactions` or `/sagas`.
    pub async fn fetch(api: &Api, path: &str, query: &[(&str, &str)]) -> Answer<Self> {
        let page: Page<Summary> = api.list(path, query).await?;
        let sides = (page.data.iter()).flat_map(|row| [&row.sources, &row.destinations]);
        let ids = sides.filter_map(|legs| legs.first()?.account_id).collect();
        let directory = Directory::of(api, ids).await;
        Ok(Self { page, directory })
    }

    pub fn table_or(&self, nothing: Markup) -> Markup {
        if self.page.data.is_empty() {
            return nothing;
        }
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
                html! { span.clipped { (self.side(&row.sources)) } },
                html! { span.clipped { (self.side(&row.destinations)) } },
                html! { @if let Some(words) = words { span.clipped title=(words) { (quoted(words)) } } },
                row.badge(),
                money(row.amount.minor_units(), row.currency),
                time(row.created_at),
            ]
        };
        table(columns, self.page.data.iter().map(cells))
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
    cursor: String,
}

pub async fn list(api: Api, Query(filter): Query<Filter>) -> Answer<Screen> {
    // Only sagas can be listed by phase, and only transactions by account.
    let (path, parameter, account_id) = match filter.state.as_str() {
        "needs_attention" | "awaiting_capture" => ("/sagas", "phase", ""),
        _ => ("/transactions", "status", filter.account_id.as_str()),
    };
    let query = [
        (parameter, filter.state.as_str()),
        ("type", &filter.kind),
        ("account_id", account_id),
        ("cursor", &filter.cursor),
        ("limit", ROWS_PER_PAGE),
    ];
    let rows = despite_outage(Rows::fetch(&api, path, &query).await)?;

    let filters = [("state", filter.state.as_str()), query[1], query[2]];
    let scope = html! {
        @if account_id.is_empty() {
            "Every request to move money, newest first."
        } @else {
            "Those of account " (short_id(account_id)) ", newest first. "
            a href="/transactions" { "Show all" }
        }
    };
    let content = html! {
        (heading("Transactions", scope, link_button("Send a transfer", "/transfers/new")))
        .card {
            header {
                (tabs("/transactions", &filters, "state", &STATES))
                (tabs("/transactions", &filters, "type", &TYPES))
            }
            (or_excuse(&rows, |rows| html! {
                (rows.table_or(match filters.iter().all(|(_, value)| value.is_empty()) {
                    true => none_yet(&api),
                    false => empty("No transaction matches", "Try another status or type."),
                }))
                (pager("/transactions", &filters, &filter.cursor, rows.page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(Screen::new(Section::Transactions, "Transactions", content).live(Pace::Slow))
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
