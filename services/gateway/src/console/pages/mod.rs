//! The pages that only read.

mod account;
mod accounts;
mod activity;
pub mod bank;
mod books;
pub mod dead_letters;
pub mod findings;
mod listing;
mod overview;
mod period;
mod reconciliations;
pub mod saga;
mod search;
mod statement;
mod summary;
mod transaction_filter;
mod transactions;
mod webhooks;

use axum::{Router, routing::get};

use crate::upstreams::Upstreams;

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/", get(overview::show))
        .route("/search", get(search::show))
        .route("/transactions", get(transactions::list))
        .route("/sagas/{id}", get(saga::show))
        .route("/accounts", get(accounts::list))
        .route("/accounts/{id}", get(account::show))
        .route("/accounts/{id}/statement.csv", get(statement::download))
        .route("/activity", get(activity::of_own_account))
        .route("/accounts/{id}/activity", get(activity::show))
        .route("/books", get(books::show))
        .route("/books/{file}", get(books::download))
        .route("/dead-letters", get(dead_letters::list))
        .route("/dead-letters/{id}", get(dead_letters::show))
        .route("/reconciliations", get(reconciliations::list))
        .route("/reconciliations/{id}", get(reconciliations::show))
        .route("/webhooks", get(webhooks::list))
        .route("/webhooks/deliveries/{id}", get(webhooks::show))
        .merge(bank::routes())
}
