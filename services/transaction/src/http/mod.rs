//! The transaction service's routes.

mod activity;
mod bulk;
mod inspection;
mod intake;
mod payments;
mod refunds;
mod saga_legs;
mod topups;
mod transactions;
mod transfers;
mod webhooks;
mod withdrawals;

use axum::routing::post;
use remit_web::Api;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::App;

pub fn api() -> Api<App> {
    let public = OpenApiRouter::new()
        .routes(routes!(transfers::start_transfer))
        .routes(routes!(bulk::start_transfers))
        .routes(routes!(topups::start_topup))
        .routes(routes!(withdrawals::start_withdrawal))
        .routes(routes!(payments::start_payment))
        .routes(routes!(refunds::start_refund))
        .routes(routes!(refunds::preview_refund))
        .routes(routes!(transactions::list_transactions))
        .routes(routes!(transactions::get_transaction))
        .routes(routes!(activity::list_activity))
        .merge(webhooks::routes());
    let internal =
        inspection::routes().route("/transactions", post(transactions::look_up_transactions));
    Api { public, internal }
}
