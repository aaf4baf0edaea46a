//! Lists of transactions.

use axum::extract::Query;
use maud::{Markup, html};
use remit_api::{Leg, Page, Phase, SagaType, Status};
use remit_web::Role;
use serde::{Deserialize, de::DeserializeOwned};
use strum::VariantArray;

use super::{bank, listing::ROWS_PER_PAGE, summary::Summary, transaction_filter::Narrowing};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        Column, Directory, RefreshInterval, Screen, Section, all_or_one_of, empty,
        errors::{show_or_error, tolerate_outage},
        format::{label, money, quoted, saga_link, short_id, time},
        heading, link_button, pager, table, tabs,
    },
};

/// Whether the list has a tab for the sagas in this phase, as well as one for each status.
fn has_tab(phase: Phase) -> bool {
    match phase {
        Phase::AwaitingCapture
        | Phase::AwaitingCustomer
        | Phase::AwaitingBank
        | Phase::NeedsAttention => true,
        Phase::Accepted | Phase::Running | Phase::Compensating | Phase::Done => false,
    }
}

fn state_tabs(has_bank: bool) -> Vec<(&'static str, String)> {
    let mut phases = Vec::from_iter(Phase::VARIANTS.iter().filter(|phase| has_tab(**phase)));
    phases.retain(|phase| has_bank || **phase != Phase::AwaitingBank);
    phases.sort_by_key(|phase| **phase != Phase::NeedsAttention);
    let statuses = Status::VARIANTS.iter().map(|status| status.as_str());
    all_or_one_of(&Vec::from_iter(
        phases.iter().map(|phase| phase.as_str()).chain(statuses),
    ))
}

fn type_tabs() -> Vec<(&'static str, &'static str)> {
    let plural = |kind| match kind {
        SagaType::Transfer => "Transfers",
        SagaType::Topup => "Topups",
        SagaType::Withdrawal => "Withdrawals",
        SagaType::Payment => "Payments",
        SagaType::Refund => "Refunds",
        SagaType::Reversal => "Reversals",
        SagaType::Exchange => "Exchanges",
    };
    // Those that people look for most come first.
    let first = [SagaType::Transfer, SagaType::Payment, SagaType::Refund];
    let others = SagaType::VARIANTS
        .iter()
        .filter(|kind| !first.contains(kind));
    let types = (first.iter().chain(others)).map(|kind| (kind.as_str(), plural(*kind)));
    [("", "Any type")].into_iter().chain(types).collect()
}

/// A page of transactions, with names for their accounts.
pub struct Rows {
    pub page: Page<Summary>,
    pub directory: Directory,
}

impl Rows {
    pub async fn transactions(api: &Api, query: &[(&str, &str)]) -> ApiResult<Self> {
        Self::fetch(api, "/transactions", query, Summary::Transaction).await
    }

    pub async fn sagas(api: &Api, query: &[(&str, &str)]) -> ApiResult<Self> {
        Self::fetch(api, "/sagas", query, Summary::Saga).await
    }

    async fn fetch<T: DeserializeOwned>(
        api: &Api,
        path: &str,
        query: &[(&str, &str)],
        summary: fn(T) -> Summary,
    ) -> ApiResult<Self> {
        let Page { data, next_cursor } = api.list(path, query).await?;
        let data = data.into_iter().map(summary).collect();
        let page = Page { data, next_cursor };
        let sides = (page.data.iter()).flat_map(|row| [row.payers(), row.payees()]);
        let ids = sides
            .flat_map(|legs| legs.into_iter().take(Directory::MOST_NAMED))
            .filter_map(|leg| leg.account_id())
            .collect();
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
            [
                html! { a href={ "/sagas/" (row.id()) } { (label(row.kind())) " " (short_id(row.id())) } },
                self.side(&row.payers(), "sources"),
                self.side(&row.payees(), "payees"),
                description(row),
                row.badge(),
                html! {
                    div {
                        (money(row.shown_amount(), row.currency()))
                        @if let Some(difference) = row.difference() { " " small.difference { (difference) } }
                    }
                },
                time(row.created_at()),
            ]
        };
        table(columns, rows.into_iter().map(cells))
    }

    /// The count comes first, since a narrow column cuts the names short.
    fn side(&self, legs: &[Leg], plural: &str) -> Markup {
        html! {
            span.clipped {
                @if legs.len() > 1 { small { (legs.len()) " " (plural) ": " } }
                (self.directory.parties(legs))
            }
        }
    }
}

/// Nothing at all if there is nothing to say, so that a phone leaves the cell out.
fn description(row: &Summary) -> Markup {
    let (marks, words) = (row.marks(), [row.reference(), row.remark()]);
    let in_full = Vec::from_iter(words.into_iter().flatten()).join(" · ");
    html! {
        @if !marks.0.is_empty() || !in_full.is_empty() {
            span.clipped title=(in_full) {
                (marks)
                @if let Some(reference) = row.reference() {
                    // A bank entry's transaction has the entry's id, which would leave no room for its text.
                    @if row.has_bank_leg() && reference.parse::<uuid::Uuid>().is_ok() { (short_id(reference)) }
                    @else { bdi.id { (reference) } }
                    " "
                }
                @if let Some(remark) = row.remark() { (quoted(remark)) }
            }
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
    #[serde(flatten)]
    narrowing: Narrowing,
}

pub async fn list(api: Api, Query(mut filter): Query<Filter>) -> ApiResult<Screen> {
    let (account, original) = (&filter.account_id, &filter.original_transaction_id);
    let directory = Directory::of(&api, account.parse().into_iter().collect()).await;
    let named = account.parse().ok().and_then(|id| directory.get(id));
    filter.narrowing.choose_currency(&api, named).await;
    let (rows, has_bank) = tokio::join!(fetch(&api, &filter), bank::is_in_use(&api));
    let has_bank = has_bank || filter.state == Phase::AwaitingBank.as_str();
    let rows = match rows {
        // What was typed into the form is refused beside the form.
        Err(error) if !error.errors.is_empty() && !filter.narrowing.is_empty() => Err(error),
        rows => tolerate_outage(rows)?,
    };

    let chosen = [
        ("state", filter.state.as_str()),
        ("type", &filter.kind),
        ("account_id", account),
        ("original_transaction_id", original),
    ];
    let filters = [&chosen[..], &filter.narrowing.parameters()].concat();
    let scope = html! {
        @if account.is_empty() && original.is_empty() && filter.narrowing.is_empty() {
            "Every request to move money, newest first."
        } @else {
            @if let Ok(id) = original.parse() { "The refunds and reversals of " (saga_link(id)) } @else { "Those" }
            @if let Ok(id) = account.parse() { " of " (directory.account(id)) }
            @if !filter.narrowing.is_empty() { " that match" }
            ", newest first. " a href="/transactions" { "Show all" }
        }
    };
    let content = html! {
        (heading("Transactions", scope, api.offer(link_button("Send a transfer", "/transfers/new"))))
        .card {
            header {
                (tabs("/transactions", &filters, "state", &state_tabs(has_bank)))
                (tabs("/transactions", &filters, "type", &type_tabs()))
            }
            (filter.narrowing.form(&chosen))
            (show_or_error(&rows, |rows| html! {
                (rows.table_or(if filters.iter().all(|(_, value)| value.is_empty()) {
                    none_yet(&api)
                } else if rows.page.next_cursor.is_some() {
                    empty("Nothing so far", "The next page goes on with older transactions. A date narrows the search.")
                } else {
                    empty("No transaction matches", "Try other filters.")
                }))
                (pager("/transactions", &filters, &filter.narrowing.period.cursor, rows.page.next_cursor.as_deref()))
            }))
        }
    };
    let screen = Screen::new(Section::Transactions, "Transactions", content);
    // A search can read much of the history, which is too costly to repeat.
    Ok(match filter.narrowing.is_empty() {
        true => screen.live(RefreshInterval::Slow),
        false => screen,
    })
}

async fn fetch(api: &Api, filter: &Filter) -> ApiResult<Rows> {
    let (account, original) = (&filter.account_id, &filter.original_transaction_id);
    let is_phase = filter.state.parse().is_ok_and(has_tab);
    let narrowed = filter.narrowing.query()?;
    let mut query = vec![
        (
            if is_phase { "phase" } else { "status" },
            filter.state.as_str(),
        ),
        ("type", &filter.kind),
        ("account_id", account),
        ("original_transaction_id", original),
        ("cursor", &filter.narrowing.period.cursor),
        ("limit", ROWS_PER_PAGE),
    ];
    query.extend(
        narrowed
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str())),
    );
    // `/sagas` says why a saga is parked, but only `/transactions` has the other filters.
    match is_phase && account.is_empty() && original.is_empty() && filter.narrowing.is_empty() {
        true => Rows::sagas(api, &query).await,
        false => Rows::transactions(api, &query).await,
    }
}

pub fn none_yet(api: &Api) -> Markup {
    if !api.may_read_as(Role::Service) {
        let advice =
            html! { "What others have started is under " a href="/activity" { "Activity" } "." };
        return empty("You have started no transaction", advice);
    }
    let advice = html! {
        a href="/accounts/new" { "Open two accounts" } ", put money into one, and "
        a href="/transfers/new" { "send a transfer" } "."
    };
    empty("No money has moved yet", api.offer(advice))
}
