//! Lists of payment files.

use axum::extract::{Path, Query};
use chrono::Days;
use maud::{Markup, html};
use remit_api::{BankAccountId, PaymentFile, PaymentFileStatus};

use super::{account, payment_file};
use crate::console::{
    api::Api,
    error::ApiResult,
    money::grouped,
    pages::listing::{Listing, ROWS_PER_PAGE},
    view::{
        Column, RefreshInterval, Screen, Section, Tone, badge, empty,
        errors::{show_or_error, tolerate_outage},
        format::{label, money},
        heading, pager, table,
    },
};

/// Long enough for a weekend and a holiday, and for the statement of the day after.
const TIME_TO_ANSWER: Days = Days::new(4);

/// Whether the bank should have booked or rejected all of it by now.
pub fn is_overdue(file: &PaymentFile) -> bool {
    file.outstanding > 0 && file.execution_date + TIME_TO_ANSWER < remit_runtime::now().date_naive()
}

pub fn status_badge(file: &PaymentFile) -> Markup {
    match file.status.known() {
        _ if is_overdue(file) => badge(Tone::Warning, "Overdue"),
        Some(PaymentFileStatus::Open) => badge(Tone::Info, "Open"),
        Some(PaymentFileStatus::Closed) => badge(Tone::Good, "Closed"),
        Some(PaymentFileStatus::Voided) | None => badge(Tone::Plain, label(&file.status)),
    }
}

pub async fn list(
    api: Api,
    Path(id): Path<BankAccountId>,
    Query(listing): Query<Listing>,
) -> ApiResult<Screen> {
    let own = id.to_string();
    let query = [
        ("bank_account_id", own.as_str()),
        ("cursor", &listing.cursor),
        ("limit", ROWS_PER_PAGE),
    ];
    let (account, files) =
        tokio::join!(account::fetch(&api, id), api.list("/payment-files", &query));
    let (account, files) = (account?, tolerate_outage(files)?);
    let path = format!("{}/payment-files", account::page(id));
    let content = html! {
        (heading("Payment files", account::link(&account), html! {}))
        .card {
            (show_or_error(&files, |page| html! {
                (table_of(&page.data))
                (pager(&path, &[], &listing.cursor, page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(Screen::new(Section::Bank, "Payment files", content).live(RefreshInterval::Slow))
}

pub fn table_of(files: &[PaymentFile]) -> Markup {
    if files.is_empty() {
        return empty(
            "No payment file yet",
            "One can be made as soon as a withdrawal to an IBAN is waiting.",
        );
    }
    let columns = [
        Column::Lead("File"),
        Column::Text("To be paid on"),
        Column::Text("Status"),
        Column::Figure("Payments"),
        Column::Figure("Outstanding"),
        Column::Figure("Total"),
    ];
    let cells = |file: &PaymentFile| {
        [
            payment_file::link(file.id),
            html! { (file.execution_date) },
            status_badge(file),
            html! { (grouped(file.payments)) },
            html! { (grouped(file.outstanding)) },
            money(file.amount, file.currency),
        ]
    };
    table(columns, files.iter().map(cells))
}
