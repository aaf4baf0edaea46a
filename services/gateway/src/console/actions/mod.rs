//! The forms that change something. Each action defines its fields and its API request, and
//! [`flow`] takes them all through the same steps.

mod accounts;
mod action;
mod bank;
mod booking;
mod dialog;
mod edit_account;
mod exchange;
mod field;
mod flow;
mod form_values;
mod giving_back;
mod notes;
mod operations;
mod payments;
mod picker;
mod portion;
mod refund;
mod reversal;
mod review;
mod sagas;
mod split;
mod transfer;
mod webhooks;

use axum::{
    Router,
    routing::{MethodRouter, get},
};

use self::action::Action;
pub use self::bank::UPLOAD_PATH;
use crate::upstreams::Upstreams;

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/transfers/new", route::<transfer::Transfer>())
        .route("/accounts/new", route::<accounts::Open>())
        .route("/accounts/{id}/edit", route::<edit_account::Edit>())
        .route("/accounts/{id}/topup", route::<accounts::Topup>())
        .route("/accounts/{id}/split", route::<split::Split>())
        .route("/accounts/{id}/exchange", route::<exchange::Exchange>())
        .route("/accounts/{id}/freeze", route::<accounts::Freeze>())
        .route("/accounts/{id}/unfreeze", route::<accounts::Unfreeze>())
        .route("/sagas/{id}/retry", route::<sagas::Retry>())
        .route("/sagas/{id}/resolve", route::<sagas::Resolve>())
        .route("/sagas/{id}/capture", route::<payments::Capture>())
        .route("/sagas/{id}/cancel", route::<payments::Cancel>())
        .route("/sagas/{id}/refund", route::<refund::Refund>())
        .route("/sagas/{id}/reverse", route::<reversal::Reverse>())
        .route("/dead-letters/{id}/replay", route::<operations::Replay>())
        .route("/dead-letters/{id}/discard", route::<operations::Discard>())
        .route("/books/seal", route::<operations::SealBooks>())
        .route("/reconciliations/new", route::<operations::Reconcile>())
        .route("/reconciliations/{id}/book", route::<booking::Book>())
        .route(
            "/reconciliations/{id}/acknowledge",
            route::<operations::Acknowledge>(),
        )
        .route(
            "/webhooks/deliveries/{id}/resend",
            route::<webhooks::Resend>(),
        )
        .route("/webhooks/resend", route::<webhooks::ResendFailing>())
        .merge(bank::routes())
}

fn route<A: Action>() -> MethodRouter<Upstreams> {
    get(flow::show::<A>).post(flow::submit::<A>)
}
