//! The bank rail's routes.

mod accounts;
mod entries;
mod files;
mod payment_files;
pub mod withdrawals;

use utoipa_axum::{router::OpenApiRouter, routes};

use crate::App;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(
            accounts::add_bank_account,
            accounts::list_bank_accounts
        ))
        .routes(routes!(accounts::get_bank_account))
        .routes(routes!(accounts::reconcile_bank_account))
        .routes(routes!(withdrawals::cancel_withdrawal))
        .routes(routes!(withdrawals::list_bank_payouts))
        .routes(routes!(withdrawals::get_bank_payout))
        .routes(routes!(
            payment_files::make_payment_file,
            payment_files::list_payment_files
        ))
        .routes(routes!(payment_files::get_payment_file))
        .routes(routes!(payment_files::get_payment_file_content))
        .routes(routes!(payment_files::void_payment_file))
        .routes(routes!(files::upload_bank_file, files::list_bank_files))
        .routes(routes!(entries::list_bank_entries))
        .routes(routes!(entries::get_bank_entry))
        .routes(routes!(entries::assign_bank_entry))
}
