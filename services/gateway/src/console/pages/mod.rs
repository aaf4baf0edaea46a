//! The pages that only read.

mod account;
mod accounts;
pub mod dead_letters;
pub mod findings;
mod overview;
mod reconciliations;
pub mod saga;
mod search;
mod statement;
mod summary;
mod transactions;
mod webhooks;

use axum::{Router, routing::get};

use crate::upstreams::Upstreams;

const ROWS_PER_PAGE: &str = "25";

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/", get(overview::show))
        .route("/search", get(search::show))
        .route("/transactions", get(transactions::list))
        .route("/sagas/{id}", get(saga::show))
        .route("/accounts", get(accounts::list))
        .route("/accounts/{id}", get(account::show))
        .route("/accounts/{id}/statement.csv", get(statement::download))
        .route("/dead-letters", get(dead_letters::list))
        .route("/dead-letters/{id}", get(dead_letters::show))
        .route("/reconciliations", get(reconciliations::list))
        .route("/reconciliations/{id}", get(reconciliations::show))
        .route("/webhooks", get(webhooks::list))
        .route("/webhooks/deliveries/{id}", get(webhooks::show))
}

/// The query of a list that is filtered by status at most.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
pub struct Listing {
    status: String,
    cursor: String,
}

impl Listing {
    fn filters(&self) -> [(&str, &str); 1] {
        [("status", &self.status)]
    }

    fn query(&self) -> [(&str, &str); 3] {
        [
            ("status", &self.status),
            ("cursor", &self.cursor),
            ("limit", ROWS_PER_PAGE),
        ]
    }
}
