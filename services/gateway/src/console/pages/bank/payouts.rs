//! Lists of withdrawals to bank accounts, by how far they have got.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{BankAccountId, BankPayout, BankPayoutStatus, Page};
use strum::VariantArray;

use super::{account, payment_file};
use crate::console::{
    api::Api,
    error::ApiResult,
    pages::listing::Listing,
    view::{
        Column, Directory, RefreshInterval, Screen, Section, Tone, all_or_one_of, badge, empty,
        errors::{show_or_error, tolerate_outage},
        format::{in_fours, label, money, quoted, time},
        heading, pager, table, tabs,
    },
};

/// A page of payouts, with names for the accounts that pay them.
pub struct Payouts(Page<BankPayout>, Directory);

impl Payouts {
    pub async fn fetch(api: &Api, filter: (&str, &str), listing: &Listing) -> ApiResult<Self> {
        let query = [&listing.query()[..], &[filter]].concat();
        let page: Page<BankPayout> = api.list("/bank-payouts", &query).await?;
        let ids = page.data.iter().map(|it| it.account_id).collect();
        Ok(Self(page, Directory::of(api, ids).await))
    }
}

/// Whether the bank has neither booked nor rejected a payout that is in a file.
pub fn is_outstanding(payout: &BankPayout) -> bool {
    payout.status == BankPayoutStatus::Filed || payout.status == BankPayoutStatus::Accepted
}

fn status_badge(payout: &BankPayout) -> Markup {
    use BankPayoutStatus::*;
    let tone = match payout.status.known() {
        Some(Waiting | Filed | Accepted) => Tone::Info,
        Some(Booked) => Tone::Good,
        Some(Returned | Rejected) => Tone::Bad,
        Some(Canceled) | None => Tone::Plain,
    };
    badge(tone, label(&payout.status))
}

pub async fn list(
    api: Api,
    Path(id): Path<BankAccountId>,
    Query(listing): Query<Listing>,
) -> ApiResult<Screen> {
    let own = id.to_string();
    let (account, payouts) = tokio::join!(
        account::fetch(&api, id),
        Payouts::fetch(&api, ("bank_account_id", &own), &listing),
    );
    let (account, payouts, path) = (account?, tolerate_outage(payouts)?, account::page(id));
    let file = |payout: &BankPayout| html! { @if let Some(id) = payout.payment_file_id { (payment_file::link(id)) } };
    let content = html! {
        (heading("Payouts", account::link(&account), api.offer(account::make_file_button(&account))))
        (by_status(&format!("{path}/payouts"), &listing, &payouts, ("File", &file)))
    };
    Ok(Screen::new(Section::Bank, "Payouts", content).live(RefreshInterval::Slow))
}

/// A card with a tab for each status. `last` is the heading and the cell of the last column.
pub fn by_status(
    path: &str,
    listing: &Listing,
    payouts: &ApiResult<Payouts>,
    last: (&'static str, &dyn Fn(&BankPayout) -> Markup),
) -> Markup {
    let columns = [
        Column::Lead("Payee"),
        Column::Text("IBAN"),
        Column::Text("From"),
        Column::Text("Status"),
        Column::Figure("Amount"),
        Column::Figure("Created (UTC)"),
        Column::Figure(last.0),
    ];
    let cells = |payout: &BankPayout, directory: &Directory| {
        [
            html! { a.clipped href={ "/sagas/" (payout.id) } { (quoted(&payout.name)) } },
            html! { span.id.wrapped.iban { (in_fours(&payout.iban)) } },
            html! { span.clipped { (directory.account(payout.account_id)) } },
            status_badge(payout),
            money(payout.amount.minor_units(), payout.currency),
            time(payout.created_at),
            last.1(payout),
        ]
    };
    html! {
        section.card aria-label="Payouts" {
            header { (tabs(path, &listing.filters(), "status", &all_or_one_of(BankPayoutStatus::VARIANTS))) }
            (show_or_error(payouts, |Payouts(page, directory)| html! {
                @if page.data.is_empty() {
                    (empty("No payouts here", "A withdrawal to an IBAN waits, is filed, may be accepted by a status report, and is booked by a statement."))
                } @else { (table(columns, page.data.iter().map(|it| cells(it, directory)))) }
                (pager(path, &listing.filters(), &listing.cursor, page.next_cursor.as_deref()))
            }))
        }
    }
}
