//! One account: its balance, holds, statement and history.

use axum::{
    extract::{Path, Query},
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use chrono::NaiveDate;
use maud::{Markup, html};
use remit_client::{
    Account, AccountId, AccountStatus, Entry, EntryKind, HistoryEntry, Page, SagaId,
};
use remit_web::Role;
use serde::Deserialize;

use super::{ROWS_PER_PAGE, accounts::status_badge};
use crate::console::{
    api::{Answer, Api, Trouble, with_query},
    money::figure,
    view::{
        Column, Directory, Pace, Screen, Section, Tone, account_name, card,
        chart::{Chart, Line},
        empty, facts,
        format::{copyable, label, money, quoted, saga_link, time},
        heading, link_button, notice, pager, stat, table,
        trouble::or_excuse,
    },
};

const ENTRIES_IN_CHART: &str = "200";

#[derive(Deserialize)]
struct Hold {
    transaction_id: SagaId,
    amount: i64,
}

/// Days are in UTC, and both are included.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Period {
    from: String,
    to: String,
    cursor: String,
}

impl Period {
    /// The path of the period's entries, without paging.
    fn entries(&self, id: AccountId, more: &[(&str, &str)]) -> Answer<String> {
        let midnight = |name: &str, text: &str, days_later: u64| {
            if text.is_empty() {
                return Ok(String::new());
            }
            let day = text.parse::<NaiveDate>().ok();
            let day = day.and_then(|day| day.checked_add_days(chrono::Days::new(days_later)));
            day.map(|day| format!("{day}T00:00:00Z"))
                .ok_or_else(|| Trouble::invalid(name, "must be a date such as 2026-01-31"))
        };
        let (from, to) = (
            midnight("from", &self.from, 0)?,
            midnight("to", &self.to, 1)?,
        );
        let query = [&[("from", from.as_str()), ("to", &to)], more].concat();
        Ok(with_query(&format!("/accounts/{id}/entries"), &query))
    }
}

pub async fn show(
    api: Api,
    Path(id): Path<AccountId>,
    Query(period): Query<Period>,
) -> Answer<Screen> {
    let path = format!("/accounts/{id}");
    let account: Account = api.get(&path).await?;
    let paged = period.entries(id, &[("cursor", &period.cursor), ("limit", ROWS_PER_PAGE)])?;
    let charted = period.entries(id, &[("limit", ENTRIES_IN_CHART)])?;
    let (holds, history) = (format!("{path}/holds"), format!("{path}/history"));
    let (entries, charted, holds, history) = tokio::join!(
        api.get::<Page<Entry>>(&paged),
        api.get(&charted),
        api.get(&holds),
        api.get(&history),
    );
    let listed = entries.iter().flat_map(|page| &page.data);
    let counterparties = listed
        .filter_map(|entry| entry.counterparty_account_id)
        .collect();
    let directory = Directory::of(&api, counterparties).await;

    let sum = |minor_units: i64| money(minor_units, account.currency);
    let days = [("from", period.from.as_str()), ("to", &period.to)];
    let content = html! {
        (heading(
            html! { span { (account_name(&account)) } " " (status_badge(&account.status)) },
            copyable(id),
            actions(&api, &account),
        ))
        @if account.status == AccountStatus::Frozen {
            (notice(Tone::Warning, "This account is frozen", html! {
                "No money moves in or out. Sagas that are waiting for it go on by themselves once it is unfrozen."
            }))
        }
        .card.stats {
            (stat("Balance", sum(account.balance), "All that has been posted"))
            (stat("On hold", sum(account.reserved), "Set aside for open transactions"))
            (stat("Overdraft limit", sum(account.overdraft_limit), "How far below zero it may go"))
            (stat("Available", sum(account.available), "What it can pay now"))
        }
        .split {
            .stack {
                (card("Balance", "After each of the latest entries", or_excuse(&charted, |page| balance_chart(&account, page))))
                (card("Statement", period_form(&path, &days), or_excuse(&entries, |page| html! {
                    (statement(&api, &account, &page.data, &directory))
                    (pager(&path, &days, &period.cursor, page.next_cursor.as_deref()))
                })))
            }
            .stack {
                (card("Holds", "", or_excuse(&holds, |page| holds_table(&account, page))))
                (card("Details", "", details(&account)))
                (card("Status history", "", or_excuse(&history, |page| status_history(&account, page))))
            }
        }
    };
    let title = account.name.as_ref().unwrap_or(&account.owner);
    Ok(Screen::new(Section::Accounts, title, content).live(Pace::Steady))
}

pub async fn download(
    api: Api,
    Path(id): Path<AccountId>,
    Query(period): Query<Period>,
) -> Answer<Response> {
    let statement = api.download_csv(&period.entries(id, &[])?).await?;
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            CONTENT_DISPOSITION,
            format!("attachment; filename=\"statement-{id}.csv\""),
        ),
    ];
    Ok((headers, statement.into_body()).into_response())
}

fn actions(api: &Api, account: &Account) -> Markup {
    let (id, is_active) = (account.id, account.status == AccountStatus::Active);
    // The version is that of the page, so that the change fails if the page was out of date.
    let change = |action| {
        format!(
            "/accounts/{id}/{action}?expected_version={}",
            account.version
        )
    };
    html! {
        @if api.may_act_as(Role::Operator) {
            @if is_active { (link_button("Freeze", &change("freeze"))) }
            @if account.status == AccountStatus::Frozen { a.button.primary href=(change("unfreeze")) { "Unfreeze" } }
        }
        @if is_active {
            @if api.may_act_as(Role::Service) { (link_button("Top up", &format!("/accounts/{id}/topup"))) }
            a.button.primary href={ "/transfers/new?from_account_id=" (id) } { "Send a transfer" }
        }
    }
}

fn period_form(path: &str, days: &[(&str, &str); 2]) -> Markup {
    html! {
        form.period action=(path) {
            @for (name, day) in days { label { (label(name)) input type="date" name=(name) value=(day); } }
            button.button { "Show" }
            button.button formaction={ (path) "/statement.csv" } { "Download CSV" }
        }
    }
}

fn balance_chart(account: &Account, entries: &Page<Entry>) -> Markup {
    let (Some(newest), Some(oldest)) = (entries.data.first(), entries.data.last()) else {
        return empty("Nothing to draw", "The chart begins with the first entry.");
    };
    // A step per entry rather than per second: entries come in bursts, with long calms between.
    let width = 1.0 / entries.data.len() as f64;
    let unit = 10_f64.powf(account.currency.decimals().into());
    let (mut points, mut readings) = (Vec::new(), Vec::new());
    let moment = |entry: &Entry| entry.created_at.format("%Y-%m-%d %H:%M:%S").to_string();
    for (index, entry) in entries.data.iter().rev().enumerate() {
        let (left, balance) = (index as f64 * width, Some(entry.balance_after as f64));
        points.extend([(left, balance), (left + width, balance)]);
        let balance = figure(entry.balance_after, account.currency);
        let reading = format!("{balance} {} at {}", account.currency, moment(entry));
        readings.push((left + width / 2.0, reading));
    }
    let chart = Chart {
        summary: format!("The balance after each of {} entries", entries.data.len()),
        lines: vec![Line {
            tone: Tone::Info,
            is_filled: true,
            points,
        }],
        least_top: 2.0 * unit,
        scale_label: &|value| figure(value as i128, account.currency),
        from: moment(oldest),
        to: moment(newest),
        readings,
    };
    chart.draw()
}

fn statement(api: &Api, account: &Account, entries: &[Entry], directory: &Directory) -> Markup {
    if entries.is_empty() {
        return empty(
            "No entries",
            "Money that arrives or leaves is listed here. A hold leaves no entry.",
        );
    }
    let columns = [
        Column::Lead("Entry"),
        Column::Text("Other side"),
        Column::Text("Time (UTC)"),
        Column::Figure("Amount"),
        Column::Figure("Balance"),
    ];
    let cells = |entry: &Entry| {
        let is_income = entry.amount > 0;
        // A customer can't read the sagas that others start to pay it.
        let is_readable = api.may_act_as(Role::Service) || entry.kind != EntryKind::Credit;
        let saga = is_readable.then(|| format!("/sagas/{}", entry.transaction_id));
        [
            html! {
                a.clipped href=[saga] {
                    @match &entry.description {
                        Some(words) => {
                            @if entry.kind == EntryKind::Reversal { "Reversal: " }
                            (quoted(words))
                        },
                        None => (label(&entry.kind)),
                    }
                }
            },
            html! { @if let Some(id) = entry.counterparty_account_id { span.clipped { (directory.account(id)) } } },
            time(entry.created_at),
            html! { span.money.income[is_income] { @if is_income { "+" } (figure(entry.amount, account.currency)) } },
            html! { span.money { (figure(entry.balance_after, account.currency)) } },
        ]
    };
    table(columns, entries.iter().map(cells))
}

fn holds_table(account: &Account, holds: &Page<Hold>) -> Markup {
    html! {
        @if holds.data.is_empty() { p.remark { "Nothing is on hold." } }
        ul.lines {
            @for hold in &holds.data {
                li.between { span { "Transaction " (saga_link(hold.transaction_id)) } (money(hold.amount, account.currency)) }
            }
        }
        @if holds.next_cursor.is_some() {
            p.remark {
                a href={ "/transactions?state=in_progress&account_id=" (account.id) } { "All its open transactions" }
            }
        }
    }
}

fn details(account: &Account) -> Markup {
    let owners_accounts = with_query("/accounts", &[("owner", &account.owner)]);
    let known = [
        (
            "Owner",
            Some(html! { a href=(owners_accounts) { (quoted(&account.owner)) } }),
        ),
        ("External id", account.external_id.as_ref().map(copyable)),
        ("Version", Some(html! { (account.version) })),
        (
            "Transactions",
            Some(
                html! { a href={ "/transactions?account_id=" (account.id) } { "Show all, failed ones too" } },
            ),
        ),
    ];
    let metadata =
        (account.metadata.iter()).map(|(name, value)| (name.as_str(), Some(quoted(value))));
    facts(known.into_iter().chain(metadata))
}

fn status_history(account: &Account, history: &Page<HistoryEntry>) -> Markup {
    html! {
        ul.lines {
            @for change in &history.data {
                li {
                    .between { span { (status_badge(&change.status)) " by " (quoted(&change.by)) } (time(change.created_at)) }
                    @if let Some(reason) = &change.reason { p { (quoted(reason)) } }
                }
            }
            @if history.next_cursor.is_some() { li { small { "Earlier changes are left out." } } }
            li.between { span { "Opened" } (time(account.created_at)) }
        }
    }
}
