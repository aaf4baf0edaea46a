//! The Bank page: each bank account in brief, and the latest uploads.

use axum::extract::Query;
use maud::{Markup, html};
use remit_api::{BankAccount, BankFile};
use serde::Deserialize;
use uuid::Uuid;

use super::{account, uploads};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        RefreshInterval, Screen, Section, Tone, badge, card, empty,
        errors::{show_or_error, tolerate_outage},
        format::count,
        heading, link_button,
    },
};

#[derive(Deserialize)]
pub struct Choices {
    /// The upload that has led here.
    uploaded: Option<Uuid>,
}

pub async fn show(api: Api, Query(choices): Query<Choices>) -> ApiResult<Screen> {
    let (accounts, files) = tokio::join!(
        api.list_all::<BankAccount>("/bank-accounts", &[]),
        api.list::<BankFile>("/bank-files", &[("limit", "10")]),
    );
    let (accounts, files) = (accounts?, tolerate_outage(files)?);
    let mut listed = files.iter().flat_map(|page| &page.data);
    let uploaded = listed.find(|file| file.id.is_some() && file.id == choices.uploaded);
    let actions = html! {
        @if !accounts.is_empty() {
            (link_button("Add a bank account", "/bank/accounts/new"))
            a.button.primary href="/bank/upload" { "Upload a bank file" }
        }
    };
    let content = html! {
        (heading("Bank", "Pay to bank accounts by file, and book what the bank's statements show.", api.offer(actions)))
        @if let Some(file) = uploaded { (uploads::booked_notice(file)) }
        @if accounts.is_empty() { (none_yet(&api)) } @else {
            @for account in &accounts { (in_brief(&api, account)) }
            (card("Recent uploads", "", show_or_error(&files, |page| uploads::table_of(&page.data))))
        }
    };
    Ok(Screen::new(Section::Bank, "Bank", content).live(RefreshInterval::Slow))
}

fn none_yet(api: &Api) -> Markup {
    let advice = "Once an operator adds the business's own account at a bank, withdrawals can go to \
        any IBAN. Remit gathers them in a payment file for your online banking, and books the \
        statements that you upload. It never connects to the bank.";
    html! {
        .card {
            (empty("No bank account yet", advice))
            (api.offer(html! { .first-step { a.button.primary href="/bank/accounts/new" { "Add a bank account" } } }))
        }
    }
}

fn in_brief(api: &Api, account: &BankAccount) -> Markup {
    html! {
        section.card aria-label=(account::title(account)) {
            header {
                h2 { (account::link(account)) }
                .aside.actions {
                    @if account.missing_statements > 0 {
                        (badge(Tone::Warning, count(account.missing_statements, "statement is missing", "statements are missing")))
                    }
                    a href=(account::page(account.id)) { "Files and statements" }
                    (api.offer(account::make_file_button(account)))
                }
            }
            (account::tallies(account))
        }
    }
}
