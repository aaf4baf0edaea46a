//! One entry: what the bank says of it, and where its money has gone.

use axum::extract::Path;
use maud::{Markup, html};
use remit_api::{BankEntry, BankEntryStatus};
use uuid::Uuid;

use super::{account, entries::status_badge};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        Column, Directory, RefreshInterval, Screen, Section, Tone, card,
        errors::show_or_error,
        facts,
        format::{copyable, in_fours, money, quoted, saga_link, sentence, short_id, time},
        heading, link_button, notice, table,
    },
};

pub fn page(id: Uuid) -> String {
    format!("/bank/entries/{id}")
}

pub async fn fetch(api: &Api, id: Uuid) -> ApiResult<BankEntry> {
    api.get(&format!("/bank-entries/{id}")).await
}

/// The entry that it repeats, or may repeat.
pub async fn fetch_original(api: &Api, entry: &BankEntry) -> Option<ApiResult<BankEntry>> {
    Some(fetch(api, entry.duplicate_of?).await)
}

pub fn direction(entry: &BankEntry) -> &'static str {
    if entry.amount < 0 { "Debit" } else { "Credit" }
}

pub async fn show(api: Api, Path(id): Path<Uuid>) -> ApiResult<Screen> {
    let entry = fetch(&api, id).await?;
    let (account, original, directory) = tokio::join!(
        account::fetch(&api, entry.bank_account_id),
        fetch_original(&api, &entry),
        Directory::of(&api, entry.account_id.into_iter().collect()),
    );
    let actions = html! {
        @if entry.is_possible_duplicate {
            a.button.primary href={ (page(id)) "/duplicate" } { "Decide" }
        } @else if entry.status == BankEntryStatus::Unmatched {
            a.button.primary href={ (page(id)) "/assign" } { "Assign" }
        }
    };
    let back = format!(
        "{}/entries?status=unmatched",
        account::page(entry.bank_account_id)
    );
    let has_more = account.as_ref().is_ok_and(|it| it.unmatched.count > 0);
    let details = facts([
        ("Bank account", account.ok().as_ref().map(account::link)),
        ("Account", entry.account_id.map(|id| directory.account(id))),
        ("Transaction", entry.transaction_id.map(saga_link)),
        (
            "Repeats",
            (entry.duplicate_of.filter(|_| !entry.is_possible_duplicate))
                .map(|id| html! { a href=(page(id)) { (short_id(id)) } }),
        ),
        ("Uploaded", Some(time(entry.created_at))),
    ]);
    let content = html! {
        (heading(
            html! { span { (direction(&entry)) " of " (money(entry.amount.unsigned_abs(), entry.currency)) } " " (status_badge(&entry)) },
            copyable(id),
            html! { @if has_more { (link_button("Unmatched entries", &back)) } (api.offer(actions)) },
        ))
        (state_notice(&entry))
        .split {
            (card("What the bank says", "", match &original {
                Some(original) => show_or_error(original, |original| side_by_side(&entry, original)),
                None => facts(bank_says(&entry)),
            }))
            (card("In Remit", "", details))
        }
    };
    let refresh = match entry.is_booking {
        true => RefreshInterval::Steady,
        false => RefreshInterval::Slow,
    };
    Ok(Screen::new(Section::Bank, "Bank entry", content).live(refresh))
}

fn state_notice(entry: &BankEntry) -> Markup {
    let note = html! { @if let Some(note) = &entry.note { (quoted(&sentence(note))) " " } };
    let booking = html! { @if entry.is_booking { "Its money is still being booked." } };
    match &entry.assignment {
        _ if entry.is_possible_duplicate => notice(
            Tone::Warning,
            "Is this a duplicate?",
            html! {
                (note) "It moves no money until an operator decides."
            },
        ),
        _ if entry.status == BankEntryStatus::Unmatched => notice(
            Tone::Warning,
            "It needs a person",
            html! {
                (note) "Its money stays in suspense until an operator assigns it."
            },
        ),
        Some(by) => notice(
            Tone::Good,
            "Assigned",
            html! {
                "By " (quoted(&by.by)) ", at " (time(by.at)) ": " q { (quoted(&by.reason)) } ". " (note) (booking)
            },
        ),
        None => notice(
            Tone::Good,
            "Matched",
            html! { "It needs no person. " (note) (booking) },
        ),
    }
}

pub fn bank_says(entry: &BankEntry) -> [(&'static str, Option<Markup>); 7] {
    let id = |text: &str| html! { bdi.id { (text) } };
    [
        ("Amount", Some(money(entry.amount, entry.currency))),
        ("Booked on", Some(html! { (entry.booking_date) })),
        ("Name", entry.counterparty_name.as_deref().map(quoted)),
        (
            "IBAN",
            (entry.counterparty_iban.as_deref()).map(|iban| id(&in_fours(iban))),
        ),
        ("Text", entry.text.as_deref().map(quoted)),
        ("End-to-end id", entry.end_to_end_id.as_deref().map(id)),
        ("Bank reference", entry.bank_reference.as_deref().map(id)),
    ]
}

pub fn side_by_side(entry: &BankEntry, original: &BankEntry) -> Markup {
    let columns = [
        Column::Lead("Detail"),
        Column::Text("This entry"),
        Column::Text("Earlier entry"),
    ];
    let cell = |value: Option<Markup>| html! { span.wrapped { (value.unwrap_or(html! { "–" })) } };
    let rows = (bank_says(entry).into_iter().zip(bank_says(original)))
        .filter(|((_, own), (_, other))| own.is_some() || other.is_some())
        .map(|((label, own), (_, other))| [html! { (label) }, cell(own), cell(other)]);
    let status = [
        html! { "Status" },
        status_badge(entry),
        html! { span { (status_badge(original)) " " a href=(page(original.id)) { "Open" } } },
    ];
    table(columns, rows.chain([status]))
}
