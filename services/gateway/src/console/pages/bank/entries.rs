//! Lists of the entries in the bank's files.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{BankAccountId, BankEntry, BankEntryStatus};
use strum::VariantArray;

use super::{account, entry};
use crate::console::{
    api::Api,
    error::ApiResult,
    pages::listing::Listing,
    view::{
        Column, RefreshInterval, Screen, Section, Tone, all_or_one_of, badge, empty,
        errors::{show_or_error, tolerate_outage},
        format::{label, money, quoted, sentence},
        heading, pager, table, tabs,
    },
};

pub fn status_badge(entry: &BankEntry) -> Markup {
    match entry.status.known() {
        _ if entry.is_possible_duplicate => badge(Tone::Warning, "Possible duplicate"),
        Some(BankEntryStatus::Unmatched) => badge(Tone::Warning, "Unmatched"),
        Some(BankEntryStatus::Matched | BankEntryStatus::Assigned) => {
            badge(Tone::Good, label(&entry.status))
        }
        None => badge(Tone::Plain, label(&entry.status)),
    }
}

pub async fn list(
    api: Api,
    Path(id): Path<BankAccountId>,
    Query(listing): Query<Listing>,
) -> ApiResult<Screen> {
    let own = id.to_string();
    let query = [&listing.query()[..], &[("bank_account_id", &own)]].concat();
    let (account, entries) =
        tokio::join!(account::fetch(&api, id), api.list("/bank-entries", &query));
    let (account, entries) = (account?, tolerate_outage(entries)?);
    let path = format!("{}/entries", account::page(id));
    let content = html! {
        (heading("Entries", account::link(&account), html! {}))
        .card {
            header { (tabs(&path, &listing.filters(), "status", &all_or_one_of(BankEntryStatus::VARIANTS))) }
            (show_or_error(&entries, |page| html! {
                (table_of(&page.data))
                (pager(&path, &listing.filters(), &listing.cursor, page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(Screen::new(Section::Bank, "Entries", content).live(RefreshInterval::Slow))
}

pub fn table_of(entries: &[BankEntry]) -> Markup {
    if entries.is_empty() {
        return empty(
            "No entries here",
            "Each payment on an uploaded statement becomes an entry.",
        );
    }
    let columns = [
        Column::Lead("Entry"),
        Column::Text("Text"),
        Column::Text("Note"),
        Column::Text("Status"),
        Column::Figure("Amount"),
        Column::Figure("Booked on"),
    ];
    let cells = |entry: &BankEntry| {
        let other_side = entry
            .counterparty_name
            .as_deref()
            .or(entry.counterparty_iban.as_deref());
        [
            html! {
                a.clipped href=(entry::page(entry.id)) {
                    (entry::direction(entry))
                    @if let Some(name) = other_side { (if entry.amount < 0 { " to " } else { " from " }) (quoted(name)) }
                }
            },
            html! { @if let Some(text) = &entry.text { span.clipped title=(text) { (quoted(text)) } } },
            html! { @if let Some(note) = &entry.note { span.wrapped.note { (quoted(&sentence(note))) } } },
            status_badge(entry),
            money(entry.amount, entry.currency),
            html! { (entry.booking_date) },
        ]
    };
    table(columns, entries.iter().map(cells))
}
