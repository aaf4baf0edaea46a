//! The orchestrator's routes.

mod activity;
mod capture_preview;
mod dead_letters;
mod inspection;
mod instructions;
mod reconciliation_view;
mod reconciliations;
mod saga_legs;
mod saga_view;
mod sagas;
mod status;

use axum::{Router, routing::post};
use remit_web::Api;
use utoipa_axum::{router::OpenApiRouter, routes};

pub use self::status::gauges;
use crate::App;

pub fn api() -> Api<App> {
    let public = OpenApiRouter::new()
        .routes(routes!(sagas::list_sagas))
        .routes(routes!(sagas::get_saga))
        .routes(routes!(instructions::retry_saga))
        .routes(routes!(instructions::resolve_saga))
        .routes(routes!(instructions::capture_payment))
        .routes(routes!(capture_preview::preview_capture))
        .routes(routes!(instructions::cancel_payment))
        .routes(routes!(status::get_status))
        .routes(routes!(activity::get_activity))
        .routes(routes!(dead_letters::list_dead_letters))
        .routes(routes!(dead_letters::get_dead_letter))
        .routes(routes!(dead_letters::replay_dead_letter))
        .routes(routes!(dead_letters::discard_dead_letter))
        .routes(routes!(reconciliations::start_reconciliation))
        .routes(routes!(reconciliations::list_reconciliations))
        .routes(routes!(reconciliations::get_reconciliation))
        .routes(routes!(reconciliations::list_discrepancies))
        .routes(routes!(reconciliations::list_saga_discrepancies))
        .routes(routes!(reconciliations::acknowledge_discrepancies));
    let internal = Router::new()
        .route("/standings", post(sagas::look_up_standings))
        .route("/resting", post(inspection::get_resting))
        .route("/legs", post(saga_legs::look_up_legs));
    Api { public, internal }
}
