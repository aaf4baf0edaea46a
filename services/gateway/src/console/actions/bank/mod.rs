//! The forms of the bank rail.

mod add_account;
mod assign;
mod duplicate;
mod file_part;
mod make_file;
mod upload;
mod void;
mod withdraw;

use axum::{Router, routing::get};

use super::route;
use crate::upstreams::Upstreams;

/// The one form whose body is streamed, and may be large.
pub const UPLOAD_PATH: &str = "/bank/upload";

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/accounts/{id}/withdraw", route::<withdraw::Withdraw>())
        .route("/bank/accounts/new", route::<add_account::AddAccount>())
        .route(
            "/bank/accounts/{id}/payment-files/new",
            route::<make_file::MakeFile>(),
        )
        .route("/bank/payment-files/{id}/void", route::<void::Void>())
        .route("/bank/entries/{id}/assign", route::<assign::Assign>())
        .route("/bank/entries/{id}/duplicate", route::<duplicate::Decide>())
        .route(UPLOAD_PATH, get(upload::show).post(upload::submit))
}
