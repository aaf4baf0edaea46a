//! One account: its balance, holds, statement and history.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{
    Account, AccountId, AccountStatus, BankAccount, Entry, Hold, Page, Statement, StatusChange,
};
use remit_web::Role;

use super::{
    accounts::status_badge,
    bank,
    listing::ROWS_PER_PAGE,
    period::Period,
    statement::{VisibleTransactions, entries_path, entries_table, follow_redirects, period_form},
};
use crate::console::{
    api::{Api, with_query},
    error::ApiResult,
    money::figure,
    view::{
        Directory, RefreshInterval, Screen, Section, Tone, account_marks, account_name, card,
        chart::{Chart, Line},
        empty,
        errors::show_or_error,
        facts,
        format::{copyable, in_fours, label, money, quoted, short_id, time},
        heading, is_suspense, link_button, notice, pager, stat,
    },
};

const ENTRIES_IN_CHART: &str = "200";

pub async fn show(
    api: Api,
    Path(id): Path<AccountId>,
    Query(period): Query<Period>,
) -> ApiResult<Screen> {
    let path = format!("/accounts/{id}");
    let account: Account = api.get(&path).await?;
    let paged = entries_path(
        id,
        &period,
        &[("cursor", &period.cursor), ("limit", ROWS_PER_PAGE)],
    );
    let charted = entries_path(id, &period, &[("limit", ENTRIES_IN_CHART)]);
    let (holds, history) = (format!("{path}/holds"), format!("{path}/history"));
    let (entries, charted, holds, history, mut banks) = tokio::join!(
        async {
            let mut page: Statement = api.get(&paged?).await?;
            follow_redirects(&api, id, &mut page.data).await;
            ApiResult::Ok(page)
        },
        async { api.get::<Page<Entry>>(&charted?).await },
        api.get::<Page<Hold>>(&holds),
        api.get(&history),
        bank::readable_accounts(&api),
    );
    banks.retain(|it| it.currency == account.currency);
    let listed = entries.iter().flat_map(|page| &page.data);
    let held = holds.iter().flat_map(|page| &page.data);
    let transactions = (listed.clone().map(|entry| entry.transaction_id))
        .chain(held.map(|hold| hold.transaction_id))
        .collect();
    let counterparties = listed
        .filter_map(|entry| entry.counterparty_account_id)
        .collect();
    let (directory, readable) = tokio::join!(
        Directory::of(&api, counterparties),
        VisibleTransactions::among(&api, id, transactions),
    );

    let sum = |minor_units: i64| money(minor_units, account.currency);
    let days = period.days();
    let content = html! {
        (heading(
            html! { span { (account_name(&account)) } " " (status_badge(&account.status)) (account_marks(&account)) },
            copyable(id),
            actions(&api, &account, &banks),
        ))
        @if account.status == AccountStatus::Frozen {
            (notice(Tone::Warning, "This account is frozen", html! {
                "No money moves in or out. Sagas that are waiting for it go on by themselves once it is unfrozen."
            }))
        }
        @if account.is_in_debt() {
            (notice(Tone::Warning, html! { "This account is " (sum(-account.available)) " in debt" }, html! {
                "A forced refund or reversal took more than it had. Its holds still work, but nothing new can leave it until credits have repaid the debt."
            }))
        }
        @if is_suspense(&account) {
            (notice(Tone::Info, "This is a bank account's suspense account", html! {
                "It holds what the bank has booked and no rule could match, and goes below zero for a debit such as a charge. "
                "To empty it, assign the unmatched entries"
                @if let Some(bank) = banks.iter().find(|it| it.suspense_account_id == id) { " of " (bank::account::link(bank)) } "."
            }))
        }
        .card.stats {
            (stat("Balance", sum(account.balance), "All that has been posted"))
            (stat("On hold", sum(account.reserved), "Set aside for open transactions"))
            @if !is_suspense(&account) {
                (stat("Overdraft limit", sum(account.overdraft_limit), "How far below zero it may go"))
                (stat("Available", sum(account.available), "What it can pay now"))
            }
        }
        .split {
            .stack {
                @if !charted.as_ref().is_err_and(|error| !error.is_outage()) {
                    (card("Balance", "After each of the latest entries", show_or_error(&charted, |page| balance_chart(&account, page))))
                }
                (card("Statement", period_form(&period, &path), show_or_error(&entries, |page| html! {
                    (entries_table(&account, &page.data, &directory, &readable))
                    @if let (Some(opening), Some(closing)) = (page.opening_balance, page.closing_balance) {
                        p.remark { "The period opens with " (sum(opening)) " and closes with " (sum(closing)) "." }
                    }
                    (pager(&path, &days, &period.cursor, page.next_cursor.as_deref()))
                })))
            }
            .stack {
                (card("Holds", "", show_or_error(&holds, |page| holds_table(&account, page, &readable))))
                (card("Details", "", details(&account, &banks)))
                (card("History", "", show_or_error(&history, |page| status_history(&account, page))))
            }
        }
    };
    let title = account.name.as_ref().unwrap_or(&account.owner);
    Ok(Screen::new(Section::Accounts, title, content).live(RefreshInterval::Steady))
}

/// `banks` are the bank accounts in its currency.
fn actions(api: &Api, account: &Account, banks: &[BankAccount]) -> Markup {
    let (id, is_active) = (account.id, account.status == AccountStatus::Active);
    // Money leaves suspense by assigning its entries. Moved by hand, it would leave them unmatched.
    if is_active && is_suspense(account) {
        return html! {};
    }
    // The version is that of the page, so that the change fails if the page was out of date.
    let change = |action| {
        format!(
            "/accounts/{id}/{action}?expected_version={}",
            account.version
        )
    };
    html! {
        (link_button("Activity", &format!("/accounts/{id}/activity")))
        (api.offer(link_button("Edit", &format!("/accounts/{id}/edit"))))
        @if api.may_act_as(Role::Operator) {
            @if is_active { (link_button("Freeze", &change("freeze"))) }
            @if account.status == AccountStatus::Frozen { a.button.primary href=(change("unfreeze")) { "Unfreeze" } }
        }
        @if is_active && api.may_act_as(Role::Customer) {
            @if api.may_act_as(Role::Service) {
                (link_button("Top up", &format!("/accounts/{id}/topup")))
                @if !banks.is_empty() { (link_button("Withdraw", &format!("/accounts/{id}/withdraw"))) }
                (link_button("Exchange", &format!("/accounts/{id}/exchange")))
                (link_button("Split a payment", &format!("/accounts/{id}/split")))
            }
            a.button.primary href={ "/transfers/new?from_account_id=" (id) } { "Send a transfer" }
        }
    }
}

fn balance_chart(account: &Account, entries: &Page<Entry>) -> Markup {
    let (Some(newest), Some(oldest)) = (entries.data.first(), entries.data.last()) else {
        return empty("Nothing to draw", "The chart begins with the first entry.");
    };
    // A step per entry rather than per second: entries come in bursts, with long gaps between.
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

fn holds_table(account: &Account, holds: &Page<Hold>, readable: &VisibleTransactions) -> Markup {
    html! {
        @if holds.data.is_empty() { p.remark { "Nothing is on hold." } }
        ul.lines {
            @for hold in &holds.data {
                li.between {
                    span { "Transaction " a href=[readable.page_of(hold.transaction_id)] { (short_id(hold.transaction_id)) } }
                    (money(hold.amount.minor_units(), account.currency))
                }
            }
        }
        @if holds.next_cursor.is_some() {
            p.remark {
                a href={ "/transactions?state=in_progress&account_id=" (account.id) } { "All its open transactions" }
            }
        }
    }
}

fn details(account: &Account, banks: &[BankAccount]) -> Markup {
    let reference = (account.payment_reference.as_deref())
        .filter(|_| !banks.is_empty() && !is_suspense(account));
    let reference = reference.map(|it| html! { (copyable(in_fours(it))) p.hint { "A bank transfer that quotes it tops this account up." } });
    let owners_accounts = with_query("/accounts", &[("owner", &account.owner)]);
    let known = [
        (
            "Owner",
            Some(html! { a href=(owners_accounts) { (quoted(&account.owner)) } }),
        ),
        ("Display name", account.display_name.as_deref().map(quoted)),
        ("External id", account.external_id.as_ref().map(copyable)),
        ("Payment reference", reference),
        ("Opened by", account.created_by.as_deref().map(quoted)),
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

fn status_history(account: &Account, history: &Page<StatusChange>) -> Markup {
    html! {
        ul.lines {
            @for change in &history.data {
                li {
                    .between { span { (what_changed(change)) " by " (quoted(&change.by)) } (time(change.created_at)) }
                    @if let (Some(before), Some(after)) = (change.previous_overdraft_limit, change.overdraft_limit) {
                        p { "From " (money(before, account.currency)) " to " (money(after, account.currency)) }
                    }
                    @if let Some(reason) = &change.reason { p { (quoted(reason)) } }
                }
            }
            @if history.next_cursor.is_some() { li { small { "Earlier changes are left out." } } }
            li.between { span { "Opened" } (time(account.created_at)) }
        }
    }
}

fn what_changed(change: &StatusChange) -> Markup {
    match &change.fields {
        Some(fields) => html! { (label(fields.join(", "))) " changed" },
        None => status_badge(&change.status),
    }
}
