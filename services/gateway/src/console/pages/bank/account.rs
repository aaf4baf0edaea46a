//! One bank account: what waits, its book against its statement, and its latest files.

use axum::extract::Path;
use maud::{Markup, html};
use remit_api::{BankAccount, BankAccountId, BankEntry, BankReconciliation, PaymentFile, Tally};

use super::{entries, payment_files, reconciliation};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        RefreshInterval, Screen, Section, card,
        errors::show_or_error,
        facts,
        format::{copyable, count, in_fours, money, quoted, time},
        heading, link_button, stat,
    },
};

const ROWS_SHOWN: &str = "8";

pub fn page(id: BankAccountId) -> String {
    format!("/bank/accounts/{id}")
}

pub async fn fetch(api: &Api, id: BankAccountId) -> ApiResult<BankAccount> {
    api.get(&format!("/bank-accounts/{id}")).await
}

/// Its IBAN or number. A business's accounts often share one holder's name.
pub fn number(account: &BankAccount) -> String {
    let iban = account.iban.as_deref().map(in_fours);
    iban.or(account.number.clone()).unwrap_or_default()
}

pub fn title(account: &BankAccount) -> String {
    format!("{} · {}", account.name, number(account))
}

pub fn link(account: &BankAccount) -> Markup {
    html! { a href=(page(account.id)) { (quoted(&account.name)) " · " (quoted(&number(account))) } }
}

pub async fn show(api: Api, Path(id): Path<BankAccountId>) -> ApiResult<Screen> {
    let (own, compared) = (
        id.to_string(),
        format!("/bank-accounts/{id}/reconciliation"),
    );
    let unmatched = [
        ("bank_account_id", own.as_str()),
        ("limit", ROWS_SHOWN),
        ("status", "unmatched"),
    ];
    let (account, compared, files, unmatched) = tokio::join!(
        fetch(&api, id),
        api.get::<BankReconciliation>(&compared),
        api.list::<PaymentFile>("/payment-files", &unmatched[..2]),
        api.list::<BankEntry>("/bank-entries", &unmatched),
    );
    let (account, path) = (account?, page(id));
    let actions = html! {
        (link_button("Upload a bank file", "/bank/upload"))
        (make_file_button(&account))
    };
    let all = |label: &str, list: &str| html! { a href={ (path) "/" (list) } { (label) } };
    let content = html! {
        (heading(quoted(&account.name), html! { (quoted(&number(&account))) " · " (account.currency) }, api.offer(actions)))
        .card { (tallies(&account)) }
        (card("Unmatched entries", all("All entries", "entries"), show_or_error(&unmatched, |page| html! {
            @if page.data.is_empty() { p.remark { "No entry needs a person." } } @else { (entries::table_of(&page.data)) }
            @if page.next_cursor.is_some() { p.remark { (all("All unmatched entries", "entries?status=unmatched")) } }
        })))
        .split {
            .stack {
                (card("Book and statement", html! { @if let Ok(it) = &compared { (reconciliation::verdict(it)) } },
                    show_or_error(&compared, reconciliation::draw)))
                (card("Payment files", all("All payment files", "payment-files"),
                    show_or_error(&files, |page| payment_files::table_of(&page.data))))
            }
            (card("Details", "", details(&account)))
        }
    };
    // Comparing reads the ledger, which is worth repeating soon only while the figures change.
    let refresh = match compared.is_ok_and(|it| it.is_booking) {
        true => RefreshInterval::Steady,
        false => RefreshInterval::Slow,
    };
    Ok(Screen::new(Section::Bank, &account.name, content).live(refresh))
}

pub fn tallies(account: &BankAccount) -> Markup {
    let link =
        |label: &str, list: &str| html! { a href={ (page(account.id)) "/" (list) } { (label) } };
    let sum = |tally: Tally| money(tally.amount, account.currency);
    let payouts = |tally: Tally| count(tally.count, "payout", "payouts");
    let entries = count(account.unmatched.count, "entry", "entries");
    html! {
        .thirds.tallies {
            (stat("Waiting", sum(account.waiting), html! {
                (link(&payouts(account.waiting), "payouts?status=waiting")) " in no payment file yet"
            }))
            (stat("Outstanding", sum(account.outstanding), html! {
                (payouts(account.outstanding)) " " (link("filed", "payouts?status=filed")) " or "
                (link("accepted", "payouts?status=accepted")) ", and not booked yet"
            }))
            (stat("Unmatched", sum(account.unmatched), html! {
                (link(&entries, "entries?status=unmatched")) " for a person to assign"
            }))
        }
    }
}

/// Nothing, unless a withdrawal is waiting.
pub fn make_file_button(account: &BankAccount) -> Markup {
    html! {
        @if account.waiting.count > 0 {
            a.button.primary href={ (page(account.id)) "/payment-files/new" } { "Make a payment file" }
        }
    }
}

fn details(account: &BankAccount) -> Markup {
    let suspense =
        html! { a href={ "/accounts/" (account.suspense_account_id) } { "Its suspense account" } };
    facts([
        ("IBAN", account.iban.as_ref().map(copyable)),
        ("Number", account.number.as_ref().map(copyable)),
        ("BIC", account.bic.as_ref().map(copyable)),
        ("Id", Some(copyable(account.id))),
        ("Suspense", Some(suspense)),
        ("Added by", Some(quoted(&account.created_by))),
        ("Added", Some(time(account.created_at))),
    ])
}
