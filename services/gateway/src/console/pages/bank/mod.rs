//! The business's bank accounts: what goes to the bank, and what the bank says.

pub mod account;
pub mod entries;
pub mod entry;
pub mod home;
pub mod payment_file;
pub mod payment_files;
pub mod payouts;
mod reconciliation;
pub mod uploads;

use axum::{Router, routing::get};
use remit_api::{BankAccount, Page};
use remit_web::Role;
use serde::de::IgnoredAny;

use crate::{console::api::Api, upstreams::Upstreams};

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/bank", get(home::show))
        .route("/bank/accounts/{id}", get(account::show))
        .route("/bank/accounts/{id}/payouts", get(payouts::list))
        .route("/bank/accounts/{id}/entries", get(entries::list))
        .route(
            "/bank/accounts/{id}/payment-files",
            get(payment_files::list),
        )
        .route("/bank/entries/{id}", get(entry::show))
        .route("/bank/payment-files/{id}", get(payment_file::show))
        .route(
            "/bank/payment-files/{id}/content",
            get(payment_file::download),
        )
}

/// For a page that can do without them: empty if they can't be read, or not by this person.
pub async fn readable_accounts(api: &Api) -> Vec<BankAccount> {
    let path = (api.may_read_as(Role::Operator)).then(|| "/bank-accounts?limit=1000".to_owned());
    let pages: Vec<Page<BankAccount>> = api.get_each(Vec::from_iter(path)).await;
    pages.into_iter().flat_map(|page| page.data).collect()
}

/// Whether this person can tell that the installation uses a bank account.
pub async fn is_in_use(api: &Api) -> bool {
    let list = match (
        api.may_read_as(Role::Operator),
        api.may_read_as(Role::Service),
    ) {
        (true, _) => "/bank-accounts",
        (false, true) => "/bank-payouts",
        (false, false) => return false,
    };
    let pages: Vec<Page<IgnoredAny>> = api.get_each(vec![format!("{list}?limit=1")]).await;
    pages.iter().any(|page| !page.data.is_empty())
}
