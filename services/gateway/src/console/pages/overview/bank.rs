//! What needs a person at the bank: unmatched entries, missing statements and overdue files.

use maud::html;
use remit_api::{BankAccount, PaymentFile};

use super::item::{Item, item};
use crate::console::{
    api::Api,
    error::ApiResult,
    pages::bank::{account, payment_file, payment_files::is_overdue},
    view::{
        Tone,
        format::{count, money, quoted},
    },
};

const FILES_PER_PAGE: &str = "50";
const MOST_PAGES: usize = 10;

pub struct BankWork {
    account: BankAccount,
    /// Newest first.
    overdue: Vec<PaymentFile>,
}

pub async fn fetch(api: &Api) -> ApiResult<Vec<BankWork>> {
    let accounts: Vec<BankAccount> = match api.list_all("/bank-accounts", &[]).await {
        // During an upgrade, the transaction service may be older than the gateway.
        Err(error) if error.is_not_found() => Vec::new(),
        accounts => accounts?,
    };
    let work = accounts.into_iter().map(|account| async move {
        let overdue = overdue_files(api, &account).await?;
        Ok(BankWork { account, overdue })
    });
    futures_util::future::try_join_all(work).await
}

/// Reads back only as far as the oldest file that has an outstanding payout.
async fn overdue_files(api: &Api, account: &BankAccount) -> ApiResult<Vec<PaymentFile>> {
    let (id, mut unseen) = (account.id.to_string(), account.outstanding.count);
    let (mut overdue, mut cursor) = (Vec::new(), Some(String::new()));
    for _ in 0..MOST_PAGES {
        let Some(after) = cursor.filter(|_| unseen > 0) else {
            break;
        };
        let query = [
            ("bank_account_id", id.as_str()),
            ("cursor", &after),
            ("limit", FILES_PER_PAGE),
        ];
        let page = api.list::<PaymentFile>("/payment-files", &query).await?;
        unseen -= page.data.iter().map(|file| file.outstanding).sum::<i64>();
        overdue.extend(page.data.into_iter().filter(is_overdue));
        cursor = page.next_cursor;
    }
    Ok(overdue)
}

pub fn items(BankWork { account, overdue }: &BankWork) -> Vec<Item> {
    let (page, name) = (account::page(account.id), quoted(&account::title(account)));
    let mut items = Vec::new();
    let mut add = |title, detail, page: &str| {
        items.push(item(Tone::Warning, title, detail, Some(("Review", page))))
    };
    if account.unmatched.count > 0 {
        add(
            count(
                account.unmatched.count,
                "bank entry is unmatched",
                "bank entries are unmatched",
            ),
            html! { (money(account.unmatched.amount, account.currency)) " in all, on " (name) "." },
            &format!("{page}/entries?status=unmatched"),
        );
    }
    if account.missing_statements > 0 {
        add(
            count(
                account.missing_statements,
                "bank statement is missing",
                "bank statements are missing",
            ),
            html! { "The uploaded statements of " (name) " leave a gap." },
            &page,
        );
    }
    if let Some(oldest) = overdue.last() {
        add(
            count(
                overdue.len() as u64,
                "payment file is overdue",
                "payment files are overdue",
            ),
            html! {
                "No statement of " (name) " has shown " (count(oldest.outstanding, "payment", "payments"))
                " due on " (oldest.execution_date) "."
            },
            &payment_file::page(oldest.id),
        );
    }
    items
}
