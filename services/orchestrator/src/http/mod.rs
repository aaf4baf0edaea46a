//! The orchestrator's routes.

mod instructions;
mod saga_view;
mod sagas;

use axum::{Router, routing::post};
use remit_web::Api;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::App;

pub fn api() -> Api<App> {
    let public = OpenApiRouter::new()
        .routes(routes!(sagas::list_sagas))
        .routes(routes!(sagas::get_saga))
        .routes(routes!(instructions::retry_saga))
        .routes(routes!(instructions::resolve_saga))
        .routes(routes!(instructions::capture_payment))
        .routes(routes!(instructions::cancel_payment));
    let internal = Router::new().route("/standings", post(sagas::look_up_standings));
    Api { public, internal }
}
