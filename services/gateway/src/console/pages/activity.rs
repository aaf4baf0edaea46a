//! What has paid into and out of an account, in the words of its owner.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{Account, AccountActivity, AccountId, Direction, Page, SagaType, Status};
use remit_web::Role;

use super::{listing::ROWS_PER_PAGE, period::Period};
use crate::console::{
    api::Api,
    error::ApiResult,
    money::figure,
    view::{
        Column, RefreshInterval, Screen, Section, Tone, available, badge, empty,
        errors::show_or_error,
        format::{end_of_id, money, quoted, stamped},
        heading, link_button, pager, stat, table,
    },
};

const MOST_TABS: &str = "12";

/// That of the customer's newest account.
pub async fn of_own_account(api: Api, period: Query<Period>) -> ApiResult<Screen> {
    let newest = api.list::<Account>("/accounts", &[("limit", "1")]).await?;
    if let Some(account) = newest.data.first() {
        return show(api, Path(account.id), period).await;
    }
    let content = html! {
        (heading("Activity", "", api.offer(link_button("Open an account", "/accounts/new"))))
        .card { (empty("You have no account yet", "Once you have one, its payments are listed here.")) }
    };
    Ok(Screen::new(Section::Activity, "Activity", content))
}

pub async fn show(
    api: Api,
    Path(id): Path<AccountId>,
    Query(period): Query<Period>,
) -> ApiResult<Screen> {
    let account: Account = api.get(&format!("/accounts/{id}")).await?;
    let path = format!("/accounts/{id}/activity");
    let owners = [("owner", account.owner.as_str()), ("limit", MOST_TABS)];
    let (rows, siblings) = tokio::join!(
        async {
            let [from, to] = period.bounds()?;
            let query = [
                ("from", from.as_str()),
                ("to", &to),
                ("cursor", &period.cursor),
                ("limit", ROWS_PER_PAGE),
            ];
            api.list(&path, &query).await
        },
        api.list::<Account>("/accounts", &owners),
    );
    let siblings = siblings.map(|page| page.data).unwrap_or_default();

    let is_staff = api.may_read_as(Role::Service);
    let sum = |minor_units: i64| money(minor_units, account.currency);
    let content = html! {
        (heading("Activity", quoted(&title_of(&account)), link_button("Account and statement", &format!("/accounts/{id}"))))
        .card.stats {
            (stat("Balance", sum(account.balance), "What is in the account"))
            (stat("Set aside", sum(account.reserved), "For payments that are still pending"))
            (stat("Available", sum(available(&account)), "What can be spent now"))
        }
        .card {
            header {
                nav.tabs aria-label="Accounts" {
                    @for other in &siblings {
                        a href={ "/accounts/" (other.id) "/activity" } aria-current=[(other.id == id).then_some("true")] { (quoted(&title_of(other))) }
                    }
                }
                form.period action=(path) { (period.inputs()) button.button { "Show" } }
            }
            (show_or_error(&rows, |page| html! {
                (rows_table(page, is_staff))
                (pager(&path, &period.days(), &period.cursor, page.next_cursor.as_deref()))
            }))
        }
    };
    let section = if is_staff {
        Section::Accounts
    } else {
        Section::Activity
    };
    Ok(Screen::new(section, "Activity", content).live(RefreshInterval::Slow))
}

fn title_of(account: &Account) -> String {
    let unnamed = || format!("{} account …{}", account.currency, end_of_id(account.id));
    account.name.clone().unwrap_or_else(unnamed)
}

fn rows_table(page: &Page<AccountActivity>, is_staff: bool) -> Markup {
    if page.data.is_empty() {
        return empty(
            "Nothing here",
            "Payments into and out of this account are listed here.",
        );
    }
    let columns = [
        Column::Lead("What"),
        Column::Text("Note"),
        Column::Text("When (UTC)"),
        Column::Text("Status"),
        Column::Figure("Amount"),
    ];
    let cells = |row: &AccountActivity| {
        let is_income = row.direction == Direction::In;
        let amount = figure(
            if is_income { row.amount } else { -row.amount },
            row.currency,
        );
        let amount = html! { @if is_income { "+" } (amount) " " span.currency { (row.currency) } };
        [
            html! { a.wrapped href=[is_staff.then(|| format!("/sagas/{}", row.transaction_id))] { (what_happened(row)) } },
            html! { @if let Some(words) = &row.description { span.wrapped { (quoted(words)) } } },
            stamped(row.created_at, row.created_at.format("%a %-d %b %Y, %H:%M")),
            match row.status {
                Status::Completed => badge(Tone::Good, "Done"),
                Status::InProgress => badge(Tone::Info, "Pending"),
                Status::Failed => badge(Tone::Plain, "Didn't go through"),
            },
            match row.status {
                Status::Failed => html! { s.money { (amount) } },
                status => {
                    html! { span.money.income[is_income && status == Status::Completed] { (amount) } }
                }
            },
        ]
    };
    table(columns, page.data.iter().map(cells))
}

fn what_happened(row: &AccountActivity) -> Markup {
    let is_income = row.direction == Direction::In;
    let (what, names_other_side) = match row.kind.known() {
        Some(SagaType::Topup) => ("Money added", false),
        Some(SagaType::Withdrawal) => ("Withdrawal", false),
        Some(SagaType::Exchange) => ("Currency exchange", false),
        Some(SagaType::Refund) => ("Refund", true),
        Some(SagaType::Reversal) => ("Correction", false),
        Some(SagaType::Transfer | SagaType::Payment) | None => ("Payment", true),
    };
    html! {
        (what)
        @match row.counterparty_name.as_deref().filter(|_| names_other_side) {
            Some(name) => { (if is_income { " from " } else { " to " }) (quoted(name)) }
            None if names_other_side => (if is_income { " in" } else { " out" }),
            None => {}
        }
    }
}
