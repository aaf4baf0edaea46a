//! The account service's routes.

mod accounts;
mod books;
mod download;
mod events;
mod internal;
mod seals;
mod statement_csv;
mod statements;
mod status;

use remit_api::Account;
use remit_contracts::AccountId;
use remit_web::{Api, Caller, Problem};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{App, store};

pub fn api() -> Api<App> {
    let public = OpenApiRouter::new()
        .routes(routes!(accounts::open_account, accounts::list_accounts))
        .routes(routes!(accounts::get_account, accounts::update_account))
        .routes(routes!(status::freeze_account))
        .routes(routes!(status::unfreeze_account))
        .routes(routes!(status::close_account))
        .routes(routes!(status::list_status_changes))
        .routes(routes!(statements::list_entries))
        .routes(routes!(statements::list_holds))
        .routes(routes!(statements::get_balance))
        .routes(routes!(events::list_account_events))
        .routes(routes!(books::get_trial_balance))
        .routes(routes!(books::list_balances))
        .routes(routes!(books::get_journal))
        .routes(routes!(seals::get_ledger_status))
        .routes(routes!(seals::make_seal, seals::list_seals))
        .routes(routes!(seals::get_seal));
    let internal = internal::routes();
    Api { public, internal }
}

/// A customer gets "not found" for another's account, so it can't learn that the account exists.
async fn visible_account(app: &App, caller: &Caller, id: AccountId) -> Result<Account, Problem> {
    let account = store::accounts::find(&app.database.reads, id).await?;
    account
        .filter(|account| {
            (account.kind.known())
                .is_some_and(|kind| caller.may_see_account(Some(&account.owner), kind))
        })
        .map(|account| accounts::seen_by(caller, account))
        .ok_or_else(|| Problem::not_found("account", id))
}
