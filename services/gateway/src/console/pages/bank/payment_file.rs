//! One payment file: its payments, what to do with it next, and its download.

use axum::{
    extract::{Path, Query},
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use maud::{Markup, html};
use remit_api::{BankPayout, BankPayoutStatus, PaymentFile};
use remit_web::Role;
use uuid::Uuid;

use super::{
    account,
    payment_files::{is_overdue, status_badge},
    payouts::{self, Payouts, is_outstanding},
};
use crate::console::{
    api::Api,
    error::ApiResult,
    money::grouped,
    pages::{listing::Listing, statement::attachment},
    view::{
        RefreshInterval, Screen, Section, Tone, card,
        errors::tolerate_outage,
        facts,
        format::{copyable, count, end_of_id, money, quoted, time},
        heading, link_button, notice,
    },
};

pub fn page(id: Uuid) -> String {
    format!("/bank/payment-files/{id}")
}

pub fn link(id: Uuid) -> Markup {
    html! { a href=(page(id)) { "File …" (end_of_id(id)) } }
}

pub async fn show(
    api: Api,
    Path(id): Path<Uuid>,
    Query(listing): Query<Listing>,
) -> ApiResult<Screen> {
    let file: PaymentFile = api.get(&format!("/payment-files/{id}")).await?;
    let (own, path) = (id.to_string(), page(id));
    let (account, payouts, has_accepted, has_voided) = tokio::join!(
        account::fetch(&api, file.bank_account_id),
        Payouts::fetch(&api, ("payment_file_id", &own), &listing),
        has_payout(&api, &own, BankPayoutStatus::Accepted),
        has_payout(&api, &own, BankPayoutStatus::Canceled),
    );
    let (has_accepted, has_voided) = (has_accepted?, has_voided?);
    let is_to_send = file.outstanding == file.payments && !has_accepted;
    let (payouts, may_void) = (
        tolerate_outage(payouts)?,
        file.outstanding > 0 && api.may_act_as(Role::Operator),
    );
    let actions = html! {
        @if may_void { (link_button("Void the file", &format!("{path}/void"))) }
        @if !has_voided { a.button.primary[is_to_send] href={ (path) "/content" } { "Download" } }
    };
    let void = |payout: &BankPayout| {
        html! { @if may_void && is_outstanding(payout) { a href={ (path) "/void?withdrawal_id=" (payout.id) } { "Void" } } }
    };
    let details = facts([
        ("Bank account", account.ok().as_ref().map(account::link)),
        ("To be paid on", Some(html! { (file.execution_date) })),
        (
            "Payments",
            Some(
                html! { (grouped(file.payments)) ", with " (grouped(file.outstanding)) " outstanding" },
            ),
        ),
        ("Format", Some(html! { (file.format) })),
        ("SHA-256", Some(copyable(&file.sha256))),
        ("Made by", Some(quoted(&file.created_by))),
        ("Made", Some(time(file.created_at))),
    ]);
    let content = html! {
        (heading(
            html! { span { "Payment file of " (money(file.amount, file.currency)) } " " (status_badge(&file)) },
            copyable(id),
            actions,
        ))
        (state_notice(&file, has_accepted))
        (payouts::by_status(&path, &listing, &payouts, (if may_void { "Action" } else { "" }, &void)))
        (card("Details", "", details))
    };
    Ok(Screen::new(Section::Bank, "Payment file", content).live(RefreshInterval::Slow))
}

async fn has_payout(api: &Api, file_id: &str, status: BankPayoutStatus) -> ApiResult<bool> {
    let query = [
        ("payment_file_id", file_id),
        ("status", status.as_str()),
        ("limit", "1"),
    ];
    let page = api.list::<BankPayout>("/bank-payouts", &query).await?;
    Ok(!page.data.is_empty())
}

fn state_notice(file: &PaymentFile, has_accepted: bool) -> Markup {
    let (tone, title, text) = match &file.voided {
        Some(note) => (
            Tone::Plain,
            "Voided: it must never reach the bank",
            html! {
                "Its withdrawals are refunded. By " (quoted(&note.by)) ", at " (time(note.at)) ": " q { (quoted(&note.reason)) }
            },
        ),
        None if file.outstanding == 0 => (
            Tone::Good,
            "Nothing is outstanding",
            html! {
                "Each payment is booked, rejected or voided. Don't give this file to the bank again."
            },
        ),
        None if is_overdue(file) => (
            Tone::Warning,
            "The bank should have answered by now",
            html! {
                "No statement has shown " (count(file.outstanding, "payment", "payments")) " of it. "
                "Upload the latest statements, or ask the bank whether it got the file."
            },
        ),
        None if has_accepted => (
            Tone::Info,
            "The bank has accepted this file",
            html! { "Don't give it to the bank again. Its withdrawals complete when you upload a statement that shows them." },
        ),
        None if file.outstanding < file.payments => (
            Tone::Info,
            "Some of its payments are still outstanding",
            html! { "Don't give this file to the bank again: it still holds those that are booked, rejected or voided." },
        ),
        None => (
            Tone::Info,
            "Give this file to the bank, once",
            html! {
                "Download it, and upload it in your online banking. Its withdrawals complete when you upload a statement that shows them."
            },
        ),
    };
    notice(tone, title, text)
}

pub async fn download(api: Api, Path(id): Path<Uuid>) -> ApiResult<Response> {
    const XML: &str = "text/xml";
    let content = api
        .download(&format!("/payment-files/{id}/content"), XML)
        .await?;
    let headers = [
        (CONTENT_TYPE, XML.to_owned()),
        (
            CONTENT_DISPOSITION,
            attachment(&format!("payments-{id}.xml")),
        ),
    ];
    Ok((headers, content.into_body()).into_response())
}
