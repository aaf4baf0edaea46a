//! The accounts that a forced refund or reversal has left in debt.

use maud::html;
use remit_api::{Account, Page};

use super::item::{Item, item};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{Directory, Tone, account_name, format::money},
};

const ACCOUNTS_COUNTED: &str = "50";

pub async fn fetch(api: &Api) -> ApiResult<Page<Account>> {
    let query = [("in_debt", "true"), ("limit", ACCOUNTS_COUNTED)];
    api.list("/accounts", &query).await
}

pub fn item_for(in_debt: &Page<Account>) -> Option<Item> {
    let title = match (in_debt.data.len(), &in_debt.next_cursor) {
        (0, _) => return None,
        (1, _) => "1 account is in debt".to_owned(),
        (counted, None) => format!("{counted} accounts are in debt"),
        (counted, Some(_)) => format!("More than {counted} accounts are in debt"),
    };
    let detail = html! {
        @for account in in_debt.data.iter().take(Directory::MOST_NAMED) {
            (account_name(account)) " owes " (money(-account.available, account.currency)) ". "
        }
        "Later credits repay a debt."
    };
    let link = ("Show", "/accounts?in_debt=true");
    Some(item(Tone::Warning, title, detail, Some(link)))
}
